//! Writes a little-endian pcap with nanosecond times.

use std::io::{self, BufWriter, Write};

use weir_schedulers::{Nanos, SECOND};

use super::{Medium, NANOSECOND_MAGIC};

/// The most that libpcap reads of one packet.
const SNAP_LENGTH: u32 = 262_144;
/// Version 2.4, as two little-endian halves.
const VERSION: u32 = 2 | 4 << 16;

pub(crate) struct Writer<'a> {
    output: BufWriter<&'a mut dyn Write>,
    pub medium: Medium,
}

impl<'a> Writer<'a> {
    pub fn new(output: &'a mut dyn Write, medium: Medium) -> io::Result<Self> {
        let mut output = BufWriter::with_capacity(128 << 10, output);
        let header = [NANOSECOND_MAGIC, VERSION, 0, 0, SNAP_LENGTH, medium as u32];
        output.write_all(header.map(u32::to_le_bytes).as_flattened())?;
        Ok(Self { output, medium })
    }

    /// Writes a packet whose bytes are `head` and then `rest`.
    pub fn write(&mut self, time: Nanos, head: &[u8], rest: &[u8], length: u32) -> io::Result<()> {
        let seconds = u32::try_from(time / SECOND)
            .map_err(|_| io::Error::other("a pcap cannot hold a time after 2106"))?;
        let kept = (head.len() + rest.len()) as u32;
        let header = [seconds, (time % SECOND) as u32, kept, length];
        self.output
            .write_all(header.map(u32::to_le_bytes).as_flattened())?;
        self.output.write_all(head)?;
        self.output.write_all(rest)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.output.flush()
    }
}
