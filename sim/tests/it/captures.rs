//! Captures as tools write them.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pcap_file::pcap::{PcapHeader, PcapTsResolution};
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::{DataLink, Endianness};
use weir_engine::craft::{self, Craft};
use weir_schedulers::{MICROSECOND, MILLISECOND, SECOND};
use weir_sim::{Capture, Simulation};

use crate::support::*;

/// Overloads the link with both classes and both IP versions.
pub fn mixed() -> Vec<Record> {
    let record = |number: u16| {
        let time = u64::from(number) * 500 * MICROSECOND;
        let dscp = if number.is_multiple_of(3) { EF } else { 0 };
        let craft = match number % 2 {
            0 => Craft::udp([10, 0, 0, 1], 1000 + number, [10, 0, 0, 2], 9),
            _ => Craft::udp([0x2001_u16; 8], 1000 + number, [0x2002_u16; 8], 9),
        };
        Record::whole(
            time,
            craft.dscp(dscp).length(700 + usize::from(number)).build(),
        )
    };
    (0..20).map(record).collect()
}

/// Packets go to the interfaces in turn.
pub fn pcapng(order: Endianness, interfaces: &[(DataLink, u8)], records: &[Record]) -> Vec<u8> {
    let mut writer = PcapNgWriter::with_endianness(Vec::new(), order).unwrap();
    for &(datalink, resolution) in interfaces {
        let resolution = InterfaceTsResolution::from_u8(resolution).unwrap();
        let mut interface = InterfaceDescriptionBlock::new(datalink, 0);
        interface.options = vec![
            InterfaceDescriptionOption::IfName("eth".into()),
            InterfaceDescriptionOption::IfTsResol(resolution),
            InterfaceDescriptionOption::IfTsOffset((EPOCH / SECOND) as i64),
        ];
        writer.write_pcapng_block(interface).unwrap();
    }
    for (record, interface_id) in records.iter().zip((0..interfaces.len() as u32).cycle()) {
        let packet = EnhancedPacketBlock {
            interface_id,
            timestamp: record.timestamp(),
            original_len: record.length,
            data: record.bytes.as_slice().into(),
            options: Vec::new(),
        };
        writer.write_pcapng_block(packet).unwrap();
    }
    writer.into_inner()
}

/// A little-endian block, for what the other implementation does not write.
fn block(kind: u32, words: &[u32], bytes: &[u8]) -> Vec<u8> {
    let mut body: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
    body.extend(bytes);
    body.resize(body.len().next_multiple_of(4), 0);
    let length = (body.len() as u32 + 12).to_le_bytes();
    [&kind.to_le_bytes(), &length, &body[..], &length].concat()
}

/// `record` as a capture of another link type would have it.
fn relinked(record: &Record, datalink: DataLink) -> Record {
    let (ethertype, payload) = (&record.bytes[12..14], &record.bytes[14..]);
    let address = [&record.bytes[6..12], &[0, 0]].concat();
    let header = match datalink {
        DataLink::LINUX_SLL => [&[0, 4, 0, 1, 0, 6], &address[..], ethertype].concat(),
        DataLink::LINUX_SLL2 => [ethertype, &[0, 0, 0, 0, 0, 2, 0, 1, 4, 6], &address].concat(),
        DataLink::NULL => vec![2, 0, 0, 0],
        _ => Vec::new(),
    };
    Record::whole(record.time, [&header, payload].concat())
}

#[test]
fn an_unloaded_link_writes_its_input_back() {
    let input = pcap(&mixed());
    let run = replay(&link("rate: 1Gbit"), &input);
    assert_eq!(run.written, input);
    assert_eq!(run.outcome.warnings, [""; 0]);
}

#[test]
fn every_byte_order_resolution_and_format_gives_the_same_bytes_out() {
    let expected = replay(&two_classes(), &pcap(&mixed()));
    assert_eq!(report(&expected.outcome).classes["voice"].sent_packets, 7);
    for endianness in [Endianness::Little, Endianness::Big] {
        let pcaps =
            [PcapTsResolution::MicroSecond, PcapTsResolution::NanoSecond].map(|ts_resolution| {
                let header = PcapHeader {
                    endianness,
                    ts_resolution,
                    ..header(DataLink::ETHERNET)
                };
                pcap_with(header, &mixed())
            });
        let interfaces = [6, 9, 4].map(|resolution| (DataLink::ETHERNET, resolution));
        for file in pcaps
            .into_iter()
            .chain([pcapng(endianness, &interfaces, &mixed())])
        {
            let run = replay(&two_classes(), &file);
            assert_eq!(run.written, expected.written);
            assert_eq!(run.outcome.warnings, [""; 0]);
        }
    }
}

#[test]
fn pcapng_sections_have_their_own_byte_order_and_interfaces() {
    let records = mixed();
    let first = pcapng(Endianness::Big, &[(DataLink::ETHERNET, 6)], &records[..9]);
    let second = pcapng(
        Endianness::Little,
        &[(DataLink::ETHERNET, 9)],
        &records[9..],
    );
    let run = replay(&link("rate: 1Gbit"), &[first, second].concat());
    assert_eq!(run.sent(), records);
}

#[test]
fn pcapng_may_have_any_clock_old_and_simple_packets_and_unknown_blocks() {
    let frame = Record::udp(0, 0, 61, 1000).bytes;
    let interface = |resolution| {
        block(
            1,
            &[1, 0, 9 | 1 << 16, resolution, 1 | 2 << 16],
            b"\xff\xfe",
        )
    };
    let file = [
        pcapng(Endianness::Little, &[], &[]),
        interface(12),
        interface(0x80 | 32),
        block(6, &[0, 0, 7000, 61, 61], &frame),
        block(0x0bad, &[], &vec![7; 3 << 20]),
        block(2, &[1, 2, 1 << 31, 61, 61], &frame),
        block(3, &[61], &frame),
    ];
    let run = replay(&two_classes(), &file.concat());
    let times = [7, 2500 * MILLISECOND, 2500 * MILLISECOND + 61 * MICROSECOND];
    assert_eq!(
        records(&run.written, 0),
        times.map(|time| Record::whole(time, frame.clone()))
    );
    run.assert_warns("1 packet was without a timestamp");
}

#[test]
fn cooked_and_raw_packets_are_served_as_their_ethernet_frames_and_written_as_they_came() {
    let expected = replay(&two_classes(), &pcap(&mixed()));
    for datalink in [
        DataLink::LINUX_SLL,
        DataLink::LINUX_SLL2,
        DataLink::RAW,
        DataLink::NULL,
    ] {
        let file = |records: Vec<Record>| {
            let records: Vec<_> = records
                .iter()
                .map(|record| relinked(record, datalink))
                .collect();
            pcap_with(header(datalink), &records)
        };
        let run = replay(&two_classes(), &file(mixed()));
        assert_eq!(
            report(&run.outcome),
            report(&expected.outcome),
            "{datalink:?}"
        );
        assert_eq!(run.written, file(expected.sent()), "{datalink:?}");
    }
}

#[test]
fn a_cooked_capture_keeps_its_source_addresses_and_its_control_traffic() {
    let link = link(
        "rate: 1Gbit, classes: [{ name: host, match: { src_mac: '02:00:00:00:00:07' } }, \
         { name: rest, default: true }]",
    );
    let craft = Craft::udp([10, 0, 0, 1], 1000, [10, 0, 0, 2], 9).macs([2, 0, 0, 0, 0, 7], [2; 6]);
    for datalink in [DataLink::LINUX_SLL, DataLink::LINUX_SLL2] {
        let input =
            [craft.build(), craft::arp()].map(|frame| relinked(&Record::whole(0, frame), datalink));
        let report = report(&replay(&link, &pcap_with(header(datalink), &input)).outcome);
        let sent = ["host", "control", "rest"].map(|class| report.classes[class].sent_packets);
        assert_eq!(sent, [1, 1, 0]);
    }
}

#[test]
fn interfaces_of_different_link_types_are_written_as_ethernet() {
    let mut input = mixed();
    for record in input.iter_mut().step_by(2) {
        *record = relinked(record, DataLink::RAW);
    }
    let interfaces = [(DataLink::RAW, 9), (DataLink::ETHERNET, 9)];
    let run = replay(
        &link("rate: 1Gbit"),
        &pcapng(Endianness::Little, &interfaces, &input),
    );
    let past_addresses = |records: Vec<Record>| -> Vec<_> {
        records
            .into_iter()
            .map(|record| (record.length, record.bytes[12..].to_vec()))
            .collect()
    };
    assert_eq!(past_addresses(run.sent()), past_addresses(mixed()));
}

#[test]
fn a_packet_cut_short_is_charged_by_its_original_length() {
    let cut = |mut records: Vec<Record>| {
        records
            .iter_mut()
            .for_each(|record| record.bytes.truncate(64));
        records
    };
    let expected = replay(&two_classes(), &pcap(&mixed()));
    let run = replay(&two_classes(), &pcap(&cut(mixed())));
    assert_eq!(report(&run.outcome), report(&expected.outcome));
    assert_eq!(run.sent(), cut(expected.sent()));
}

#[test]
fn a_frame_check_sequence_in_the_capture_is_not_charged_twice() {
    let mut input = Record::udp(0, 0, 100, 1000);
    input = Record::whole(0, [&input.bytes[..], &[1, 2, 3, 4]].concat());
    let mut file = pcap(std::slice::from_ref(&input));
    file[23] = 0x24;
    let run = replay(&two_classes(), &file);
    assert_eq!(report(&run.outcome).classes["bulk"].sent_bytes, 100);
    assert_eq!(run.sent(), [input]);
}

#[test]
fn a_last_packet_that_is_cut_off_is_left_out_with_a_warning() {
    let ethernet = [(DataLink::ETHERNET, 9)];
    for file in [
        pcap(&mixed()),
        pcapng(Endianness::Little, &ethernet, &mixed()),
    ] {
        for missing in [1, 5, 400, 730] {
            let run = replay(&link("rate: 1Gbit"), &file[..file.len() - missing]);
            assert_eq!(run.sent(), mixed()[..19]);
            run.assert_warns("in.pcap: the file is cut off after 19 packets");
        }
    }
}

#[test]
fn timestamps_a_little_out_of_order_are_put_in_order_with_a_warning() {
    let mut input = mixed();
    input.swap(0, 1);
    input.swap(7, 8);
    let run = replay(&two_classes(), &pcap(&input));
    assert_eq!(run.written, replay(&two_classes(), &pcap(&mixed())).written);
    run.assert_warns("2 packets were out of order");
}

#[test]
fn a_packet_far_out_of_order_arrives_late_with_a_warning() {
    let times = (1..2000).chain([0]).map(|step| step * MILLISECOND);
    let input: Vec<_> = times.map(|time| Record::udp(time, 0, 60, 1000)).collect();
    let run = replay(&two_classes(), &pcap(&input));
    assert!(run.times().is_sorted() && run.times().len() == 2000);
    run.assert_warns("1 packet was too far out of order");
}

#[test]
fn an_empty_capture_gives_an_empty_report() {
    let run = replay(&two_classes(), &pcap(&[]));
    assert_eq!((run.outcome.snapshot.elapsed, run.sent()), (0, Vec::new()));
    run.assert_warns("holds no packet");
}

#[test]
fn what_cannot_be_replayed_is_refused_with_its_place_and_cure() {
    let mut damaged = pcap(&mixed());
    damaged[24 + 16 + 700 + 11] = 0x7f;
    let cases: [(&[u8], &str); 5] = [
        (b"", "in.pcap: the file ends before its header does"),
        (b"duration: 1s", "described traffic goes with --traffic"),
        (b"\x1f\x8b\x08\x00", "the file is compressed"),
        (
            &pcap_with(header(DataLink::IEEE802_11), &[]),
            "link type 105 cannot be replayed",
        ),
        (&damaged, "in.pcap: packet 2: the capture is damaged"),
    ];
    for (file, words) in cases {
        let error = try_replay(&two_classes(), file).err().unwrap().to_string();
        assert!(error.contains(words) && error.contains("help: "), "{error}");
    }
}

#[test]
fn marks_reach_the_written_packets() {
    let link = link(
        "rate: 8Mbit, scheduler: fq_codel, buffer: 1000 packets, classes: [{ name: all, set_dscp: EF }]",
    );
    let frame = Craft::udp([10, 0, 0, 1], 1000, [10, 0, 0, 2], 9)
        .ecn(2)
        .length(1000)
        .build();
    let run = replay(&link, &pcap(&vec![Record::whole(0, frame); 400]));
    let with_tos = |tos| {
        run.sent()
            .iter()
            .filter(|record| record.bytes[15] == tos)
            .count() as u64
    };
    let marked = report(&run.outcome).classes["all"].marked_packets;
    assert!(marked > 0);
    assert_eq!(
        (with_tos(EF << 2 | 3), with_tos(EF << 2 | 2)),
        (marked, 400 - marked)
    );
}

/// Counts the bytes read, and gives few at a time, as a pipe does.
struct Trickle(Cursor<Vec<u8>>, Arc<AtomicU64>);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (&mut self.0).take(999).read(buffer)?;
        self.1.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

#[test]
fn a_capture_is_read_only_a_little_ahead_of_the_link() {
    let input: Vec<_> = (0..20_000)
        .map(|step| Record::udp(step * MILLISECOND, 0, 84, 1000))
        .collect();
    let read = Arc::new(AtomicU64::new(0));
    let pipe = Trickle(Cursor::new(pcap(&input)), read.clone());
    let capture = Capture::from_reader(pipe, "pipe".as_ref(), None).unwrap();
    let (link, mut sent) = (two_classes(), 0);
    let simulation = Simulation::new(&link).on_sent(|_, _| {
        sent += 1;
        assert!(read.load(Relaxed) / 100 < sent + 1000);
    });
    simulation.replay(capture).unwrap();
    assert_eq!(sent, 20_000);
}
