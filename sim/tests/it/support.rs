//! Links, captures and runs for the tests. Captures are written and read back by another
//! implementation, the `pcap-file` crate.

use std::io::Cursor;
use std::time::Duration;

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapReader, PcapTsResolution, PcapWriter};
use pcap_file::{DataLink, Endianness};
use weir_config::{Config, Link};
use weir_engine::LinkReport;
use weir_engine::craft::Craft;
use weir_schedulers::{Nanos, Packet, SECOND};
use weir_sim::{Capture, Error, Outcome, Simulation, Traffic};

/// When the tests' captures start.
pub const EPOCH: Nanos = 1_700_000_000 * SECOND;
pub const EF: u8 = 46;

/// A link with these keys, on which a frame costs its length.
pub fn link(keys: &str) -> Link {
    let text = format!("{{ version: 1, links: {{ up: {{ framing: raw, {keys} }} }} }}");
    let loaded = Config::parse(&text, "weir.yaml".as_ref());
    loaded
        .unwrap_or_else(|errors| panic!("{errors}"))
        .config
        .links
        .remove(0)
}

/// At 8 Mbit/s, so that a byte takes a microsecond; `voice` goes before `bulk`.
pub fn two_classes() -> Link {
    link(
        "rate: 8Mbit, scheduler: priority, classes: [{ name: voice, match: { dscp: EF } }, \
         { name: bulk, default: true }]",
    )
}

pub fn traffic(duration: &str, sources: &str) -> Traffic {
    let text = format!("{{ duration: {duration}, sources: [{sources}] }}");
    Traffic::parse(&text, "traffic.yaml".as_ref()).unwrap_or_else(|errors| panic!("{errors}"))
}

pub fn report(outcome: &Outcome) -> LinkReport {
    outcome.snapshot.report().links[0].clone()
}

/// Runs `traffic`, and returns each sent packet's descriptor too.
pub fn generate(link: &Link, traffic: &Traffic) -> (LinkReport, Vec<Packet>) {
    let mut sent = Vec::new();
    let simulation = Simulation::new(link).on_sent(|_, packet| sent.push(*packet));
    let outcome = simulation.generate(traffic).unwrap();
    assert_eq!(outcome.warnings, [""; 0]);
    (report(&outcome), sent)
}

/// A packet of a capture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Since [`EPOCH`].
    pub time: Nanos,
    pub bytes: Vec<u8>,
    pub length: u32,
}

impl Record {
    /// A UDP packet that its source port tells from others.
    pub fn udp(time: Nanos, dscp: u8, length: usize, port: u16) -> Self {
        let craft = Craft::udp([10, 0, 0, 1], port, [10, 0, 0, 2], 9);
        Self::whole(time, craft.dscp(dscp).length(length).build())
    }

    pub fn whole(time: Nanos, bytes: Vec<u8>) -> Self {
        let length = bytes.len() as u32;
        Self {
            time,
            bytes,
            length,
        }
    }

    pub fn timestamp(&self) -> Duration {
        Duration::from_nanos(EPOCH + self.time)
    }
}

/// Little-endian, with nanoseconds.
pub fn header(datalink: DataLink) -> PcapHeader {
    PcapHeader {
        datalink,
        snaplen: 262_144,
        ts_resolution: PcapTsResolution::NanoSecond,
        endianness: Endianness::Little,
        ..PcapHeader::default()
    }
}

pub fn pcap_with(header: PcapHeader, records: &[Record]) -> Vec<u8> {
    let mut writer = PcapWriter::with_header(Vec::new(), header).unwrap();
    for record in records {
        let packet = PcapPacket::new(record.timestamp(), record.length, &record.bytes[..]);
        writer.write_packet(&packet.unwrap()).unwrap();
    }
    writer.into_inner()
}

pub fn pcap(records: &[Record]) -> Vec<u8> {
    pcap_with(header(DataLink::ETHERNET), records)
}

/// The packets of a pcap, with their times since `epoch`.
pub fn records(file: &[u8], epoch: Nanos) -> Vec<Record> {
    let packets = PcapReader::with_capacity(file, 1 << 18)
        .unwrap()
        .into_iter();
    let record = |packet: PcapPacket| Record {
        time: packet.timestamp().as_nanos() as Nanos - epoch,
        length: packet.orig_len(),
        bytes: packet.data().to_vec(),
    };
    packets.map(|packet| record(packet.unwrap())).collect()
}

pub struct Replayed {
    pub outcome: Outcome,
    pub written: Vec<u8>,
}

impl Replayed {
    pub fn sent(&self) -> Vec<Record> {
        records(&self.written, EPOCH)
    }

    pub fn times(&self) -> Vec<Nanos> {
        self.sent().iter().map(|record| record.time).collect()
    }

    /// Checks that there is one warning, and that it has these words.
    #[track_caller]
    pub fn assert_warns(&self, words: &str) {
        let warnings = &self.outcome.warnings;
        assert!(
            warnings.len() == 1 && warnings[0].contains(words),
            "{warnings:?}"
        );
    }
}

pub fn try_replay(link: &Link, file: &[u8]) -> Result<Replayed, Error> {
    let (reader, size) = (Cursor::new(file.to_vec()), Some(file.len() as u64));
    let capture = Capture::from_reader(reader, "in.pcap".as_ref(), size)?;
    let mut written = Vec::new();
    let outcome = Simulation::new(link)
        .timeline(1)
        .write(&mut written)
        .replay(capture)?;
    Ok(Replayed { outcome, written })
}

pub fn replay(link: &Link, file: &[u8]) -> Replayed {
    try_replay(link, file).unwrap()
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    let error = (value / expected - 1.0).abs();
    assert!(
        error <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}
