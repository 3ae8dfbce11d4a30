//! Requests and answers: one JSON document a line, in both directions.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use weir_config::Diff;
use weir_engine::Report;

/// The longest request, with its newline.
pub const MOST_REQUEST_BYTES: usize = 64 << 10;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "command", rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    /// Answered by a [`Status`] since the start, with the state of the config.
    Status(Selection),
    /// Answered by a [`Status`] since this connection's last `Watch`.
    Watch(Selection),
    /// Answered by [`Reloaded`].
    Reload {
        #[serde(default)]
        dry_run: bool,
    },
    /// Answered by [`Done`].
    Set {
        link: String,
        #[serde(default)]
        class: Option<String>,
        values: BTreeMap<String, Scalar>,
    },
    /// Answered by [`Done`] while every lcore turns.
    Health {},
}

/// A value as the config would have it.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "a value must be a string, a number, true or false"
)]
pub enum Scalar {
    Text(String),
    Number(f64),
    Switch(bool),
}

impl Scalar {
    pub fn into_text(self) -> String {
        match self {
            Self::Text(text) => text,
            Self::Number(number) => number.to_string(),
            Self::Switch(on) => on.to_string(),
        }
    }
}

/// Which classes to report. By default, all.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Selection {
    /// Only this class, or the subscribers with this id, name or address, and what is under them.
    pub class: Option<String>,
    /// Only classes and subscribers with this in their names, and what is above and under them.
    pub search: Option<String>,
    /// At most this many subscribers of each link: the first by `order`.
    pub subscribers: Option<usize>,
    pub order: Order,
}

/// What puts a class first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    /// The most bytes sent.
    #[default]
    Rate,
    /// The highest mean delay.
    Delay,
    /// The largest share dropped.
    Loss,
    /// The most packets waiting.
    Queue,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer<T> {
    Result(T),
    Error {
        message: String,
        /// Whether the fault lies in the request or the config.
        bad_input: bool,
    },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Done {}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Status {
    #[serde(flatten)]
    pub report: Report,
    /// How many subscribers [`Selection::subscribers`] left out, over all links.
    pub subscribers_left_out: usize,
    /// What each link has sent, in the classes that were left out too.
    pub link_sent_bytes: BTreeMap<String, u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub config: Option<ConfigState>,
}

/// How the running config stands to its file.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ConfigState {
    pub file: String,
    /// What a reload would change.
    pub changes: Diff,
    /// Why the file, as it is now, does not load.
    pub file_error: Option<String>,
    /// Why the last reload failed, if it did.
    pub reload_error: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Reloaded {
    pub changes: Diff,
    pub warnings: Vec<String>,
}
