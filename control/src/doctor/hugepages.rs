//! Hugepages.

use weir_config::Hugepages;

use super::{Host, Needs, Notes};
use crate::view::human;

const FOLDER: &str = "/sys/kernel/mm/hugepages";
/// The size that can be reserved while the host runs.
const PAGE_BYTES: u64 = 2 << 20;
/// Enough for most configs.
const USUAL_BYTES: u64 = 1 << 30;

pub fn examine(host: &Host, needs: &Needs, running: bool, notes: &mut Notes) {
    let counter = if running {
        "nr_hugepages"
    } else {
        "free_hugepages"
    };
    let (there, needed) = (bytes(host, counter), needs.packet_bytes);
    let state = format!(
        "{} {}, and the config needs {}",
        if there == 0 {
            "none".into()
        } else {
            human::size(there as f64)
        },
        if running { "reserved" } else { "free" },
        human::size(needed as f64),
    );
    // Buffers must not straddle pages, so they take more room in these.
    let cure = || reserve(host, needed + needed / 8 - there);
    match needs.runtime.hugepages {
        Hugepages::Off => notes.ok("not used, as the config says"),
        _ if there >= needed => notes.ok(state),
        Hugepages::Required => notes.problem(state, cure()),
        Hugepages::Auto => notes.warning(state + "; weir is slower without them", cure()),
    }
}

pub fn survey(host: &Host, notes: &mut Notes) {
    match bytes(host, "nr_hugepages") {
        0 => notes.warning(
            "none reserved; weir is slower without them",
            reserve(host, USUAL_BYTES),
        ),
        total => notes.ok(format!(
            "{} reserved, {} free",
            human::size(total as f64),
            human::size(bytes(host, "free_hugepages") as f64)
        )),
    }
}

/// The bytes that `counter` counts, over all sizes of page.
fn bytes(host: &Host, counter: &str) -> u64 {
    let of_size = |name: String| {
        let kib: u64 = name
            .strip_prefix("hugepages-")?
            .strip_suffix("kB")?
            .parse()
            .ok()?;
        Some(kib * 1024 * host.number(&format!("{FOLDER}/{name}/{counter}"))?)
    };
    host.list(FOLDER).into_iter().filter_map(of_size).sum()
}

fn reserve(host: &Host, more_bytes: u64) -> String {
    let file = format!("{FOLDER}/hugepages-2048kB/nr_hugepages");
    let pages = host.number(&file).unwrap_or(0) + more_bytes.div_ceil(PAGE_BYTES);
    format!("echo {pages} | sudo tee {file}")
}
