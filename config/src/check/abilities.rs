//! What each scheduler can do for its classes.

use weir_schedulers::{Kind, Terms};

/// The terms that are measured under any scheduler.
pub(crate) const OBJECTIVES: [&str; 3] = ["max_delay", "max_loss", "min_rate"];

/// Whether its classes may have schedulers of their own.
pub(crate) fn nests(kind: Kind) -> bool {
    matches!(kind, Kind::Tree | Kind::Priority | Kind::Wfq | Kind::Drr)
}

/// The keys of its classes that it acts on.
fn keys(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Jobs(_) => &[
            "max_delay",
            "max_loss",
            "min_rate",
            "max_rate",
            "delay_ratio",
            "loss_ratio",
        ],
        Kind::Hpd => &["max_delay", "delay_ratio", "history_weight", "estimator"],
        Kind::Adq(_) => &["max_delay", "contract", "excess"],
        Kind::Tree => &[
            "min_rate", "max_rate", "burst", "priority", "weight", "lend",
        ],
        Kind::Xdelay(_) => &["gap"],
        Kind::Priority => &["priority"],
        Kind::Wfq | Kind::Drr => &["weight"],
        Kind::Fifo | Kind::FqCodel(_) => &[],
    }
}

/// Whether `parent` acts on `key` of a class that has `terms`.
pub(crate) fn acts_on(parent: Kind, key: &str, terms: &Terms) -> bool {
    let best_effort = matches!(parent, Kind::Adq(_)) && terms.contract.is_none();
    keys(parent).contains(&key) && !best_effort
}

/// Whether `key` is neither acted on nor measured.
pub(crate) fn is_ignored(parent: Kind, key: &str, terms: &Terms) -> bool {
    !OBJECTIVES.contains(&key) && !acts_on(parent, key, terms)
}

/// The schedulers that act on `key`, as `jobs or tree`.
pub(crate) fn users_of(key: &str) -> String {
    let all = crate::read::scheduler::all().into_iter();
    let users = all.filter(|&kind| keys(kind).contains(&key));
    users.map(Kind::name).collect::<Vec<_>>().join(" or ")
}
