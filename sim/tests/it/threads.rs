//! Neither a second thread nor the frames that a run leaves behind change its outcome.

use std::io::{self, Cursor};

use weir_config::Link;
use weir_engine::craft::{self, Craft};
use weir_schedulers::{MICROSECOND, MILLISECOND};
use weir_sim::{Capture, Error, Outcome, Simulation};

use crate::support::*;

fn jobs() -> Link {
    link(
        "rate: 50Mbit, scheduler: jobs, buffer: 100 packets, classes: [\
         { name: voice, match: { dscp: EF }, delay_ratio: 1 }, \
         { name: bulk, default: true, delay_ratio: 3 }]",
    )
}

/// Checks a `run` of `input` as it comes, on one thread, and with every frame kept.
fn assert_all_alike<T>(
    input: &T,
    run: impl for<'a> Fn(Simulation<'a>, &'a T) -> Result<Outcome, Error>,
) -> Outcome {
    let link = jobs();
    let mut sink = io::sink();
    let simulation = || Simulation::new(&link).timeline(MILLISECOND);
    let outcome = run(simulation(), input).unwrap();
    let watched = run(simulation().on_sent(|_, _| ()), input).unwrap();
    let written = run(simulation().write(&mut sink), input).unwrap();
    for other in [watched, written] {
        assert!(format!("{outcome:?}") == format!("{other:?}"));
    }
    outcome
}

/// An overload, out of order here and there, with more link control than its meter admits.
fn unruly_capture() -> Vec<u8> {
    let record = |number: u64| {
        let time = (number + [0, 3, 0, 40, 0, 0, 0][number as usize % 7]) * 12 * MICROSECOND;
        let tagged = Craft::udp([10, 0, 0, 1], 1000, [10, 0, 0, 2], 9).vlan(7);
        match number % 5 {
            _ if number % 9000 == 8999 => Record::udp(0, 0, 80, 1000),
            0 => Record::whole(time, craft::arp()),
            1 => Record::whole(time, tagged.dscp(EF).length(90).build()),
            _ => Record::udp(time, 0, 60 + number as usize % 80, 1000),
        }
    };
    pcap(&Vec::from_iter((0..50_000).map(record)))
}

fn open(file: &[u8]) -> Result<Capture, Error> {
    Capture::from_reader(Cursor::new(file.to_vec()), "in.pcap".as_ref(), None)
}

#[test]
fn of_a_capture() {
    let file = unruly_capture();
    let outcome = assert_all_alike(&file, |simulation, file| simulation.replay(open(file)?));
    assert_eq!(outcome.warnings.len(), 2, "{:?}", outcome.warnings);
    let total = &outcome.snapshot.links[0].total;
    assert!(total.received_packets() == 50_000 && total.dropped_packets() > 0);
    assert!((1..10_000).contains(&report(&outcome).classes["control"].sent_packets));
}

#[test]
fn of_generated_traffic() {
    let sources = "{ type: poisson, dscp: [EF, 0], flows: 2, rate: 30Mbit, size: 100B }";
    let traffic = traffic("700ms", sources);
    assert_all_alike(&traffic, |simulation, traffic| simulation.generate(traffic));
}

#[test]
fn late_damage_ends_both_threads() {
    let mut file = unruly_capture();
    file.extend([0xff; 16]);
    let error = Simulation::new(&jobs()).replay(open(&file).unwrap());
    assert!(error.unwrap_err().to_string().contains("packet 50001"));
}
