//! What each class got over time, in bounded memory.

use std::sync::Arc;

use weir_config::{Class, Link};
use weir_schedulers::{Nanos, Packet, SECOND};

/// When a run outgrows this many windows, neighbours are merged. A chart can show no more.
const MOST_WINDOWS: usize = 256;
/// With more classes than this, they are followed by their parents.
const MOST_SERIES: usize = 256;

/// The counters of each class in equal windows of time.
#[derive(Clone, Debug)]
pub struct Timeline {
    window: Nanos,
    series: Vec<Series>,
    /// By class id.
    series_of: Vec<u16>,
    /// The window of the latest event, and where it ends.
    current: usize,
    current_end: Nanos,
}

/// The windows of a leaf, or of a parent that stands for its leaves.
#[derive(Clone, Debug)]
pub struct Series {
    /// The class; none for all the classes that have no series of their own.
    pub class: Option<Arc<str>>,
    /// From the start of the run. All series have equally many.
    pub windows: Vec<Window>,
}

/// What happened in one window. A sent packet counts where its transmission starts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Window {
    /// Packets sent.
    pub sent_packets: u64,
    /// Their wire bytes.
    pub sent_bytes: u64,
    /// Packets dropped.
    pub dropped_packets: u64,
    /// The longest that a sent packet waited.
    pub max_delay: Nanos,
    delay_sum: u128,
}

impl Window {
    /// The mean delay in seconds, if anything was sent.
    pub fn mean_delay(&self) -> Option<f64> {
        let sum = self.delay_sum as f64 / SECOND as f64;
        (self.sent_packets > 0).then(|| sum / self.sent_packets as f64)
    }

    /// The share of packets that were dropped, if there were any.
    pub fn loss(&self) -> Option<f64> {
        let packets = self.sent_packets + self.dropped_packets;
        (packets > 0).then(|| self.dropped_packets as f64 / packets as f64)
    }

    /// The rate in bit/s, if this lasted for `time`.
    pub fn bps(&self, time: Nanos) -> f64 {
        self.sent_bytes as f64 * 8.0 * SECOND as f64 / time as f64
    }
}

impl<'a> std::iter::Sum<&'a Window> for Window {
    fn sum<I: Iterator<Item = &'a Self>>(windows: I) -> Self {
        windows.fold(Self::default(), |sum, window| Self {
            sent_packets: sum.sent_packets + window.sent_packets,
            sent_bytes: sum.sent_bytes + window.sent_bytes,
            dropped_packets: sum.dropped_packets + window.dropped_packets,
            max_delay: sum.max_delay.max(window.max_delay),
            delay_sum: sum.delay_sum + window.delay_sum,
        })
    }
}

impl Timeline {
    pub(crate) fn new(link: &Link, window: Nanos) -> Self {
        let followed = followed(&link.root);
        let names = followed.iter().take(MOST_SERIES);
        let mut classes: Vec<_> = names.map(|class| Some(class.name.clone())).collect();
        classes.extend((followed.len() > MOST_SERIES).then_some(None));
        let mut series_of = Vec::new();
        for (index, class) in followed.iter().enumerate() {
            let leaves = class.leaf_count() as usize;
            series_of.extend(std::iter::repeat_n(index.min(MOST_SERIES) as u16, leaves));
        }
        series_of.push(classes.len() as u16);
        classes.push(Some(Link::CONTROL.into()));
        let series = classes.into_iter().map(|class| Series {
            class,
            windows: Vec::new(),
        });
        Self {
            window: window.max(1),
            series: series.collect(),
            series_of,
            current: 0,
            current_end: 0,
        }
    }

    /// The length of a window.
    pub fn window(&self) -> Nanos {
        self.window
    }

    /// The series, in the config's order. Each packet is in one of them.
    pub fn series(&self) -> &[Series] {
        &self.series
    }

    /// The windows of `class`, if it has a series of its own.
    pub fn of(&self, class: &str) -> Option<&[Window]> {
        let mut series = self.series.iter();
        let found = series.find(|series| series.class.as_deref() == Some(class))?;
        Some(&found.windows)
    }

    #[inline]
    pub(crate) fn sent(&mut self, start: Nanos, packet: &Packet) {
        let delay = start - packet.arrival;
        let window = self.at(start, packet);
        window.sent_packets += 1;
        window.sent_bytes += u64::from(packet.wire_bytes);
        window.delay_sum += u128::from(delay);
        window.max_delay = window.max_delay.max(delay);
    }

    #[inline]
    pub(crate) fn dropped(&mut self, now: Nanos, packet: &Packet) {
        self.at(now, packet).dropped_packets += 1;
    }

    #[inline]
    fn at(&mut self, now: Nanos, packet: &Packet) -> &mut Window {
        if now >= self.current_end {
            self.advance(now);
        }
        let series = usize::from(self.series_of[packet.class.index()]);
        &mut self.series[series].windows[self.current]
    }

    #[cold]
    fn advance(&mut self, now: Nanos) {
        while now / self.window >= MOST_WINDOWS as u64 {
            self.window *= 2;
            for series in &mut self.series {
                let pairs = series.windows.chunks(2);
                series.windows = pairs.map(|pair| pair.iter().sum()).collect();
            }
        }
        self.current = (now / self.window) as usize;
        self.current_end = self.window.saturating_mul(self.current as u64 + 1);
        for series in &mut self.series {
            series.windows.resize(self.current + 1, Window::default());
        }
    }
}

/// The deepest level of the tree that is small enough to follow, or else the link's own classes.
fn followed(root: &Class) -> Vec<&Class> {
    let mut level: Vec<&Class> = root.classes.iter().collect();
    while level.iter().any(|class| !class.classes.is_empty()) {
        let below = level.iter().flat_map(|&class| match &class.classes[..] {
            [] => std::slice::from_ref(class),
            classes => classes,
        });
        let below: Vec<&Class> = below.take(MOST_SERIES + 1).collect();
        if below.len() > MOST_SERIES {
            break;
        }
        level = below;
    }
    level
}
