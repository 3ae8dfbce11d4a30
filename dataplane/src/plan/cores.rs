//! Which lcore does what.

use weir_config::{Mode, Runtime};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cores {
    pub mode: Mode,
    /// The CPU of each lcore. In a pipeline, those that receive come first.
    pub cpus: Vec<usize>,
    /// Where the other threads run.
    pub control: Vec<usize>,
    /// The receive queues that each link's port is to have.
    pub rx_queues: u16,
    links: usize,
    /// How many lcores are before those that run the links' senders.
    receiving: usize,
    sending: usize,
}

impl Cores {
    pub fn assign(runtime: &Runtime, allowed: &[usize], links: usize, relays: usize) -> Self {
        let offered = if runtime.cores.is_empty() {
            allowed
        } else {
            &runtime.cores
        };
        let mode = runtime.mode.unwrap_or(if offered.len() >= 2 {
            Mode::Pipeline
        } else {
            Mode::SingleCore
        });
        let mut cpus = offered.to_vec();
        if runtime.cores.is_empty() {
            // Take the last CPUs, since the first gets most of the kernel's own work, and leave one
            // for everything else unless a link needs it.
            let each = if mode == Mode::Pipeline {
                1 + usize::from(runtime.rx_queues.unwrap_or(1))
            } else {
                1
            };
            let least = if mode == Mode::Pipeline { 2 } else { 1 };
            let count = (each * links).min((cpus.len() - 1).max(least));
            cpus.drain(..cpus.len().saturating_sub(count));
        }
        if mode == Mode::Pipeline && cpus.len() == 1 {
            cpus.push(cpus[0]);
        }
        let (receiving, sending) = match mode {
            Mode::Pipeline => {
                let sending = links.min(cpus.len() / 2);
                (cpus.len() - sending, sending)
            }
            Mode::SingleCore => (0, cpus.len().min(links + relays)),
        };
        cpus.truncate(receiving + sending);
        let spare: Vec<usize> = allowed
            .iter()
            .copied()
            .filter(|cpu| !cpus.contains(cpu))
            .collect();
        Self {
            mode,
            control: if spare.is_empty() {
                allowed.to_vec()
            } else {
                spare
            },
            cpus,
            rx_queues: runtime
                .rx_queues
                .unwrap_or((receiving / links).max(1) as u16),
            links,
            receiving,
            sending,
        }
    }

    /// How many receivers each link has at most, in a pipeline.
    pub fn receivers(&self) -> usize {
        self.receiving
            .div_ceil(self.links)
            .min(self.rx_queues.into())
            .max(1)
    }

    /// The lcore of a link's sender.
    pub fn sender(&self, link: usize) -> usize {
        self.receiving + link % self.sending
    }

    /// The lcore of the `nth` task that polls a port for others: the links' receivers in a
    /// pipeline, and after them the relays.
    pub fn poller(&self, nth: usize) -> usize {
        match self.mode {
            Mode::Pipeline => nth % self.receiving,
            Mode::SingleCore => self.sender(self.links + nth),
        }
    }
}
