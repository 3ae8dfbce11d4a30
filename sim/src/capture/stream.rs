//! A file's bytes, a record at a time.

use std::fmt::Display;
use std::io::{self, Read};

use weir_config::Problem;

/// Larger reads leave the cache; smaller ones cost more system calls.
const READ_BYTES: usize = 128 << 10;

/// Why no record could be read.
pub(super) enum Fault {
    /// The file ended in the middle of it.
    CutOff,
    Bad(Box<Problem>),
}

impl Fault {
    #[cold]
    pub fn damaged(found: impl Display) -> Self {
        Problem::new(
            format!("the capture is damaged here: found {found}"),
            "keep the packets before this one, with  editcap -r  or  tcpdump -c",
        )
        .into()
    }
}

impl From<Problem> for Fault {
    fn from(problem: Problem) -> Self {
        Self::Bad(Box::new(problem))
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        let problem = format!("cannot read the file: {error}");
        Problem::new(problem, "check the path, and that this user may read it").into()
    }
}

/// The byte order of a file's numbers.
#[derive(Clone, Copy)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    /// The order in which `bytes` start with `magic`.
    pub fn of(bytes: &[u8], magic: u32) -> Option<Self> {
        let mut orders = [Self::Little, Self::Big].into_iter();
        orders.find(|order| order.u32(bytes, 0) == magic)
    }

    pub fn u16(self, bytes: &[u8], at: usize) -> u16 {
        u16::from_le_bytes(self.little(bytes, at))
    }

    #[inline(always)]
    pub fn u32(self, bytes: &[u8], at: usize) -> u32 {
        let number = u32::from_le_bytes(Self::Little.little(bytes, at));
        match self {
            Self::Little => number,
            Self::Big => number.swap_bytes(),
        }
    }

    pub fn i64(self, bytes: &[u8], at: usize) -> i64 {
        i64::from_le_bytes(self.little(bytes, at))
    }

    #[inline]
    fn little<const N: usize>(self, bytes: &[u8], at: usize) -> [u8; N] {
        let mut number = [0; N];
        number.copy_from_slice(&bytes[at..at + N]);
        if matches!(self, Self::Big) {
            number.reverse();
        }
        number
    }
}

pub(super) struct Stream {
    reader: Box<dyn Read>,
    buffer: Vec<u8>,
    /// The part of the buffer that is read and not yet taken.
    start: usize,
    end: usize,
    /// The bytes of the file that came before the buffer.
    passed: u64,
}

impl Stream {
    pub fn new(reader: Box<dyn Read>) -> Self {
        Self {
            reader,
            buffer: vec![0; READ_BYTES],
            start: 0,
            end: 0,
            passed: 0,
        }
    }

    pub fn position(&self) -> u64 {
        self.passed + self.start as u64
    }

    #[inline]
    pub fn has_ended(&mut self) -> Result<bool, Fault> {
        if self.start < self.end {
            return Ok(false);
        }
        match self.fill(1) {
            Ok(()) => Ok(false),
            Err(Fault::CutOff) => Ok(true),
            Err(fault) => Err(fault),
        }
    }

    /// The next `count` bytes, which stay next.
    #[inline]
    pub fn peek(&mut self, count: usize) -> Result<&[u8], Fault> {
        if self.end - self.start < count {
            self.fill(count)?;
        }
        Ok(&self.buffer[self.start..self.start + count])
    }

    #[inline(always)]
    pub fn take(&mut self, count: usize) -> Result<&[u8], Fault> {
        self.peek(count)?;
        self.start += count;
        Ok(&self.buffer[self.start - count..self.start])
    }

    /// Passes over `count` bytes without holding them.
    pub fn skip(&mut self, mut count: usize) -> Result<(), Fault> {
        while count > 0 {
            count -= self.take(count.min(READ_BYTES))?.len();
        }
        Ok(())
    }

    #[cold]
    fn fill(&mut self, count: usize) -> Result<(), Fault> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.passed += self.start as u64;
        (self.start, self.end) = (0, self.end - self.start);
        self.buffer.resize(self.buffer.len().max(count), 0);
        while self.end < count {
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(0) => return Err(Fault::CutOff),
                Ok(read) => self.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }
}
