//! Capture files, read as a stream and written.
//!
//! The formats are read here and not by a crate, since a replay must get past what the crates
//! refuse a whole file for, such as a picosecond clock or a comment that is not UTF-8, and must
//! tell a last packet that was cut off from damage in the middle.

mod medium;
mod pcapng;
mod replay;
mod stream;
mod writer;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use weir_config::{Diagnostic, Problem};
use weir_schedulers::{MICROSECOND, Nanos, SECOND};

pub(crate) use self::medium::Medium;
use self::pcapng::Section;
pub(crate) use self::replay::Replay;
use self::stream::{Fault, Order, Stream};
pub(crate) use self::writer::Writer;
use crate::Error;

/// Over twice the largest frame that Linux's offloads make. A greater length is damage.
const LONGEST_FRAME: u32 = 1 << 20;
const FILE_HEADER_BYTES: usize = 24;
const RECORD_HEADER_BYTES: usize = 16;
const MICROSECOND_MAGIC: u32 = 0xa1b2_c3d4;
const NANOSECOND_MAGIC: u32 = 0xa1b2_3c4d;

/// A pcap or pcapng file, open at its first packet.
pub struct Capture {
    path: PathBuf,
    size: Option<u64>,
    stream: Stream,
    format: Format,
    /// How many packets have been read.
    packets: u64,
    /// Whether the file ended in the middle of a record.
    cut_off: bool,
}

enum Format {
    Pcap(Pcap),
    Pcapng(Section),
}

struct Pcap {
    order: Order,
    tick: Nanos,
    medium: Medium,
    fcs_bytes: u8,
}

/// A packet as the file has it.
struct Record<'a> {
    /// Since 1970; none if the format gives this packet no time.
    time: Option<Nanos>,
    medium: Medium,
    /// How much of its length is a frame check sequence.
    fcs_bytes: u8,
    bytes: &'a [u8],
    original_length: u32,
}

impl Capture {
    /// What the buffers are sized for: an Ethernet and an IPv4 header.
    pub(crate) const SHORTEST_FRAME: u32 = 34;

    /// Opens the file at `path`, which may be a pipe.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = File::open(path).map_err(|error| locate(error.into(), path, 0))?;
        let metadata = file.metadata().ok().filter(|metadata| metadata.is_file());
        Self::from_reader(file, path, metadata.map(|metadata| metadata.len()))
    }

    /// Reads from `reader`, which holds `size` bytes if that is known. Messages call it `path`.
    pub fn from_reader(
        reader: impl Read + 'static,
        path: &Path,
        size: Option<u64>,
    ) -> Result<Self, Error> {
        let mut stream = Stream::new(Box::new(reader));
        let format = Format::read(&mut stream).map_err(|fault| locate(fault, path, 0))?;
        Ok(Self {
            path: path.to_owned(),
            size,
            stream,
            format,
            packets: 0,
            cut_off: false,
        })
    }

    pub(crate) fn most_packets(&self) -> u64 {
        self.size
            .map_or(u64::MAX, |size| size / RECORD_HEADER_BYTES as u64)
    }

    #[inline(always)]
    fn next(&mut self) -> Result<Option<Record<'_>>, Error> {
        let record = match &mut self.format {
            Format::Pcap(pcap) => pcap.next(&mut self.stream),
            Format::Pcapng(section) => section.next(&mut self.stream),
        };
        match record {
            Ok(record) => {
                self.packets += u64::from(record.is_some());
                Ok(record)
            }
            Err(Fault::CutOff) => {
                self.cut_off = true;
                Ok(None)
            }
            Err(fault) => Err(locate(fault, &self.path, self.packets + 1).into()),
        }
    }

    /// The link type of all the interfaces met so far, or else Ethernet.
    fn medium(&self) -> Medium {
        match &self.format {
            Format::Pcap(pcap) => pcap.medium,
            Format::Pcapng(section) => section.common_medium().unwrap_or_default(),
        }
    }

    fn progress(&self) -> Option<f64> {
        Some(self.stream.position() as f64 / self.size? as f64)
    }
}

/// Places `fault` at the packet of this number, or before the first if it is 0.
#[cold]
fn locate(fault: Fault, path: &Path, packet: u64) -> Diagnostic {
    let problem = match fault {
        Fault::CutOff => Problem::new(
            "the file ends before its header does",
            "check that the capture was written and copied whole",
        ),
        Fault::Bad(problem) => *problem,
    };
    let key = (packet > 0).then(|| format!("packet {packet}"));
    problem.at(key.unwrap_or_default()).in_file(path, None)
}

impl Format {
    fn read(stream: &mut Stream) -> Result<Self, Fault> {
        let start = stream.peek(4)?;
        if Order::Little.u32(start, 0) == pcapng::SECTION_BLOCK {
            return Section::read(stream).map(Self::Pcapng);
        }
        let kinds = [(MICROSECOND_MAGIC, MICROSECOND), (NANOSECOND_MAGIC, 1)];
        let known = |(magic, tick)| Some((Order::of(start, magic)?, tick));
        let Some((order, tick)) = kinds.into_iter().find_map(known) else {
            return Err(unknown_format(start).into());
        };
        // The link type's top four bits are the length of the FCS in words, if this bit is set.
        const HAS_FCS: u32 = 1 << 26;
        let link_type = order.u32(stream.take(FILE_HEADER_BYTES)?, 20);
        let fcs_words = if link_type & HAS_FCS == 0 {
            0
        } else {
            link_type >> 28
        };
        Ok(Self::Pcap(Pcap {
            order,
            tick,
            medium: Medium::of(link_type as u16)?,
            fcs_bytes: 2 * fcs_words as u8,
        }))
    }
}

fn unknown_format(start: &[u8]) -> Problem {
    match start {
        [0x1f, 0x8b, ..] | [0x28, 0xb5, 0x2f, 0xfd] | [0xfd, b'7', b'z', b'X'] => Problem::new(
            "the file is compressed",
            "unpack it first, or through a pipe:  --pcap <(zcat FILE)",
        ),
        _ => Problem::new(
            "this is neither a pcap nor a pcapng file",
            "give a capture from tcpdump or Wireshark; described traffic goes with --traffic",
        ),
    }
}

impl Pcap {
    #[inline(always)]
    fn next<'a>(&self, stream: &'a mut Stream) -> Result<Option<Record<'a>>, Fault> {
        if stream.has_ended()? {
            return Ok(None);
        }
        let header = stream.take(RECORD_HEADER_BYTES)?;
        let word = |at| self.order.u32(header, at);
        let (seconds, ticks, kept, original_length) = (word(0), word(4), word(8), word(12));
        check_lengths(kept, original_length)?;
        Ok(Some(Record {
            time: Some(u64::from(seconds) * SECOND + u64::from(ticks) * self.tick),
            medium: self.medium,
            fcs_bytes: self.fcs_bytes,
            bytes: stream.take(kept as usize)?,
            original_length,
        }))
    }
}

#[inline]
fn check_lengths(kept: u32, original: u32) -> Result<(), Fault> {
    match kept.max(original) {
        ..=LONGEST_FRAME => Ok(()),
        length => Err(Fault::damaged(format!("a frame of {length} bytes"))),
    }
}
