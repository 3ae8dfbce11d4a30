//! Feeds a capture's packets to the link in the order of their times.

use std::collections::VecDeque;
use std::io::Write;

use weir_config::text::printable;
use weir_config::units::show_time;
use weir_config::{Link, Problem};
use weir_schedulers::{Nanos, Packet};

use super::medium::{ETHERNET_BYTES, LONGEST_HEADER};
use super::{Capture, Medium, Record, Writer};
use crate::driver::{Departure, Feed};
use crate::parcel::{Contents, Intake, Parcel};
use crate::{Error, NEVER};

/// How many packets are read ahead, to be put in order. Fewer would not cover the batches of a
/// NIC's queues; more would push the packets out of the cache before they are classified.
const READ_AHEAD: usize = 512;
/// What tags and labels may add to a frame of the link's MTU.
const ENCAPSULATION_BYTES: u32 = 64;

/// What it takes to write a packet as it came.
#[derive(Default)]
pub(crate) struct Origin {
    medium: Medium,
    original_length: u32,
    /// The header that an Ethernet header has replaced.
    header: [u8; LONGEST_HEADER],
    header_bytes: u8,
}

/// A packet that has been read, with its time on the capture's clock as its arrival. Most are
/// classified where they lie in the file; the others bring their frames, and wait for their turn.
type Early = (Packet, Parcel<Origin>);

pub(crate) struct Replay<'a> {
    capture: Capture,
    intake: Intake<Origin>,
    /// Whether the frames are needed once they are classified.
    keeps_frames: bool,
    writer: Option<Writer<'a>>,
    /// In the order of their times.
    ahead: VecDeque<Early>,
    /// The time of the last of them, or else of the last that went to the link.
    latest: Nanos,
    ended: bool,
    /// The capture's time at the start of the run.
    epoch: Nanos,
    /// The time of the last packet that went to the link.
    released: Nanos,
    longest_usual: u32,
    oddities: Oddities,
}

/// Counts of the packets that the user should hear of.
#[derive(Default)]
struct Oddities {
    reordered: u64,
    delayed: u64,
    longest_delay: Nanos,
    untimed: u64,
    lengthened: u64,
    oversize: u64,
}

impl<'a> Replay<'a> {
    pub fn new(
        capture: Capture,
        link: &Link,
        output: Option<&'a mut dyn Write>,
    ) -> Result<Self, Error> {
        let mut replay = Self {
            capture,
            intake: Intake::new(link),
            keeps_frames: output.is_some(),
            writer: None,
            latest: 0,
            ahead: VecDeque::with_capacity(READ_AHEAD),
            ended: false,
            epoch: 0,
            released: 0,
            longest_usual: link.mtu + ENCAPSULATION_BYTES,
            oddities: Oddities::default(),
        };
        while !replay.ended && replay.ahead.len() < READ_AHEAD {
            replay.read()?;
        }
        replay.epoch = replay.ahead.front().map_or(0, |(first, _)| first.arrival);
        let medium = replay.capture.medium();
        replay.writer = output.map(|to| Writer::new(to, medium)).transpose()?;
        Ok(replay)
    }

    #[inline(always)]
    fn read(&mut self) -> Result<(), Error> {
        let Some(record) = self.capture.next()? else {
            self.ended = true;
            return Ok(());
        };
        let (time, length) = (record.time.unwrap_or(self.latest), record.frame_length());
        let oddities = &mut self.oddities;
        oddities.untimed += u64::from(record.time.is_none());
        oddities.lengthened += u64::from(record.bytes.len() > record.original_length as usize);
        oddities.oversize += u64::from(length > self.longest_usual);

        let at_hand = &record.bytes[..record.bytes.len().min(length as usize)];
        let early = if record.medium == Medium::Ethernet
            && !self.keeps_frames
            && let Some(packet) = self.intake.classifier.glance(time, at_hand, length)
        {
            (packet, Parcel(None))
        } else {
            let mut frame = self.intake.take();
            fill(&mut frame, &record);
            let packet = Packet {
                arrival: time,
                ..Packet::default()
            };
            (packet, Parcel(Some(frame)))
        };
        if time >= self.latest {
            self.latest = time;
            self.ahead.push_back(early);
        } else {
            self.put_in_order(early);
        }
        Ok(())
    }

    #[cold]
    fn put_in_order(&mut self, (mut packet, parcel): Early) {
        let time = packet.arrival;
        if time < self.released {
            self.oddities.delayed += 1;
            self.oddities.longest_delay = self.oddities.longest_delay.max(self.released - time);
        } else {
            self.oddities.reordered += 1;
        }
        packet.arrival = time.max(self.released);
        let place = (self.ahead).partition_point(|(other, _)| other.arrival <= packet.arrival);
        self.ahead.insert(place, (packet, parcel));
    }

    /// Ends the output, and returns the warnings.
    pub fn finish(self) -> Result<Vec<String>, Error> {
        self.writer.map(Writer::finish).transpose()?;
        let Self {
            capture, oddities, ..
        } = self;
        let mut warnings = oddities.describe();
        if capture.cut_off {
            warnings.push(format!(
                "the file is cut off after {}; the incomplete last one is left out",
                packets(capture.packets)
            ));
        } else if capture.packets == 0 {
            warnings.push("the capture holds no packet".into());
        }
        let path = capture.path.to_string_lossy();
        let placed = |warning| format!("{}: {warning}", printable(&path));
        Ok(warnings.into_iter().map(placed).collect())
    }
}

impl Oddities {
    fn describe(&self) -> Vec<String> {
        let delayed = format!(
            "too far out of order to be put back, and arrived up to {} late; sort the file with \
             reordercap",
            show_time(self.longest_delay)
        );
        let kinds = [
            (
                self.reordered,
                "out of order, and replayed in the order of the timestamps",
            ),
            (self.delayed, &delayed),
            (
                self.untimed,
                "without a timestamp, and arrived with the packet before",
            ),
            (
                self.lengthened,
                "longer than the recorded length, and charged in full",
            ),
            (
                self.oversize,
                "larger than the link's mtu, and charged in full; if offloads made them, capture \
                 again after  ethtool -K INTERFACE gro off gso off tso off",
            ),
        ];
        let found = kinds.into_iter().filter(|&(count, _)| count > 0);
        found
            .map(|(count, what)| {
                let verb = if count == 1 { "was" } else { "were" };
                format!("{} {verb} {what}", packets(count))
            })
            .collect()
    }
}

fn packets(count: u64) -> String {
    format!("{count} packet{}", if count == 1 { "" } else { "s" })
}

impl Record<'_> {
    /// The length of what follows its link-layer header.
    #[inline]
    fn payload_length(&self) -> u32 {
        let length = self.original_length.max(self.bytes.len() as u32);
        length.saturating_sub(self.medium.header_bytes() as u32)
    }

    /// The length of the Ethernet frame that it is or stands for, without FCS.
    #[inline]
    fn frame_length(&self) -> u32 {
        let length = match self.medium {
            Medium::Ethernet => self.original_length.max(self.bytes.len() as u32),
            _ => self.payload_length() + ETHERNET_BYTES as u32,
        };
        length.saturating_sub(self.fcs_bytes.into())
    }
}

/// Makes `contents` the Ethernet frame that `record` is, or stands for.
#[inline]
fn fill(contents: &mut Contents<Origin>, record: &Record) {
    let Contents { bytes, length, tag } = contents;
    (tag.medium, tag.original_length) = (record.medium, record.original_length);
    *length = record.frame_length();
    bytes.clear();
    let (medium, mut payload) = (record.medium, record.bytes);
    if medium != Medium::Ethernet {
        let header;
        (header, payload) = payload.split_at(medium.header_bytes().min(payload.len()));
        (tag.header, tag.header_bytes) = ([0; LONGEST_HEADER], header.len() as u8);
        tag.header[..header.len()].copy_from_slice(header);
        bytes.extend(medium.ethernet_header(&tag.header, payload, record.payload_length()));
    }
    bytes.extend_from_slice(payload);
}

impl Feed for Replay<'_> {
    type Parcel = Parcel<Origin>;

    #[inline]
    fn next_time(&self) -> Nanos {
        let next = self.ahead.front();
        next.map_or(NEVER, |(packet, _)| packet.arrival - self.epoch)
    }

    #[inline(always)]
    fn step(&mut self) -> Result<Option<(Packet, Parcel<Origin>)>, Error> {
        let Some((mut packet, parcel)) = self.ahead.pop_front() else {
            return Ok(None);
        };
        self.released = packet.arrival;
        packet.arrival -= self.epoch;
        if !self.ended {
            self.read()?;
        }
        Ok(Some(match parcel.0 {
            Some(frame) => (self.intake).classify(packet.arrival, frame, self.keeps_frames),
            None => (packet, Parcel(None)),
        }))
    }

    #[inline]
    fn sent(&mut self, departure: Departure, parcel: Parcel<Origin>) -> Result<(), Error> {
        if let Some(frame) = &parcel.0 {
            self.write(departure.start, frame)?;
        }
        self.intake.give(parcel);
        Ok(())
    }

    #[inline]
    fn dropped(&mut self, parcel: Parcel<Origin>) {
        self.intake.give(parcel);
    }

    fn progress(&self) -> Option<f64> {
        self.capture.progress()
    }
}

impl Replay<'_> {
    fn write(&mut self, start: Nanos, frame: &Contents<Origin>) -> Result<(), Error> {
        let Some(writer) = &mut self.writer else {
            return Ok(());
        };
        let Contents { bytes, length, tag } = frame;
        let (head, rest, length): (&[u8], &[u8], u32) = match (writer.medium, tag.medium) {
            (Medium::Ethernet, Medium::Ethernet) => (&[], bytes, tag.original_length),
            (Medium::Ethernet, _) => (&[], bytes, (*length).max(bytes.len() as u32)),
            (written, read) if written == read => {
                let header = &tag.header[..tag.header_bytes.into()];
                (header, &bytes[ETHERNET_BYTES..], tag.original_length)
            }
            _ => {
                let problem = Problem::new(
                    "the link type changes along the way, and a pcap can have only one",
                    "leave --write out, or give one interface's packets",
                );
                return Err(problem.at("").in_file(&self.capture.path, None).into());
            }
        };
        Ok(writer.write(self.epoch.saturating_add(start), head, rest, length)?)
    }
}
