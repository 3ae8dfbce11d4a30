//! Frames from one capture file to another, byte for byte.

use std::fs::File;

use pcap_file::pcap::{PcapHeader, PcapPacket, PcapReader, PcapWriter};
use weir_dataplane::{Dataplane, Options};
use weir_engine::Scope;
use weir_engine::craft::{Craft, arp, ethernet};

use crate::harness::*;

in_both_modes!(frames_leave_whole_or_are_dropped_by_name);
fn frames_leave_whole_or_are_dropped_by_name(mode: &str) {
    let udp = |dscp| Craft::udp([10, 0, 0, 1], 4000, [10, 0, 0, 2], 9).dscp(dscp);
    let unchanged = [
        udp(0).build(),
        udp(0).vlan(7).pppoe().build(),
        udp(0).length(9018).build(),
        ethernet(0x88b5, b"?"),
    ];
    // The longest is what a capture on loopback holds, and more than an early driver can count.
    let [long, longest] = [64_000, 65_549].map(|length| udp(0).length(length).build());
    let others = [long, longest, udp(1).ecn(2).build(), arp()];

    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (
        folder.path().join("in.pcap"),
        folder.path().join("out.pcap"),
    );
    let header = PcapHeader {
        snaplen: 262_144,
        ..PcapHeader::default()
    };
    let mut writer = PcapWriter::with_header(File::create(&input).unwrap(), header).unwrap();
    for frame in unchanged.iter().chain(&others) {
        writer
            .write_packet(
                &PcapPacket::new(Default::default(), frame.len() as u32, &frame[..]).unwrap(),
            )
            .unwrap();
    }
    drop(writer);

    let config = parse(&format!(
        "version: 1
ports: {{ a: {{ vdev: 'net_pcap0,rx_pcap={}' }}, b: {{ vdev: 'net_pcap1,tx_pcap={}' }} }}
links: {{ up: {{ from: a, to: b, rate: 100Mbit, {} }} }}
runtime: {{ hugepages: off, {mode} }}",
        input.display(),
        output.display(),
        classes(&["default: true", "set_dscp: EF"]),
    ));
    let dataplane = Dataplane::start(config, Options::default()).unwrap();
    wait_until("the file is through", || {
        dataplane.snapshot(Scope::All).links[0].total.sent_packets == 6
    });
    let classes = balanced(dataplane.stop());
    let counts: Vec<_> = classes
        .iter()
        .map(|class| (class.sent_packets, class.dropped_packets))
        .collect();
    assert_eq!(counts, [(4, 2), (1, 0), (1, 0)]);
    let drops = |reason| classes[0].drops.get(reason).unwrap_or(&0);
    assert!(*drops("oversize") > 0 && drops("oversize") + drops("truncated") == 2);
    assert_eq!(
        classes[0].sent_bytes,
        unchanged
            .iter()
            .map(|frame| frame.len() as u64 + 24)
            .sum::<u64>()
    );

    let mut reader = PcapReader::new(File::open(&output).unwrap()).unwrap();
    let mut sent = Vec::new();
    while let Some(packet) = reader.next_packet() {
        sent.push(packet.unwrap().data().to_vec());
    }
    sent.retain(|frame| *frame != arp());
    assert_eq!(sent[..4], unchanged);
    assert_eq!(sent[4..], [udp(46).ecn(2).build()]);
}
