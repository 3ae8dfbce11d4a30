//! pcapng: sections, interfaces and the three kinds of packet block.

use weir_schedulers::{Nanos, SECOND};

use super::stream::{Fault, Order, Stream};
use super::{LONGEST_FRAME, Medium, Record, check_lengths};

pub(super) const SECTION_BLOCK: u32 = 0x0a0d_0d0a;
const INTERFACE_BLOCK: u32 = 1;
const OLD_PACKET_BLOCK: u32 = 2;
const SIMPLE_PACKET_BLOCK: u32 = 3;
const PACKET_BLOCK: u32 = 6;
const ORDER_MAGIC: u32 = 0x1a2b_3c4d;

/// A block's type, and its length before and after its body.
const WRAPPING_BYTES: usize = 12;
/// The longest body that is held in memory: a frame, and as much again of options.
const LONGEST_BODY: usize = 2 * LONGEST_FRAME as usize;
const MOST_INTERFACES: usize = 1 << 16;

const RESOLUTION_OPTION: u16 = 9;
const FCS_OPTION: u16 = 13;
const OFFSET_OPTION: u16 = 14;

/// The section that is being read.
pub(super) struct Section {
    order: Order,
    interfaces: Vec<Interface>,
}

struct Interface {
    link_type: u16,
    snap_length: u32,
    fcs_bytes: u8,
    ticks_a_second: u128,
    /// The length of a tick, if that is whole nanoseconds; it spares each packet a division.
    tick: Option<Nanos>,
    offset_seconds: i64,
}

impl Section {
    /// Reads a section's header block.
    pub fn read(stream: &mut Stream) -> Result<Self, Fault> {
        let magic = &stream.peek(WRAPPING_BYTES)?[8..];
        let order = Order::of(magic, ORDER_MAGIC)
            .ok_or_else(|| Fault::damaged("a section with no byte order"))?;
        let section = Self {
            order,
            interfaces: Vec::new(),
        };
        section.body(stream)?;
        Ok(section)
    }

    pub fn common_medium(&self) -> Option<Medium> {
        let interfaces = self.interfaces.iter();
        let mut media = interfaces.filter_map(|interface| Medium::of(interface.link_type).ok());
        let first = media.next()?;
        media.all(|medium| medium == first).then_some(first)
    }

    pub fn next<'a>(&mut self, stream: &'a mut Stream) -> Result<Option<Record<'a>>, Fault> {
        while !stream.has_ended()? {
            match self.order.u32(stream.peek(4)?, 0) {
                kind @ (PACKET_BLOCK | OLD_PACKET_BLOCK) => {
                    return self.packet(kind, self.body(stream)?).map(Some);
                }
                SIMPLE_PACKET_BLOCK => return self.simple_packet(self.body(stream)?).map(Some),
                SECTION_BLOCK => *self = Self::read(stream)?,
                INTERFACE_BLOCK if self.interfaces.len() == MOST_INTERFACES => {
                    return Err(Fault::damaged(format!("over {MOST_INTERFACES} interfaces")));
                }
                INTERFACE_BLOCK => {
                    let interface = Interface::read(self.body(stream)?, self.order)?;
                    self.interfaces.push(interface);
                }
                _ => {
                    let length = self.open_block(stream)?;
                    stream.skip(length)?;
                    self.check_end(stream.take(4)?, length)?;
                }
            }
        }
        Ok(None)
    }

    /// Takes a block's type and length, and returns the length of its body.
    fn open_block(&self, stream: &mut Stream) -> Result<usize, Fault> {
        let length = self.order.u32(stream.take(8)?, 4) as usize;
        let body = length
            .checked_sub(WRAPPING_BYTES)
            .filter(|body| body % 4 == 0);
        body.ok_or_else(|| Fault::damaged(format!("a block of {length} bytes")))
    }

    fn check_end(&self, end: &[u8], body_length: usize) -> Result<(), Fault> {
        if self.order.u32(end, 0) as usize == body_length + WRAPPING_BYTES {
            return Ok(());
        }
        Err(Fault::damaged("a block whose two lengths differ"))
    }

    fn body<'a>(&self, stream: &'a mut Stream) -> Result<&'a [u8], Fault> {
        let length = self.open_block(stream)?;
        if length > LONGEST_BODY {
            return Err(Fault::damaged(format!("a block of {length} bytes")));
        }
        let (body, end) = stream.take(length + 4)?.split_at(length);
        self.check_end(end, length)?;
        Ok(body)
    }

    fn interface(&self, id: u32) -> Result<&Interface, Fault> {
        let interface = self.interfaces.get(id as usize);
        interface.ok_or_else(|| Fault::damaged(format!("a packet of the unknown interface {id}")))
    }

    fn packet<'a>(&self, kind: u32, body: &'a [u8]) -> Result<Record<'a>, Fault> {
        let (header, rest) = body.split_at_checked(20).ok_or_else(too_short)?;
        let word = |at| self.order.u32(header, at);
        let (id, high, low, kept, original) = (word(0), word(4), word(8), word(12), word(16));
        let interface = self.interface(match kind {
            OLD_PACKET_BLOCK => self.order.u16(header, 0).into(),
            _ => id,
        })?;
        check_lengths(kept, original)?;
        let time = interface.time(u64::from(high) << 32 | u64::from(low));
        let time = time.ok_or_else(|| Fault::damaged("a time before 1970 or after 2106"))?;
        let bytes = rest.get(..kept as usize).ok_or_else(too_short)?;
        interface.record(Some(time), bytes, original)
    }

    fn simple_packet<'a>(&self, body: &'a [u8]) -> Result<Record<'a>, Fault> {
        let (header, rest) = body.split_at_checked(4).ok_or_else(too_short)?;
        let (interface, original) = (self.interface(0)?, self.order.u32(header, 0));
        check_lengths(0, original)?;
        let kept = rest.len().min(original.min(interface.snap_length) as usize);
        interface.record(None, &rest[..kept], original)
    }
}

fn too_short() -> Fault {
    Fault::damaged("a block too short for what it holds")
}

impl Interface {
    fn read(body: &[u8], order: Order) -> Result<Self, Fault> {
        let (header, mut options) = body.split_at_checked(8).ok_or_else(too_short)?;
        let (mut ticks_a_second, mut fcs_bytes, mut offset_seconds) = (1_000_000, 0, 0);
        while let Some((option, rest)) = options.split_at_checked(4) {
            let length = usize::from(order.u16(option, 2));
            match (
                order.u16(option, 0),
                rest.get(..length).ok_or_else(too_short)?,
            ) {
                (0, _) => break,
                (RESOLUTION_OPTION, &[power @ ..128]) => {
                    ticks_a_second = 10_u128.saturating_pow(power.into());
                }
                (RESOLUTION_OPTION, &[power]) => ticks_a_second = 1 << (power - 128),
                // Writers disagree on whether this counts bytes or bits.
                (FCS_OPTION, &[size]) => fcs_bytes = if size < 8 { size } else { size / 8 },
                (OFFSET_OPTION, value) if length == 8 => offset_seconds = order.i64(value, 0),
                _ => {}
            }
            options = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        }
        let second = u128::from(SECOND);
        Ok(Self {
            link_type: order.u16(header, 0),
            snap_length: Some(order.u32(header, 4))
                .filter(|&n| n > 0)
                .unwrap_or(u32::MAX),
            fcs_bytes,
            ticks_a_second,
            tick: (second % ticks_a_second == 0).then(|| (second / ticks_a_second) as Nanos),
            offset_seconds,
        })
    }

    /// The time of `ticks`, if a pcap could hold it.
    fn time(&self, ticks: u64) -> Option<Nanos> {
        let nanos = match self.tick {
            Some(tick) => u128::from(ticks) * u128::from(tick),
            None => u128::from(ticks) * u128::from(SECOND) / self.ticks_a_second,
        };
        let time = nanos as i128 + i128::from(self.offset_seconds) * i128::from(SECOND);
        Nanos::try_from(time)
            .ok()
            .filter(|&time| time < SECOND << 32)
    }

    fn record<'a>(
        &self,
        time: Option<Nanos>,
        bytes: &'a [u8],
        original_length: u32,
    ) -> Result<Record<'a>, Fault> {
        Ok(Record {
            time,
            medium: Medium::of(self.link_type)?,
            fcs_bytes: self.fcs_bytes,
            bytes,
            original_length,
        })
    }
}
