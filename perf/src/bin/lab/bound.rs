//! A delay bound for pings, while TCP fills the link.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use weir_perf::lab::{Flow, Network, Pings, RoundTrips, SERVER_V4, Setup, VOICE_BESIDE_BULK};

use crate::{Verdict, print_heading};

/// A full segment with timestamps carries 1,448 bytes, and takes 1,538 on Ethernet's wire.
const IDEAL_GOODPUT_BPS: f64 = 100e6 * 1448.0 / 1538.0;

pub fn measure(weir: &Path, seconds: u32, verdict: &mut Verdict) -> Result<()> {
    print_heading(
        "jobs at 100 Mbit, with a 2 ms bound on EF",
        &[
            "Mode",
            "Goodput, Mbit/s",
            "Of the ideal",
            "EF round trip, median",
            "99th percentile",
            "Lost",
            "Bulk's delay, median",
        ],
    );
    for mode in ["pipeline", "single_core"] {
        let network = Network::new()?;
        let setup = Setup::new(weir, VOICE_BESIDE_BULK, mode)?;
        let weir = setup.start(&network)?;
        let (goodput_bps, voice) = ping_under_load(&network, seconds)?;
        let (report, _) = weir.stop()?;
        let bulk_ms = report.links["upload"].classes["bulk"].delay_seconds.p50 * 1e3;
        let (share, median_ms) = (goodput_bps / IDEAL_GOODPUT_BPS, voice.quantile_ms(0.5));
        println!(
            "| `{mode}` | {:.1} | {:.1}% | {median_ms:.2} ms | {:.2} ms | {} | {bulk_ms:.1} ms |",
            goodput_bps / 1e6,
            share * 100.0,
            voice.quantile_ms(0.99),
            voice.lost,
        );
        let is_full = (share - 1.0).abs() <= 0.03;
        verdict.expect(is_full, format!("{mode}: goodput within 3% of the ideal"));
        let is_protected = median_ms < 2.0 && bulk_ms > 10.0;
        let target = format!("{mode}: EF under 2 ms while bulk waits over 10 ms");
        verdict.expect(is_protected, target);
    }
    Ok(())
}

/// One TCP flow's goodput after its first second, and how EF pings fare meanwhile.
pub fn ping_under_load(network: &Network, seconds: u32) -> Result<(f64, RoundTrips)> {
    let flow = Flow {
        warm_up_seconds: 1,
        ..Flow::tcp(seconds)
    };
    let transfer = flow.start(network)?;
    std::thread::sleep(Duration::from_secs(1));
    // ping falls behind its interval by up to 60%, and must end before the load does.
    let count = seconds as usize * 60;
    let voice = Pings::start(network, SERVER_V4, Pings::EF, count)?.finish()?;
    Ok((transfer.finish()?.goodput_bps, voice))
}
