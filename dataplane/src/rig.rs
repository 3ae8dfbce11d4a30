//! For weir's own tests and benchmarks. Nothing here is a promise.

use dpdk::Eal;
use weir_config::Config;

use crate::plan::Plan;
use crate::ports::Ports;
pub use crate::ports::{Inlet, Outlet, Sink, Source};
use crate::{Error, Options};

/// What stands in for the hosts at the ends of the first link.
#[derive(Debug, Default)]
pub struct Hooks {
    /// One for each of its receivers, as far as they go.
    pub sources: Vec<Box<dyn Source>>,
    /// Sees what it sends.
    pub sink: Option<Box<dyn Sink>>,
}

impl Hooks {
    pub(crate) fn attach(&mut self, inlets: &mut [Inlet], outlet: &mut Outlet) {
        for (inlet, source) in inlets.iter_mut().zip(self.sources.drain(..)) {
            inlet.source = Some(source);
        }
        outlet.sink = self.sink.take();
    }
}

impl From<Hooks> for Options {
    fn from(hooks: Hooks) -> Self {
        Self {
            hooks,
            ..Self::default()
        }
    }
}

/// Opens the first link's ports and pool as weir would, for another forwarder to use.
pub fn open(config: &Config, mut hooks: Hooks) -> Result<(Eal, Inlet, Outlet), Error> {
    config.require_routes()?;
    let plan = Plan::new(config)?;
    let mut ports = Ports::open(config, &plan)?;
    let (mut inlets, mut outlet) = ports.connect(plan.directions[0].route, 1, plan.cores.mode);
    hooks.attach(&mut inlets, &mut outlet);
    Ok((ports.eal, inlets.remove(0), outlet))
}
