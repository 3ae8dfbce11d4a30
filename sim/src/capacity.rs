//! How many packets a simulated link must be able to hold.

use weir_config::{Class, Link};
use weir_schedulers::{Limit, Rate};

/// The slots are allocated at the start, and this many take nearly a gigabyte.
pub(crate) const MOST_PACKETS: u32 = 1 << 24;
/// Room for the `control` class, and for what a discipline takes in before it drops.
const SPARE_PACKETS: u64 = 1024;

/// Enough that only the configured buffers drop, given at most `offered` packets in all, none
/// shorter than `shortest`.
pub(crate) fn capacity(link: &Link, offered: u64, shortest: u32) -> u32 {
    let least_bytes = u64::from(link.framing.wire_bytes(shortest));
    let held = held(&link.root, link.rate, false, least_bytes);
    let needed = held.min(offered).saturating_add(SPARE_PACKETS);
    needed.min(MOST_PACKETS.into()) as u32
}

/// The most packets that fit in the buffers at and under `class`.
fn held(class: &Class, above: Rate, shared: bool, least_bytes: u64) -> u64 {
    let service = &class.service;
    let ceiling = service.terms.ceiling_under(above);
    let packets = |limit: Limit| u64::from(limit.packets).max(limit.bytes / least_bytes);
    if class.classes.is_empty() || service.kind.only_counts() {
        // A contract brings buffers of its own: its burst, and what two queues hold for its bound.
        let contracted = service.terms.contract.map_or(0, |contract| {
            let bound = service.terms.max_delay.unwrap_or(0);
            (contract.burst + 2 * ceiling.bytes_in(bound)) / least_bytes
        });
        return packets(Limit::of_leaf(service.buffer, ceiling, shared)).saturating_add(contracted);
    }
    let shared = shared || service.buffer.is_some();
    let children = class.classes.iter();
    let sum = children.fold(0_u64, |sum, child| {
        sum.saturating_add(held(child, ceiling, shared, least_bytes))
    });
    sum.min(packets(Limit::of(service.buffer, ceiling)))
}
