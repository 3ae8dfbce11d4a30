//! What `adq` needs to keep its promise.

use weir_schedulers::{AdqVariant, Contract, Kind, MICROSECOND, Rate};

use super::Finding;
use crate::units::{show_rate, show_time};
use crate::{Class, Problem};

/// Checks every `adq` at or under `node`, which gets `ceiling` at most.
pub(crate) fn check(node: &Class, ceiling: Rate, frame_bytes: u32) -> Result<(), Finding<'_>> {
    if let Kind::Adq(settings) = node.service.kind {
        let (class, contract) = real_time_class(node)?;
        check_contract(class, contract, settings.variant, ceiling, frame_bytes)?;
    }
    // Skipping the leaves unread keeps this quick enough for each `set`.
    let mut parents = node.classes.iter().filter(|c| !c.classes.is_empty());
    parents.try_for_each(|c| check(c, c.service.terms.ceiling_under(ceiling), frame_bytes))
}

fn real_time_class(node: &Class) -> Result<(&Class, Contract), Finding<'_>> {
    const CURE: &str = "give it a real-time class with `max_delay` and `contract`, and one other";
    let [first, second] = &node.classes[..] else {
        let problem = "adq serves exactly two classes";
        return Err(Finding::error(
            node,
            "scheduler",
            Problem::new(problem, CURE),
        ));
    };
    match (first.service.terms.contract, second.service.terms.contract) {
        (Some(contract), None) => Ok((first, contract)),
        (None, Some(contract)) => Ok((second, contract)),
        (None, None) => {
            let problem = Problem::new("adq has no class with a `contract`", CURE);
            Err(Finding::error(node, "scheduler", problem))
        }
        (Some(_), Some(_)) => {
            let problem = Problem::new("adq serves one real-time class, not two", CURE);
            Err(Finding::error(second, "contract", problem))
        }
    }
}

fn check_contract(
    class: &Class,
    contract: Contract,
    variant: AdqVariant,
    ceiling: Rate,
    frame_bytes: u32,
) -> Result<(), Finding<'_>> {
    let refuse = |key, problem: String, cure: String| {
        Err(Finding::error(class, key, Problem::new(problem, cure)))
    };
    let rate = show_rate(ceiling);
    if contract.rate >= ceiling {
        let wanted = show_rate(contract.rate);
        let problem =
            format!("the contract's rate, {wanted}, is not below the {rate} that adq has");
        return refuse("contract", problem, "lower the contract's rate".into());
    }
    let Some(delay) = class.service.terms.max_delay else {
        let problem = "the real-time class of adq has no `max_delay`".into();
        return refuse(
            "contract",
            problem,
            "add the delay that it must keep".into(),
        );
    };
    let frame = u64::from(frame_bytes);
    let mut least = (
        ceiling.time_for(contract.burst + frame),
        "the burst and one frame",
    );
    if variant == AdqVariant::Scfq {
        least = least.max((ceiling.time_for(2 * frame) + 1, "two frames"));
    }
    let (least, what) = least;
    if delay < least {
        let (delay, least) = (
            show_time(delay),
            show_time(least.next_multiple_of(MICROSECOND)),
        );
        let problem = format!("adq cannot keep {delay}: {what} take {least} at {rate}");
        let cure = format!("raise `max_delay` to {least}, or lower `burst` or `mtu`");
        return refuse("max_delay", problem, cure);
    }
    Ok(())
}
