//! The subscriber table: from a frame's address to its subscriber, and on through their plan.

use ipnet::IpNet;
use weir_config::{Side, Subscriber};
use weir_schedulers::Burst;

use super::blocks::Blocks;
use super::decision::{Decisions, Step};
use super::fields::Fields;
use super::prefixes::{Prefix, Prefixes, Queries, Query, key};
use crate::Frame;
use crate::parse::{Address, Headers};

#[derive(Debug)]
pub(super) struct Subscribers {
    side: Side,
    v4: V4,
    v6: Prefixes<3>,
    unmatched: Step,
    /// Whether any plan has classes to choose among.
    has_classes: bool,
}

#[derive(Debug)]
enum V4 {
    Dense(Blocks),
    Scattered(Prefixes<1>),
}

impl Subscribers {
    pub fn new<'a>(
        side: Side,
        rows: impl Iterator<Item = (&'a Subscriber, Step)>,
        unmatched: Step,
    ) -> Self {
        let (mut v4, mut v6) = (Vec::new(), Vec::new());
        let mut has_classes = !unmatched.is_leaf();
        for (subscriber, step) in rows {
            has_classes |= !step.is_leaf();
            for net in &subscriber.prefixes {
                let (family, bits) = match net {
                    IpNet::V4(net) => (&mut v4, top_bits(net.network().to_bits())),
                    IpNet::V6(net) => (&mut v6, net.network().to_bits()),
                };
                family.push(Prefix {
                    bits,
                    length: net.prefix_len(),
                    vlan: subscriber.vlan,
                    step,
                });
            }
        }
        Self {
            side,
            v4: Blocks::new(&v4, unmatched)
                .map_or_else(|| V4::Scattered(Prefixes::new(v4)), V4::Dense),
            v6: Prefixes::new(v6),
            unmatched,
            has_classes,
        }
    }

    /// The step for an address that is in no prefix.
    #[inline]
    pub fn unmatched(&self) -> Step {
        self.unmatched
    }

    /// Sets the class of each packet that `lookups` has an address for.
    #[inline(never)]
    pub fn resolve<F: Frame>(
        &self,
        lookups: &mut Lookups,
        plans: &Decisions,
        burst: &mut Burst<F>,
    ) {
        let (frames, packets) = (burst.payloads.as_slice(), burst.packets.as_mut_slice());
        if !self.has_classes {
            return self.look_up(lookups, |index, _, step| {
                packets[index].class = step.class()
            });
        }
        self.look_up(lookups, |index, tos, step| {
            let mut step = plans.follow_tos(step, Some(tos));
            if !step.is_leaf() {
                step = follow_plan(plans, step, &frames[index]);
            }
            packets[index].class = step.class();
        });
    }

    /// Gives `settle` each frame's index, its TOS byte and the step to its subscriber.
    #[inline(always)]
    fn look_up(&self, lookups: &mut Lookups, mut settle: impl FnMut(usize, u8, Step)) {
        match &self.v4 {
            V4::Dense(blocks) => {
                for query in &lookups.v4 {
                    settle(query.index.into(), query.tos, blocks.read(query.slot));
                }
            }
            V4::Scattered(table) => {
                table.resolve(&mut lookups.v4, self.unmatched, |query, step| {
                    settle(query.index.into(), query.tos, step);
                })
            }
        }
        (self.v6).resolve(&mut lookups.v6, self.unmatched, |query, step| {
            settle(query.index.into(), query.tos, step);
        });
    }
}

#[inline(never)]
fn follow_plan(plans: &Decisions, step: Step, frame: &impl Frame) -> Step {
    plans.follow(step, &Headers::of(frame.bytes(), frame.length()))
}

#[inline(always)]
fn top_bits(v4: u32) -> u128 {
    u128::from(v4) << 96
}

/// The addresses of one burst that wait to be looked up.
pub(super) struct Lookups<'a> {
    side: Side,
    blocks: Option<&'a Blocks>,
    v4: Queries<1>,
    v6: Queries<3>,
}

impl<'a> Lookups<'a> {
    #[inline(always)]
    pub fn new(table: Option<&'a Subscribers>) -> Self {
        Self {
            side: table.map_or(Side::Dst, |table| table.side),
            blocks: table.and_then(|table| match &table.v4 {
                V4::Dense(blocks) => Some(blocks),
                V4::Scattered(_) => None,
            }),
            v4: Queries::new(),
            v6: Queries::new(),
        }
    }

    /// Adds the address of the frame at `index` of the burst; false if it has none.
    #[inline(always)]
    pub fn add(&mut self, index: usize, frame: &impl Fields) -> bool {
        let (vlan, tos) = (frame.link().vlan(), frame.tos().unwrap_or(0));
        match frame.address(self.side) {
            Some(Address::V4(address)) => self.v4.push(Query {
                slot: self.blocks.map_or(0, |blocks| blocks.locate(address)),
                ..query(index, top_bits(address), vlan, tos)
            }),
            Some(Address::V6(address)) => self.v6.push(query(index, address, vlan, tos)),
            None => return false,
        }
        true
    }
}

#[inline(always)]
fn query<const N: usize>(index: usize, bits: u128, vlan: Option<u16>, tos: u8) -> Query<N> {
    Query {
        key: key(bits, vlan),
        index: index as u8,
        tos,
        slot: 0,
    }
}
