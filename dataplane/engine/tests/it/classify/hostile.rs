//! No bytes can panic the parser, or make its two routes disagree.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use weir_config::Cells;
use weir_engine::craft::{arp, ethernet};
use weir_engine::{complete_checksum, mark_congested, truncated};

use super::*;

/// A good frame with some bytes changed, perhaps cut, and perhaps lying about its length.
fn damaged() -> impl Strategy<Value = Cut> {
    let mut seeds = [v4(9), v4(67), v6(9), v6(0).protocol(58)]
        .map(|p| wrappings(&p))
        .concat();
    seeds.extend([
        arp(),
        extended(
            v6(9).build(),
            0,
            &[44, 0, 0, 0, 0, 0, 0, 0, 17, 0, 0, 0, 0, 0, 0, 0],
        ),
        ethernet(0x8100, &[0x81, 0].repeat(60)),
        ethernet(0x8847, &[0; 100]),
        extended(v6(9).build(), 0, &[0; 200]),
    ]);
    let seed = prop_oneof![
        3 => select(seeds),
        3 => select(vec![v4(9).build(), v4(3784).protocol(6).build()]),
        1 => vec(any::<u8>(), 1..120),
    ];
    let byte = prop_oneof![
        any::<u8>(),
        select(vec![0, 6, 8, 17, 20, 44, 0x45, 0x60, 0x81, 255])
    ];
    let edits = vec((any::<Index>(), byte), 0..6);
    let kept = proptest::option::weighted(0.3, any::<Index>());
    let length = proptest::option::weighted(0.2, prop_oneof![0..2000u32, any::<u32>()]);
    (seed, edits, kept, length).prop_map(|(mut bytes, edits, kept, length)| {
        let whole = bytes.len();
        for (at, byte) in edits {
            bytes[at.index(whole)] = byte;
        }
        bytes.truncate(kept.map_or(whole, |kept| kept.index(whole)));
        Cut {
            bytes,
            length: length.unwrap_or(whole as u32),
        }
    })
}

fn busy_link() -> Link {
    let mut home = subscriber(
        "home",
        &[net("198.51.100.0/24"), net("2001:db8::/64")],
        None,
    );
    home.classes = vec![
        class("home/a", [when! { port: [9..=9] }]),
        class("home/b", []),
    ];
    home.classes[0].excess = [when! { src_mac: [[2; 6]], pcp: [1] }].into();
    let mut fast = class("fast", [when! { dscp: Vec::from_iter(1..32) }]);
    fast.set_dscp = Some(1);
    with_flows(link(vec![fast, home, class("unmatched", [])]))
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn the_short_route_and_the_full_parser_agree_on_any_bytes(
        frames in vec(damaged(), BURST),
        overhead in -100..100,
        min_size in 1..200u32,
        cells in select(vec![Cells::None, Cells::Atm, Cells::Ptm]),
    ) {
        let mut short = busy_link();
        short.framing = Framing { overhead, min_size, cells };
        // A match on more than the TOS byte closes the short route. This one never holds.
        let mut full = short.clone();
        full.root.classes[2].matches = [when! { pcp: [8] }].into();

        let results = run(&Classifier::new(&short), 5, &frames);
        prop_assert_eq!(&results, &run(&Classifier::new(&full), 5, &frames));
        for ((after, packet), before) in results.iter().zip(&frames) {
            prop_assert!(packet.class.0 <= short.root.leaf_count());
            prop_assert_eq!(packet.wire_bytes, short.framing.wire_bytes(before.length));
            prop_assert!(packet.class.0 == 0 || after == before);
        }
    }

    #[test]
    fn rewriting_any_bytes_changes_only_its_own_fields(frames in vec(damaged(), BURST)) {
        for Cut { bytes, length } in frames {
            let changes = |rewrite: fn(&mut [u8])| {
                let mut after = bytes.clone();
                rewrite(&mut after);
                after.iter().zip(&bytes).filter(|(a, b)| a != b).count()
            };
            prop_assert!(changes(mark_congested) <= 3);
            prop_assert!(changes(complete_checksum) <= 2);
            prop_assert!(!truncated(&bytes, length) || length < 1 << 17);
        }
    }
}
