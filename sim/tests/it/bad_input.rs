//! No capture or traffic file makes the simulator panic, hang or lose count.

use pcap_file::{DataLink, Endianness};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use weir_config::Link;
use weir_sim::{Outcome, Page, Simulation, Traffic};

use crate::captures::{mixed, pcapng};
use crate::support::*;
use crate::traffic_files::VERSION_1;

const SCHEDULERS: [&str; 10] = [
    "fifo", "jobs", "hpd", "adq", "tree", "xdelay", "priority", "wfq", "drr", "fq_codel",
];

fn cases(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

fn links() -> impl Strategy<Value = Link> {
    let link = link(
        "rate: 8Mbit, scheduler: jobs, buffer: 50 packets, classes: [\
         { name: voice, match: { dscp: EF }, max_delay: 8ms, set_dscp: 1 }, { name: bulk, default: true }]",
    );
    select(
        SCHEDULERS
            .map(|name| link.with_scheduler(name).unwrap())
            .to_vec(),
    )
}

fn captures() -> impl Strategy<Value = Vec<u8>> {
    let mut records = mixed();
    records
        .iter_mut()
        .for_each(|record| record.bytes.truncate(44));
    let interfaces = [
        (DataLink::ETHERNET, 9),
        (DataLink::LINUX_SLL2, 6),
        (DataLink::RAW, 0x8a),
    ];
    select(vec![
        pcap(&records),
        pcap_with(header(DataLink::LINUX_SLL), &records),
        pcapng(Endianness::Little, &interfaces, &records),
        pcapng(Endianness::Big, &interfaces[1..2], &records),
    ])
}

/// Keys at the ends of their ranges, and the header fields that change a frame's layout.
fn sources() -> impl Strategy<Value = String> {
    let models = select(vec![
        "type: constant, rate: 1kbit, jitter: 100%",
        "type: constant, rate: 20Mbit",
        "type: poisson, rate: 20Mbit",
        "type: on_off, rate: 20Mbit, burst: 1, off_time: 1us",
        "type: on_off, rate: 1Tbit, burst: 3, off_time: 87000h, lengths: pareto, shape: 1.05",
        "type: on_off, rate: 20Mbit, on_time: 30ms, off_time: 1ms, lengths: fixed, jitter: 100%",
        "type: video, rate: 1kbit, fps: 1000, variation: 100%",
        "type: video, rate: 1Mbit, peak_rate: 1Mbit, fps: 0.01, keyframe_every: 1",
        "type: tcp, rtt: 1us",
        "type: tcp, rtt: [10s, 1ms], window: 1B, ecn: true",
        "type: tcp, rtt: 1ms, transfer: 1B, ecn: true",
        "type: tcp, rtt: 5ms, transfer: 1000GB, pause: 87000h, jitter: 100%, window: 1000GB",
    ]);
    let extras = [
        vec!["flows: 1", "flows: 7"],
        vec!["size: 90B", "size: 1514B", "size: 65535B"],
        vec![
            "start: 0",
            "start: 99ms",
            "stop: 1ns, repeat: 1ms",
            "stop: 5ms, repeat: 5ms",
            "stop: 9ms, repeat: 87000h",
        ],
        vec![
            "dscp: [EF, 0]",
            "dst: '::/0', dscp: EF",
            "inner_vlan: 0-4095, mpls_tc: 7",
            "src: 0.0.0.0/0, dst_port: 67",
        ],
    ];
    (models, extras.map(select))
        .prop_map(|(model, extras)| format!("{{ {model}, {} }}", extras.join(", ")))
}

/// The queues are empty, and the page has only numbers where numbers belong.
fn assert_sound(outcome: Outcome) {
    assert_eq!(outcome.snapshot.links[0].total.queued_packets, 0);
    let page = Page::new("input", &[outcome]).to_string();
    assert!(!page.contains("NaN") && !page.contains("inf "));
}

proptest! {
    #![proptest_config(cases(1000))]

    #[test]
    fn a_damaged_capture_is_replayed_or_refused(
        link in links(),
        mut file in captures(),
        changes in prop::collection::vec(any::<(Index, u8)>(), 1..6),
        end in prop::option::weighted(0.2, any::<Index>()),
    ) {
        for (place, byte) in changes {
            *place.get_mut(&mut file) = byte;
        }
        file.truncate(end.map_or(file.len(), |end| end.index(file.len())));
        if let Ok(run) = try_replay(&link, &file) {
            assert_sound(run.outcome);
        }
    }
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn a_damaged_traffic_file_is_read_or_refused(
        changes in prop::collection::vec((any::<Index>(), 0..12_usize, "[-0-9a-z:,.%&*\\[\\]{} \n]{0,4}"), 1..4),
    ) {
        let mut text = VERSION_1.to_string();
        for (place, length, new) in changes {
            let start = place.index(text.len() - length);
            text.replace_range(start..start + length, &new);
        }
        if let Err(errors) = Traffic::parse(&text, "t.yaml".as_ref()) {
            prop_assert!(errors.errors.iter().all(|error| error.line.is_some() && !error.cure.is_empty()));
        }
    }

    #[test]
    fn sources_at_their_limits_run_alike_each_time(
        link in links(),
        sources in prop::collection::vec(sources(), 1..4),
    ) {
        let traffic = traffic("100ms", &sources.join(", "));
        let [outcome, again] = [0; 2].map(|_| Simulation::new(&link).timeline(1).generate(&traffic).unwrap());
        prop_assert_eq!(report(&outcome), report(&again));
        prop_assert_eq!(&outcome.warnings, &[""; 0]);
        assert_sound(outcome);
    }
}
