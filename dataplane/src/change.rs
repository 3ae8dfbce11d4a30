//! Reloads and small changes. All is built and freed on the calling thread.

use std::sync::Arc;

use weir_config::{Change, Config, Link, Problem};
use weir_engine::{Classifier, Switch};
use weir_schedulers::Timing;

use crate::lanes::Lanes;
use crate::lcore::Bell;
use crate::mailbox::Mailbox;
use crate::plan::check_capacity;
use crate::tasks::{Feed, Intake, Order, Supply};
use crate::{Dataplane, Error};

/// The control thread's side of a running link.
#[derive(Debug)]
pub(crate) struct LinkHandle {
    pub intake: Intake,
    pub capacity: u32,
    pub sender: Arc<Mailbox<Order>>,
    /// None in `single_core` mode.
    pub receivers: Vec<Arc<Mailbox<Feed>>>,
    /// The sender's.
    pub bell: Bell,
}

impl LinkHandle {
    /// Posts the way from `old` to `new`, and returns the new intake.
    fn post_reload(&self, old: &Link, new: &Link, huge_heap: bool) -> Intake {
        let classifier = Arc::new(Classifier::new(new));
        let switch = Switch::new(old, &self.intake.ledger, new, Timing::LIVE);
        if huge_heap {
            dpdk::os::put_heap_on_hugepages();
        }
        let intake = Intake {
            classifier,
            ledger: switch.ledger().clone(),
        };
        if self.receivers.is_empty() {
            self.sender
                .post(Order::Reload(Some(switch), Supply::Intake(intake.clone())));
            return intake;
        }
        let (lanes, feeders) = Lanes::new(new, self.receivers.len(), self.bell.clone());
        self.sender
            .post(Order::Reload(Some(switch), Supply::Lanes(lanes)));
        for (receiver, feeder) in self.receivers.iter().zip(feeders) {
            receiver.post((intake.clone(), feeder));
        }
        intake
    }
}

impl Dataplane {
    /// Changes to `config` under load, and returns when that is done. Waiting packets keep their
    /// order and arrival times, and classes that remain keep their counters.
    ///
    /// # Errors
    ///
    /// If the change needs a restart. Nothing has changed then.
    pub fn reload(&mut self, config: Config) -> Result<(), Error> {
        let order = self.check_reload(&config)?;
        for (new, &index) in config.links.iter().zip(&order) {
            let (old, handle) = (&self.config.links[index], &self.links[index]);
            if old != new {
                let intake = handle.post_reload(old, new, self.huge_heap);
                let alive = || self.check_lcores().is_ok();
                let _ = handle
                    .receivers
                    .iter()
                    .all(|receiver| receiver.collect(alive))
                    && handle.sender.collect(alive);
                self.links[index].intake = intake;
            }
        }
        let mut handles: Vec<_> = self.links.drain(..).map(Some).collect();
        self.links = order
            .into_iter()
            .filter_map(|index| handles[index].take())
            .collect();
        self.config = config;
        self.check_lcores()
    }

    /// Says whether [`Self::reload`] would take `config`, as far as the dataplane is concerned.
    pub fn can_reload(&self, config: &Config) -> Result<(), Error> {
        self.check_reload(config).map(drop)
    }

    /// Returns the index of the running link for each link of `config`.
    fn check_reload(&self, config: &Config) -> Result<Vec<usize>, Error> {
        let ends = |config: &Config, link: &Link| {
            link.route
                .map(|route| [route.from, route.to].map(|port| config.ports[port].clone()))
        };
        let running = |new: &Link| {
            let same =
                |old: &Link| old.name == new.name && ends(&self.config, old) == ends(config, new);
            let index = self
                .config
                .links
                .iter()
                .position(same)
                .filter(|_| config.links.len() == self.links.len());
            let index = index.ok_or_else(|| {
                Problem::new("the links or their ports have changed", "restart weir").at("links")
            })?;
            check_capacity(new, self.links[index].capacity)?;
            Ok(index)
        };
        config.links.iter().map(running).collect()
    }

    /// Changes a link's rate, or the terms of one of its classes, as [`Config::set`] reads them.
    pub fn set(
        &mut self,
        link: &str,
        class: Option<&str>,
        assignments: &[(impl AsRef<str>, impl AsRef<str>)],
    ) -> Result<(), Error> {
        let (handle, order) = match self.config.set(link, class, assignments)? {
            Change::Rate { link, rate } => {
                self.links[link].intake.classifier.set_rate(rate);
                (&self.links[link], Order::Rate(rate))
            }
            Change::Terms {
                link,
                node,
                service,
            } => {
                let handle = &self.links[link];
                handle
                    .intake
                    .ledger
                    .set_bounds(&self.config.links[link], node);
                (handle, Order::Terms(node, service))
            }
        };
        handle.sender.post(order);
        handle.sender.collect(|| self.check_lcores().is_ok());
        self.check_lcores()
    }
}
