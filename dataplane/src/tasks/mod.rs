//! What the lcores do.

mod receiver;
mod relay;
mod sender;

pub(crate) use receiver::{Feed, Intake, LaneReceiver, Receiver};
pub(crate) use relay::Relay;
pub(crate) use sender::{Order, Sender, Supply, Upstream};
