//! Measures ratios window by window, so that siblings are compared under one and the same load.
//!
//! Means over a whole run mislead: a class that sends more of its packets in quiet spells has the
//! lower mean, though the ratios held whenever the link was full. Here all the classes that have
//! traffic in a window give it the same weight. A quiet window has little delay and no loss, so it
//! adds little to any of them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use weir_config::Link;
use weir_schedulers::{MILLISECOND, Nanos, Terms};

use crate::{Entry, Ledger, LinkSnapshot, Scope, Tally};

/// The least window, in time and in packets. With less, a packet often leaves in another window
/// than it came in; with more, one window mixes different loads.
const WINDOW_TIME: Nanos = 250 * MILLISECOND;
const WINDOW_PACKETS: u64 = 1000;
/// A link with more classes takes too long to read that often. Its whole run is one window.
const MOST_CLASSES: u32 = 1024;
/// With fewer drops among the siblings, their loss ratios are chance.
const TELLING_DROPS: u64 = 100;

/// What ratios are set for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Harm {
    Delay,
    Loss,
}

impl Harm {
    const ALL: [Self; 2] = [Self::Delay, Self::Loss];

    pub fn ratio(self, terms: &Terms) -> Option<f64> {
        match self {
            Self::Delay => terms.delay_ratio,
            Self::Loss => terms.loss_ratio,
        }
    }

    /// Nanoseconds over packets sent, or packets lost over packets received.
    fn of(self, tally: &Tally) -> Fraction {
        let (over, under) = match self {
            Self::Delay => (tally.delays.sum, tally.sent_packets),
            Self::Loss => (tally.lost_packets().into(), tally.conformant_packets()),
        };
        Fraction {
            over: over as f64,
            under: under as f64,
        }
    }
}

/// A quotient of two sums.
#[derive(Clone, Copy, Debug, Default)]
struct Fraction {
    over: f64,
    under: f64,
}

impl Fraction {
    fn since(self, earlier: Self) -> Self {
        Self {
            over: (self.over - earlier.over).max(0.0),
            under: (self.under - earlier.under).max(0.0),
        }
    }
}

/// What the windows that have ended say of one class, for each [`Harm`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Past {
    /// Its counters when the last one ended.
    counted: [Fraction; 2],
    /// Its weighted means, over the weighted means that a ratio of 1 stood for.
    standing: [Fraction; 2],
}

impl Past {
    /// Keeps only the windows that have ended since `earlier`.
    pub(super) fn remove(&mut self, earlier: &Entry) {
        for (at, harm) in Harm::ALL.into_iter().enumerate() {
            self.counted[at] = self.counted[at].since(harm.of(&earlier.tally));
            self.standing[at] = self.standing[at].since(earlier.past.standing[at]);
        }
    }
}

/// The windows of one link. Only its readers use them, and never its shaper.
#[derive(Clone, Debug, Default)]
pub(super) struct Windows(Arc<Mutex<Ended>>);

#[derive(Debug, Default)]
struct Ended {
    /// No window ends before this.
    due: Nanos,
    packets: u64,
    classes: HashMap<Arc<str>, Past>,
}

impl Windows {
    fn lock(&self) -> MutexGuard<'_, Ended> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives each of `entries` its past.
    pub fn recall(&self, entries: &mut [Entry]) {
        let ended = self.lock();
        for entry in entries {
            entry.past = ended.classes.get(&entry.name).copied().unwrap_or_default();
        }
    }
}

impl Ledger {
    /// Ends the window in which ratios are measured, if it is long enough. One reader calls this
    /// several times a second, with the link of [`Self::snapshot`]; else the run is one window.
    pub fn tend(&self, link: &Link, now: Nanos) {
        if self.classes() > MOST_CLASSES || now < self.windows.lock().due {
            return;
        }
        let mut has_ratios = false;
        link.walk(|class, _| {
            let terms = &class.service.terms;
            has_ratios |= terms.delay_ratio.or(terms.loss_ratio).is_some();
        });
        self.windows.lock().due = now.saturating_add(WINDOW_TIME);
        if !has_ratios {
            return;
        }
        let link = self.snapshot(link, Scope::All);
        let (mut ended, packets) = (self.windows.lock(), link.total.received_packets());
        if packets.abs_diff(ended.packets) < WINDOW_PACKETS {
            return;
        }
        let mut pasts = Vec::from_iter(link.classes.iter().map(|entry| Past {
            counted: Harm::ALL.map(|harm| harm.of(&entry.tally)),
            ..entry.past
        }));
        for ((_, harm), family) in families(&link) {
            for member in family {
                pasts[member.place].standing[harm as usize] = member.standing;
            }
        }
        let names = link.classes.iter().map(|entry| entry.name.clone());
        (ended.packets, ended.classes) = (packets, names.zip(pasts).collect());
    }
}

/// A class that has a ratio for some harm, and has had traffic.
struct Member<'a> {
    entry: &'a Entry,
    /// Among the link's classes.
    place: usize,
    ratio: f64,
    standing: Fraction,
}

/// The classes that have ratios, by parent and harm, as they would stand if the window ended now.
fn families(link: &LinkSnapshot) -> HashMap<(Option<&str>, Harm), Vec<Member<'_>>> {
    let mut families: HashMap<_, Vec<_>> = HashMap::new();
    for (place, entry) in link.classes.iter().enumerate() {
        for harm in Harm::ALL {
            if let Some(ratio) = harm.ratio(&entry.service.terms)
                && entry.tally.received_packets() > 0
            {
                let family = families.entry((entry.parent.as_deref(), harm));
                family.or_default().push(Member {
                    entry,
                    place,
                    ratio,
                    standing: entry.past.standing[harm as usize],
                });
            }
        }
    }
    // Classes that wait less than for the frame ahead of them are not queueing.
    let frame_time = link.rate.time_for(link.frame_bytes.into()) as f64;
    for (&(_, harm), family) in &mut families {
        let negligible = if harm == Harm::Delay { frame_time } else { 0.0 };
        add_window(family, harm, negligible);
    }
    families
}

/// Adds the present window, if two classes have traffic in it and some mean is over `negligible`.
fn add_window(family: &mut [Member], harm: Harm, negligible: f64) {
    let mut active = Vec::new();
    // A comparison is only as good as the mean of its least busy class.
    let mut weight = f64::INFINITY;
    for member in family {
        let Entry { tally, past, .. } = member.entry;
        let window = |harm: Harm| harm.of(tally).since(past.counted[harm as usize]);
        let Fraction { over, under } = window(harm);
        // A class that is starved has traffic, though it sends nothing.
        if under > 0.0 || window(Harm::Loss).under > 0.0 {
            weight = weight.min(under.max(1.0));
            active.push((member, over / under.max(1.0)));
        }
    }
    if active.len() < 2 || active.iter().all(|&(_, mean)| mean <= negligible) {
        return;
    }
    let means: f64 = active.iter().map(|(_, mean)| mean).sum();
    let ratios: f64 = active.iter().map(|(member, _)| member.ratio).sum();
    for (member, mean) in active {
        member.standing.over += weight * mean;
        member.standing.under += weight * means / ratios;
    }
}

/// What each class got, in the unit that fits its siblings best, where that can be told.
pub(super) fn measure(link: &LinkSnapshot) -> HashMap<(&str, Harm), f64> {
    let mut measured = HashMap::new();
    for ((_, harm), mut family) in families(link) {
        let drops = family.iter().map(|m| m.entry.tally.dropped_packets());
        if harm == Harm::Loss && drops.sum::<u64>() < TELLING_DROPS {
            continue;
        }
        family.retain(|member| member.standing.under > 0.0);
        let value = |member: &Member| member.standing.over / member.standing.under;
        if let Some(unit) = unit(family.iter().map(|member| value(member) / member.ratio)) {
            let values = (family.iter()).map(|m| ((&*m.entry.name, harm), value(m) / unit));
            measured.extend(values);
        }
    }
    measured
}

/// The median of two or more values, so that one class which its floor has lifted out of
/// proportion does not fail its siblings. Where most are zero, the mean.
fn unit(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let count = Some(values.len()).filter(|&count| count >= 2)?;
    let median = values[(count - 1) / 2].midpoint(values[count / 2]);
    let mean = values.iter().sum::<f64>() / count as f64;
    [median, mean].into_iter().find(|&unit| unit > 0.0)
}
