//! One run of one link.

use std::io::Write;

use weir_config::Link;
use weir_engine::Snapshot;
use weir_schedulers::{DropReason, Nanos, Packet};

use crate::capacity::capacity;
use crate::capture::Replay;
use crate::driver::{Driver, Feed, Watchers};
use crate::traffic::Generator;
use crate::{Capture, Error, Timeline, Traffic, relay};

/// A run that is yet to be made.
///
/// A long one takes a second thread, unless TCP, [`Self::write`] or [`Self::on_sent`] must learn of
/// each packet that is sent. The outcome is the same either way.
#[must_use]
pub struct Simulation<'a> {
    link: &'a Link,
    watchers: Watchers<'a>,
    output: Option<&'a mut dyn Write>,
}

/// What came of a run.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// The counters of its one link, once the queues had drained. Its time runs from the first
    /// packet of a capture, or the start of described traffic, to the end of the last transmission.
    pub snapshot: Snapshot,
    /// What happened when, if that was asked for.
    pub timeline: Option<Timeline>,
    /// What was mended in the input, or may mislead in the result.
    pub warnings: Vec<String>,
}

impl Outcome {
    /// The warnings of several runs on one input, each once.
    pub fn warnings_of(outcomes: &[Self]) -> Vec<&str> {
        let mut warnings = Vec::new();
        for warning in outcomes.iter().flat_map(|outcome| &outcome.warnings) {
            warnings.extend((!warnings.contains(&&**warning)).then_some(&**warning));
        }
        warnings
    }
}

impl<'a> Simulation<'a> {
    /// A run of `link`.
    pub fn new(link: &'a Link) -> Self {
        Self {
            link,
            watchers: Watchers::default(),
            output: None,
        }
    }

    /// Keeps a [`Timeline`] whose windows are `window` long, or longer if the run needs it.
    pub fn timeline(mut self, window: Nanos) -> Self {
        self.watchers.timeline = Some(Timeline::new(self.link, window));
        self
    }

    /// Writes the sent packets to `output` as a pcap, each stamped with its start on the wire.
    pub fn write(mut self, output: &'a mut dyn Write) -> Self {
        self.output = Some(output);
        self
    }

    /// Shows `watch` each sent packet, with the start of its transmission.
    pub fn on_sent(mut self, watch: impl FnMut(Nanos, &Packet) + 'a) -> Self {
        self.watchers.on_sent = Some(Box::new(watch));
        self
    }

    /// Tells `watch` now and then how far the run has come, from 0 to 1, where that is known.
    pub fn on_progress(mut self, watch: impl FnMut(Option<f64>) + 'a) -> Self {
        self.watchers.on_progress = Some(Box::new(watch));
        self
    }

    /// Replays a capture.
    pub fn replay(mut self, capture: Capture) -> Result<Outcome, Error> {
        let (offered, is_blind) = (capture.most_packets(), self.output.is_none());
        let capacity = capacity(self.link, offered, Capture::SHORTEST_FRAME);
        let mut replay = Replay::new(capture, self.link, self.output.take())?;
        let apart = is_blind && relay::is_worthwhile(offered);
        let mut outcome = self.run(capacity, &mut replay, apart)?;
        outcome.warnings.splice(..0, replay.finish()?);
        Ok(outcome)
    }

    /// Runs described traffic.
    pub fn generate(mut self, traffic: &'a Traffic) -> Result<Outcome, Error> {
        let offered = traffic.most_packets(self.link.framing);
        let capacity = capacity(self.link, offered, traffic.shortest_frame());
        let mut generator = Generator::new(traffic, self.link, self.output.take())?;
        let apart = generator.is_blind() && relay::is_worthwhile(offered);
        let mut outcome = self.run(capacity, &mut generator, apart)?;
        generator.finish()?;
        outcome.snapshot.elapsed = outcome.snapshot.elapsed.max(traffic.duration());
        Ok(outcome)
    }

    /// Runs `feed`, which may be on a thread `apart` from the link's.
    fn run(mut self, capacity: u32, feed: &mut impl Feed, apart: bool) -> Result<Outcome, Error> {
        let (link, watchers) = (self.link, &mut self.watchers);
        let relayed = match apart && watchers.on_sent.is_none() {
            true => relay::run(link, capacity, feed, watchers),
            false => None,
        };
        let snapshot =
            relayed.unwrap_or_else(|| Driver::new(link, capacity, feed, watchers).run())?;
        let unheld = snapshot.links[0].total.drops[DropReason::Pool as usize];
        let warning = format!(
            "the simulator holds {capacity} packets at once, so it dropped {unheld} that the \
             buffers had room for; they are counted under `pool`"
        );
        Ok(Outcome {
            snapshot,
            timeline: self.watchers.timeline,
            warnings: (unheld > 0).then_some(warning).into_iter().collect(),
        })
    }
}
