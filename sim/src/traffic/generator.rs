//! Merges the packets of all flows in the order of their times.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{self, Write};

use rand::{RngExt, SeedableRng};
use weir_config::{Framing, Link};
use weir_schedulers::{Nanos, Packet};

use super::header::Template;
use super::open_loop::{OpenLoop, Pattern};
use super::tcp::Connection;
use super::{Model, Random, Source, Traffic};
use crate::capture::{Medium, Writer};
use crate::driver::{Departure, Feed};
use crate::parcel::{Intake, Parcel};
use crate::{Error, NEVER};

pub(crate) struct Generator<'a> {
    flows: Vec<Flow<'a>>,
    /// Times and flows. An entry whose time is no longer its flow's `due` is passed over.
    agenda: BinaryHeap<Reverse<Entry>>,
    duration: Nanos,
    intake: Intake<Segment>,
    writer: Option<Writer<'a>>,
}

/// A time and a flow's number in one word, which compares without a branch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(u128);

impl Entry {
    #[inline]
    fn new(time: Nanos, flow: usize) -> Self {
        Self(u128::from(time) << 64 | flow as u128)
    }

    #[inline]
    fn time(self) -> Nanos {
        (self.0 >> 64) as Nanos
    }

    #[inline]
    fn flow(self) -> usize {
        self.0 as usize
    }
}

/// The flow of a TCP packet, and the number of its segment.
type Segment = Option<(usize, u64)>;

struct Flow<'a> {
    behaviour: Behaviour<'a>,
    template: Template,
    /// Its own, so that its packets depend on no other flow and on no scheduler.
    random: Random,
    due: Nanos,
}

enum Behaviour<'a> {
    OpenLoop(OpenLoop<'a>),
    Tcp(Box<Connection<'a>>, u32),
}

impl<'a> Generator<'a> {
    pub fn new(
        traffic: &'a Traffic,
        link: &Link,
        output: Option<&'a mut dyn Write>,
    ) -> io::Result<Self> {
        let mut seeds = Random::seed_from_u64(traffic.seed);
        let mut flows = Vec::new();
        for source in &traffic.sources {
            let mut seeds = Random::seed_from_u64(seeds.random());
            for number in 0..source.flows {
                let template = source.fields.template(number, flows.len());
                let random = Random::seed_from_u64(seeds.random());
                flows.push(Flow::new(source, number, template, link.framing, random));
            }
        }
        let entries = flows.iter().enumerate();
        let agenda = entries.map(|(index, flow)| Reverse(Entry::new(flow.due, index)));
        let writer = output.map(|output| Writer::new(output, Medium::Ethernet));
        Ok(Self {
            agenda: agenda.collect(),
            flows,
            duration: traffic.duration,
            intake: Intake::new(link),
            writer: writer.transpose()?,
        })
    }

    /// Whether it need not learn which packets are sent.
    pub fn is_blind(&self) -> bool {
        let is_open = |flow: &Flow| matches!(flow.behaviour, Behaviour::OpenLoop(_));
        self.writer.is_none() && self.flows.iter().all(is_open)
    }

    pub fn finish(self) -> io::Result<()> {
        self.writer.map_or(Ok(()), Writer::finish)
    }
}

impl<'a> Flow<'a> {
    fn new(
        source: &'a Source,
        number: u32,
        template: Template,
        framing: Framing,
        mut random: Random,
    ) -> Self {
        // A source's first flow starts on time. Constant flows interleave evenly after it.
        let phase = match &source.model {
            Model::OpenLoop {
                pattern: Pattern::Constant(_),
                ..
            } => f64::from(number) / f64::from(source.flows),
            _ if number == 0 => 0.0,
            _ => random.random(),
        };
        let behaviour = match &source.model {
            Model::OpenLoop { rate, pattern } => {
                let flow = OpenLoop::new(source, (*rate, pattern), framing, phase, &mut random);
                Behaviour::OpenLoop(flow)
            }
            Model::Tcp(settings) => {
                let connection = Connection::new(settings, source.activity, number, phase);
                Behaviour::Tcp(Box::new(connection), source.sizes.least())
            }
        };
        Self {
            due: behaviour.next_time(),
            behaviour,
            template,
            random,
        }
    }

    /// Returns the length of a packet if it sends one, and its number if it is a TCP segment.
    #[inline]
    fn step(&mut self) -> Option<(u32, Option<u64>)> {
        let packet = match &mut self.behaviour {
            Behaviour::OpenLoop(flow) => flow.step(&mut self.random).map(|length| (length, None)),
            Behaviour::Tcp(connection, length) => {
                let segment = connection.step(self.due, &mut self.random);
                segment.map(|segment| (*length, Some(segment)))
            }
        };
        self.due = self.behaviour.next_time();
        packet
    }
}

impl Behaviour<'_> {
    #[inline]
    fn next_time(&self) -> Nanos {
        match self {
            Self::OpenLoop(flow) => flow.next_time(),
            Self::Tcp(connection, _) => connection.next_time(),
        }
    }
}

impl Feed for Generator<'_> {
    type Parcel = Parcel<Segment>;

    #[inline]
    fn next_time(&self) -> Nanos {
        match self.agenda.peek() {
            Some(Reverse(entry)) if entry.time() < self.duration => entry.time(),
            _ => NEVER,
        }
    }

    #[inline(always)]
    fn step(&mut self) -> Result<Option<(Packet, Parcel<Segment>)>, Error> {
        let Some(mut first) = self.agenda.peek_mut() else {
            return Ok(None);
        };
        let index = first.0.flow();
        let flow = &mut self.flows[index];
        if first.0.time() != flow.due {
            PeekMut::pop(first);
            return Ok(None);
        }
        let (now, packet) = (flow.due, flow.step());
        if flow.due == NEVER {
            PeekMut::pop(first);
        } else {
            first.0 = Entry::new(flow.due, index);
        }
        Ok(packet.map(|(length, segment)| {
            let mut frame = self.intake.take();
            flow.template.stamp(&mut frame.bytes, length, segment);
            frame.length = length;
            frame.tag = segment.map(|segment| (index, segment));
            let kept = segment.is_some() || self.writer.is_some();
            self.intake.classify(now, frame, kept)
        }))
    }

    #[inline]
    fn sent(&mut self, departure: Departure, parcel: Parcel<Segment>) -> Result<(), Error> {
        let Some(frame) = &parcel.0 else {
            return Ok(());
        };
        if let Some((index, segment)) = frame.tag
            && let flow = &mut self.flows[index]
            && let Behaviour::Tcp(connection, _) = &mut flow.behaviour
        {
            connection.deliver(segment, departure, &mut flow.random);
            if connection.next_time() < flow.due {
                flow.due = connection.next_time();
                self.agenda.push(Reverse(Entry::new(flow.due, index)));
            }
        }
        if let Some(writer) = &mut self.writer {
            writer.write(departure.start, &[], &frame.bytes, frame.length)?;
        }
        self.intake.give(parcel);
        Ok(())
    }

    #[inline]
    fn dropped(&mut self, parcel: Parcel<Segment>) {
        self.intake.give(parcel);
    }

    fn progress(&self) -> Option<f64> {
        Some(self.next_time().min(self.duration) as f64 / self.duration as f64)
    }
}
