//! The simulator's packet buffers, and their way through the classifier.

use weir_config::Link;
use weir_engine::{Classifier, Frame};
use weir_schedulers::{Burst, Nanos, Packet};

/// A frame, and what its feed wants to remember about it.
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

/// What goes with a descriptor: nothing, unless its feed will look at the frame again.
pub(crate) struct Parcel<T>(pub Option<Box<Contents<T>>>);

impl<T> Frame for Parcel<T> {
    #[inline]
    fn bytes(&self) -> &[u8] {
        (self.0.as_ref()).map_or(&[], |frame| &frame.bytes[..frame.at_hand()])
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        self.0.as_mut().map_or(&mut [], |frame| {
            let at_hand = frame.at_hand();
            &mut frame.bytes[..at_hand]
        })
    }

    #[inline]
    fn length(&self) -> u32 {
        self.0.as_ref().map_or(0, |frame| frame.length)
    }
}

/// Lends buffers for frames, and classifies them.
pub(crate) struct Intake<T> {
    pub classifier: Classifier,
    burst: Burst<Parcel<T>>,
    /// To be used again, so that memory follows the longest queue and not the input.
    spares: Vec<Box<Contents<T>>>,
}

impl<T: Default> Intake<T> {
    pub fn new(link: &Link) -> Self {
        Self {
            classifier: Classifier::new(link),
            burst: Burst::new(),
            spares: Vec::new(),
        }
    }

    /// A buffer with whatever it last held.
    #[inline]
    pub fn take(&mut self) -> Box<Contents<T>> {
        self.spares.pop().unwrap_or_default()
    }

    #[inline]
    pub fn give(&mut self, parcel: Parcel<T>) {
        if let Some(frame) = parcel.0 {
            self.spares.push(frame);
        }
    }

    /// Describes a frame that arrives `now`, and takes its buffer back unless it is to be `kept`.
    #[inline(always)]
    pub fn classify(
        &mut self,
        now: Nanos,
        frame: Box<Contents<T>>,
        kept: bool,
    ) -> (Packet, Parcel<T>) {
        let parcel = Parcel(Some(frame));
        let (packet, parcel) = match self.classifier.glance(now, parcel.bytes(), parcel.length()) {
            Some(packet) => (packet, parcel),
            None => self.classify_fully(now, parcel),
        };
        if kept {
            return (packet, parcel);
        }
        self.give(parcel);
        (packet, Parcel(None))
    }

    #[inline(never)]
    fn classify_fully(&mut self, now: Nanos, parcel: Parcel<T>) -> (Packet, Parcel<T>) {
        self.burst.payloads.push(parcel);
        self.classifier.classify(now, &mut self.burst);
        let parcel = self.burst.payloads.pop().expect("it has just been pushed");
        (self.burst.packets[0], parcel)
    }
}
