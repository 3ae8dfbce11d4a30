use proptest::prelude::*;
use weir_config::units::*;
use weir_schedulers::{Buffer, Rate};

use crate::{assert_says, error, hostile::seeded};

#[test]
fn rates_are_exact_in_every_form() {
    for (text, bps) in [
        ("64kbit", 64_000),
        ("2.5 Mbit/s", 2_500_000),
        ("10gbit", 10_000_000_000),
        ("100Mbps", 100_000_000),
        ("100 Mb/s", 100_000_000),
        ("2MB/s", 16_000_000),
        ("1MiB/s", 8 << 20),
        ("1kbit", 1_000),
        ("1Tbit", 1_000_000_000_000),
        ("4.294967297Gbit", (1 << 32) + 1),
        ("1.1Mbit", 1_100_000),
        ("2,5Mbit", 2_500_000),
        ("0,125Mbit", 125_000),
        ("1e6bit", 1_000_000),
    ] {
        assert_eq!(parse_rate(text).map(Rate::bps), Ok(bps), "{text}");
    }
}

#[test]
fn a_bad_rate_names_its_key_and_line() {
    for (rate, words) in [
        ("0bit", "out of range"),
        ("-1Mbit", "negative"),
        ("99999999Tbit", "from 1kbit to 1Tbit"),
        ("999bit", "out of range"),
        ("100", "no unit"),
        ("100M", "unknown unit"),
        ("100MB", "not a rate"),
        ("100mbps", "(100Mbit) and bytes to tc (800Mbit)"),
        ("100MBPS", "or 100MB/s for bytes"),
        ("1,500kbit", "write 1500kbit or 1.500kbit"),
        ("fast", "not a number"),
        ("", "found nothing"),
    ] {
        let error = error(&format!("version: 1\nlinks:\n  up:\n    rate: {rate}\n"));
        assert_says(&error, "weir.yaml:4: links.up.rate: ");
        assert_says(&error, words);
    }
}

#[test]
fn times_shares_sizes_and_buffers() {
    assert_eq!(parse_time("250us"), Ok(250_000));
    assert_eq!(parse_time("1.5 s"), Ok(1_500_000_000));
    assert_eq!(parse_time("0"), Ok(0));
    assert_eq!(parse_share("0.05%"), Ok(0.0005));
    assert_eq!(parse_size("64kB"), Ok(64_000));
    assert_eq!(parse_size("1MiB"), Ok(1 << 20));
    assert_eq!(parse_buffer("200 packets"), Ok(Buffer::Packets(200)));
    assert_eq!(parse_buffer("3000B"), Ok(Buffer::Bytes(3000)));
    assert_eq!(parse_buffer("8ms"), Ok(Buffer::Time(8_000_000)));
    assert!(parse_time("8").is_err() && parse_size("64kb").is_err());
    assert!(parse_share("0.01").is_err() && parse_share("101%").is_err());
    for buffer in ["200", "0 packets", "1.5 packets", "0ms", "1Mbit"] {
        assert!(parse_buffer(buffer).is_err(), "{buffer}");
    }
}

#[test]
fn code_points_follow_their_rfcs() {
    for class in 1..=4 {
        for drop in 1..=3 {
            assert_eq!(
                parse_dscp(&format!("af{class}{drop}")),
                Ok(8 * class + 2 * drop)
            );
        }
    }
    for class in 0..8 {
        assert_eq!(parse_dscp(&format!("CS{class}")), Ok(8 * class));
    }
    for dscp in 0..64 {
        assert_eq!(parse_dscp(&show_dscp(dscp)), Ok(dscp));
    }
    assert_eq!(parse_dscp("0x2e"), parse_dscp("EF"));
    assert!(parse_dscp("64").is_err() && parse_dscp("AF14").is_err());
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn what_is_shown_reads_back(digits in 1u64..1_000_000, zeros in 0u32..7, share in 0u32..=1_000_000) {
        let number = digits * 10u64.pow(zeros);
        let rate = Rate::clamped(number);
        prop_assert_eq!(parse_rate(&show_rate(rate)), Ok(rate));
        prop_assert_eq!(parse_time(&show_time(number)), Ok(number));
        prop_assert_eq!(parse_size(&show_size(number)), Ok(number));
        let share = f64::from(share) / 1e6;
        prop_assert_eq!(parse_share(&show_share(share)), Ok(share));
    }

    #[test]
    fn no_number_overflows(text in "-?[0-9]{0,45}[.,]?[0-9]{0,45}(e-?[0-9]{1,3})?(Tbit|TiB|d|%| packets|)") {
        let _ = (parse_rate(&text), parse_time(&text), parse_buffer(&text));
        prop_assert!(parse_share(&text).ok().is_none_or(|share| (0.0..=1.0).contains(&share)));
    }
}
