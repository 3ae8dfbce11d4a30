//! What a frame costs on the wire.

/// Turns a frame's length, from its destination address to before its FCS, into wire bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Framing {
    /// Added to the length; may be negative.
    pub overhead: i32,
    /// The least size, overhead included; 1 at least.
    pub min_size: u32,
    /// How the result is cut into cells.
    pub cells: Cells,
}

/// A DSL line's cell format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cells {
    /// No cells.
    None,
    /// 48 bytes in each cell of 53.
    Atm,
    /// 64 bytes in each 65.
    Ptm,
}

impl Framing {
    /// Ethernet: the FCS, the preamble and the gap between frames.
    pub const ETHERNET: Self = Self {
        overhead: 24,
        min_size: 84,
        cells: Cells::None,
    };
    /// The length as it is.
    pub const RAW: Self = Self {
        overhead: 0,
        min_size: 1,
        cells: Cells::None,
    };

    /// The presets by name. Those for PPPoE take it that the modem or router behind weir adds it.
    pub(crate) const PRESETS: &[(&str, Self)] = &[
        ("ethernet", Self::ETHERNET),
        ("raw", Self::RAW),
        // A cable modem's shaper counts the frame with its FCS.
        ("docsis", Self::new(4, 64, Cells::None)),
        // PPPoE and PPP 8, FCS 4, PTM 4.
        ("pppoe-ptm", Self::new(16, 1, Cells::Ptm)),
        // PPPoE and PPP 8, LLC/SNAP and padding 10, AAL5 8.
        ("pppoe-atm", Self::new(26, 1, Cells::Atm)),
    ];

    const fn new(overhead: i32, min_size: u32, cells: Cells) -> Self {
        Self {
            overhead,
            min_size,
            cells,
        }
    }

    /// The wire bytes of a frame of `length`.
    #[inline]
    pub fn wire_bytes(self, length: u32) -> u32 {
        let size = length
            .saturating_add_signed(self.overhead)
            .max(self.min_size);
        match self.cells {
            Cells::None => size,
            Cells::Atm => size.div_ceil(48).saturating_mul(53),
            Cells::Ptm => size.saturating_add(size.div_ceil(64)),
        }
    }
}
