//! What a class does to the frames that it has taken: `excess` and `set_dscp`.

use std::collections::HashMap;

use weir_config::{Class, Match};
use weir_schedulers::{Burst, Flags};

use super::rules::Rules;
use crate::Frame;
use crate::parse::Headers;
use crate::rewrite::set_dscp;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Treatment {
    dscp: Option<u8>,
    /// An index into [`Treatments::marks`].
    excess: Option<u32>,
}

#[derive(Debug, Default)]
pub(super) struct Treatments {
    by_leaf: Vec<Treatment>,
    /// The senders' marks of excess, each with its number of matches.
    marks: Vec<(Rules, usize)>,
}

impl Treatments {
    /// The treatments under `root`, if any class has one.
    pub fn new(root: &Class) -> Option<Self> {
        fn any(class: &Class) -> bool {
            class.set_dscp.is_some() || !class.excess.is_empty() || class.classes.iter().any(any)
        }
        any(root).then(|| {
            let mut this = Self::default();
            this.add(root, Treatment::default(), &mut HashMap::new());
            this
        })
    }

    /// `known` has the marks compiled so far, which the subscribers on a plan share.
    fn add(&mut self, class: &Class, above: Treatment, known: &mut HashMap<*const Match, u32>) {
        let excess = class.excess.first().map(|first| {
            *known.entry(first).or_insert_with(|| {
                let matches: Vec<_> = class.excess.iter().collect();
                self.marks.push((Rules::new(&matches), matches.len()));
                self.marks.len() as u32 - 1
            })
        });
        let treatment = Treatment {
            dscp: class.set_dscp.or(above.dscp),
            excess: excess.or(above.excess),
        };
        if class.classes.is_empty() {
            self.by_leaf.push(treatment);
        }
        for class in &class.classes {
            self.add(class, treatment, known);
        }
    }

    #[inline(never)]
    pub fn apply<F: Frame>(&self, burst: &mut Burst<F>) {
        // Listed first, without a branch, as classes come in no order.
        let (mut treated, mut count) = ([0; weir_schedulers::BURST], 0);
        for (index, packet) in burst.packets.iter().enumerate() {
            let treatment = self.by_leaf.get(packet.class.index());
            treated[count] = index as u8;
            count += usize::from(treatment.is_some_and(|t| t.dscp.is_some() | t.excess.is_some()));
        }
        for index in treated[..count].iter().map(|&index| usize::from(index)) {
            let (frame, packet) = (&mut burst.payloads[index], &mut burst.packets[index]);
            let treatment = self.by_leaf[packet.class.index()];
            let headers = Headers::of(frame.bytes(), frame.length());
            if let Some(mark) = treatment.excess {
                let (rules, matches) = &self.marks[mark as usize];
                let is_excess = rules.first(&headers) < *matches;
                packet.flags |= if is_excess {
                    Flags::EXCESS
                } else {
                    Flags::NONE
                };
            }
            if let (Some(dscp), Some(ip)) = (treatment.dscp, headers.ip) {
                set_dscp(frame.bytes_mut(), ip, dscp);
            }
        }
    }
}
