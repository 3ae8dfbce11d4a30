use weir_config::import;

use super::*;

fn office() -> Link {
    link(&import::tc(&fixture("office.tc"), None).unwrap(), "eth0")
}

fn device(name: &str, rate: Option<Rate>) -> Link {
    link(&import::tc(&fixture("devices.tc"), rate).unwrap(), name)
}

#[test]
fn filters_go_by_priority_and_the_rest_to_the_default() {
    let from = |port| Craft::tcp([192, 0, 2, 1], port, [10, 9, 0, 1], 80);
    assert_classes(
        &office(),
        &[
            (tcp("10.0.0.1", 80), "1:14"),
            (tcp("10.0.0.1", 443), "1:14"),
            (udp("10.0.0.1", 443), "1:1e"),
            (tcp("10.0.0.1", 443).dscp(46).ecn(1), "1:a"),
            (from(0x2fff), "1:28"),
            (from(0x3000), "1:14"),
            (udp("2001:db8::1", 5100), "1:a"),
            (tcp("2001:db8::1", 443).dscp(46), "1:1e"),
        ],
    );
}

#[test]
fn htb_gives_rates_then_lends_by_priority_up_to_ceilings() {
    let (voice, web, rest) = (
        udp("10.0.0.1", 9).dscp(46),
        tcp("10.0.0.1", 80),
        udp("10.0.0.1", 9),
    );
    let fixed = Craft::udp([192, 0, 2, 1], 0x2000, [10, 9, 0, 1], 9);
    assert_shares(&office(), &[(voice.clone(), 4.0)]);
    assert_shares(&office(), &[(fixed.clone(), 1.0)]);
    assert_shares(&office(), &[(web.clone(), 6.67), (rest.clone(), 3.33)]);
    assert_shares(
        &office(),
        &[(voice, 3.0), (web, 4.0), (rest, 2.0), (fixed, 1.0)],
    );
}

#[test]
fn htb_lends_evenly_once_quanta_reach_the_kernels_greatest() {
    let cases = [(udp("10.1.0.1", 9), 40.0), (udp("10.1.0.123", 9), 60.0)];
    assert_shares(&device("isp", None), &cases);
}

#[test]
fn hash_tables_and_inner_filters_are_followed() {
    assert_classes(
        &device("isp", None),
        &[
            (udp("10.1.0.1", 5060), "1:10"),
            (udp("10.1.0.123", 5060), "20:1"),
            (udp("10.1.0.123", 9), "20:2"),
            (udp("10.1.0.2", 9), "1:unclassified"),
            (udp("10.2.0.1", 9), "1:unclassified"),
        ],
    );
}

#[test]
fn without_a_default_class_the_rest_is_held_only_by_the_device() {
    let link = device("isp", Some(Rate::clamped(120_000_000)));
    assert_shares(&link, &[(udp("10.1.0.1", 9), 100.0)]);
    assert_shares(&link, &[(udp("10.2.0.1", 9), 120.0)]);
}

#[test]
fn prio_goes_by_filters_then_tos_and_tbf_holds_link_and_band() {
    let link = device("bands", None);
    let marked = |tos| udp("10.0.0.1", 9).tos(tos);
    assert_classes(
        &link,
        &[
            (tcp("10.0.0.1", 22).tos(0x08), "2:1"),
            // Of filters without a priority, the kernel tries the last first.
            (tcp("10.9.0.1", 22), "2:3"),
            (marked(0x10), "2:1"),
            (marked(0x08), "2:3"),
            (marked(0xb8), "2:2"),
            (udp("2001:db8::1", 9).tos(0x10), "2:2"),
        ],
    );
    assert_shares(
        &link,
        &[(marked(0x10), 3.0), (marked(0), 7.0), (marked(0x08), 0.0)],
    );
}

#[test]
fn cake_keeps_its_rate_overhead_and_fairness() {
    // 986 bytes of IP and 44 of overhead fill 22 cells of 53.
    let each = 4.0 * 1000.0 / (22.0 * 53.0);
    assert_shares(
        &device("dsl", None),
        &[(udp("10.0.0.1", 1), each), (udp("10.0.0.1", 2), each)],
    );
}

#[test]
fn hfsc_keeps_a_real_time_rate_above_its_share() {
    assert_shares(
        &device("curves", None),
        &[(udp("10.0.0.1", 1), 4.0), (udp("10.0.0.1", 2), 6.0)],
    );
}
