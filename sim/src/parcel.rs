//! The simulator's packet buffers.

use weir_engine::Frame;

/// A frame, and what its feed wants to remember about it. It is one pointer, as an mbuf is.
pub(crate) struct Parcel<T>(pub Box<Contents<T>>);

#[derive(Default)]
pub(crate) struct Contents<T> {
    /// The start of the frame, or all of it; in some captures, with its FCS.
    pub bytes: Vec<u8>,
    /// The length of the whole frame.
    pub length: u32,
    pub tag: T,
}

impl<T> Contents<T> {
    #[inline]
    fn at_hand(&self) -> usize {
        self.bytes.len().min(self.length as usize)
    }
}

impl<T> Frame for Parcel<T> {
    #[inline]
    fn bytes(&self) -> &[u8] {
        &self.0.bytes[..self.0.at_hand()]
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        let at_hand = self.0.at_hand();
        &mut self.0.bytes[..at_hand]
    }

    #[inline]
    fn length(&self) -> u32 {
        self.0.length
    }
}

/// Parcels to be used again, so that memory follows the longest queue and not the input.
#[derive(Default)]
pub(crate) struct Pool<T>(Vec<Parcel<T>>);

impl<T: Default> Pool<T> {
    /// A parcel with whatever it last held.
    #[inline]
    pub fn take(&mut self) -> Parcel<T> {
        self.0.pop().unwrap_or_else(|| Parcel(Box::default()))
    }

    #[inline]
    pub fn give(&mut self, parcel: Parcel<T>) {
        self.0.push(parcel);
    }
}
