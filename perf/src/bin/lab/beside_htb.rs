//! One policy, in the kernel's HTB and in weir: EF first, and 24 ms of buffer for the rest.

use std::path::Path;

use anyhow::Result;
use weir_perf::lab::{Network, Setup};

use crate::bound::ping_under_load;
use crate::print_heading;

pub fn measure(weir: &Path, seconds: u32) -> Result<()> {
    print_heading(
        "TCP and an EF ping under one policy",
        &[
            "Rate",
            "Shaper",
            "Goodput, Mbit/s",
            "Round trip, median",
            "99th percentile",
            "Lost",
        ],
    );
    for mbit in [100, 500] {
        let buffer_bytes = mbit * 3000;
        let network = Network::new()?;
        network.bridge(&tc_script(mbit, buffer_bytes))?;
        print_row(&network, mbit, "kernel HTB", seconds)?;

        let network = Network::new()?;
        let setup = Setup::new(weir, &config(mbit, buffer_bytes), "single_core")?;
        let weir = setup.start(&network)?;
        print_row(&network, mbit, "weir `tree`", seconds)?;
        weir.stop()?;
    }
    Ok(())
}

fn print_row(network: &Network, mbit: u32, shaper: &str, seconds: u32) -> Result<()> {
    let (goodput_bps, voice) = ping_under_load(network, seconds)?;
    println!(
        "| {mbit} Mbit | {shaper} | {:.1} | {:.2} ms | {:.2} ms | {} |",
        goodput_bps / 1e6,
        voice.quantile_ms(0.5),
        voice.quantile_ms(0.99),
        voice.lost,
    );
    Ok(())
}

fn tc_script(mbit: u32, buffer_bytes: u32) -> String {
    let rest = mbit - 10;
    format!(
        "tc qdisc add dev wan root handle 1: htb default 20
         tc class add dev wan parent 1: classid 1:1 htb rate {mbit}mbit
         tc class add dev wan parent 1:1 classid 1:10 htb rate 10mbit ceil {mbit}mbit prio 0
         tc class add dev wan parent 1:1 classid 1:20 htb rate {rest}mbit ceil {mbit}mbit prio 1
         tc qdisc add dev wan parent 1:20 bfifo limit {buffer_bytes}
         tc filter add dev wan parent 1: protocol ip u32 match ip tos 0xb8 0xfc flowid 1:10"
    )
}

/// Framing is `raw`, as tc counts none.
fn config(mbit: u32, buffer_bytes: u32) -> String {
    let rest = mbit - 10;
    format!(
        "
version: 1
links:
  upload:
    rate: {mbit}Mbit
    framing: raw
    scheduler: tree
    classes:
      - {{ name: voice, match: {{ dscp: EF }}, min_rate: 10Mbit, priority: 0 }}
      - {{ name: bulk, default: true, min_rate: {rest}Mbit, priority: 1, buffer: {buffer_bytes}B }}
"
    )
}
