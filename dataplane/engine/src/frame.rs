//! A packet's bytes, wherever they are kept.

/// An Ethernet frame without its FCS.
pub trait Frame {
    /// The bytes at hand: the first segment of a chain, or what a capture kept.
    fn bytes(&self) -> &[u8];
    /// The same bytes, to be changed.
    fn bytes_mut(&mut self) -> &mut [u8];
    /// The length of the whole frame.
    fn length(&self) -> u32;
}

impl Frame for Vec<u8> {
    fn bytes(&self) -> &[u8] {
        self
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        self
    }

    fn length(&self) -> u32 {
        self.len().try_into().unwrap_or(u32::MAX)
    }
}
