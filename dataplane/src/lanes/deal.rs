//! Gives each class of a link its lane.

use weir_config::{Class, Link};

/// The most lanes for a link's own classes. With more, bursts take longer to fill.
pub(super) const GROUPS: usize = 8;

/// The lane of each class, with `control` alone in the last.
///
/// The classes of a `fifo` or `fq_codel` node share one, which keeps their order. Where that makes
/// too many, classes with a delay bound share half the lanes and the others share the rest.
pub(super) fn deal(link: &Link) -> Box<[u8]> {
    fn collect(class: &Class, bounded: bool, units: &mut Vec<(u32, bool)>) {
        let bounded = bounded || class.service.terms.max_delay.is_some();
        if class.classes.is_empty() || class.service.kind.only_counts() {
            units.push((class.leaf_count(), bounded));
        } else {
            class
                .classes
                .iter()
                .for_each(|child| collect(child, bounded, units));
        }
    }
    let mut units = Vec::new();
    collect(&link.root, false, &mut units);

    let bounded = units.iter().filter(|(_, bounded)| *bounded).count();
    let total = units.len().min(GROUPS);
    let for_bounded = bounded.min(total - (units.len() - bounded).min(GROUPS / 2));
    let mut ranges = [for_bounded..total, 0..for_bounded].map(Iterator::cycle);
    let lanes = units.into_iter().flat_map(|(leaves, bounded)| {
        let lane = ranges[usize::from(bounded)].next().unwrap_or(0);
        std::iter::repeat_n(lane as u8, leaves as usize)
    });
    lanes.chain([total as u8]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lanes(scheduler: &str, classes: &[&str]) -> Vec<u8> {
        let classes: Vec<String> = classes
            .iter()
            .enumerate()
            .map(|(n, keys)| format!("{{ name: c{n}, match: {{ dscp: {n} }}, {keys} }}"))
            .collect();
        let text = format!(
            "version: 1\nlinks:\n  up: {{ rate: 1Gbit, scheduler: {scheduler}, classes: [{}] }}",
            classes.join(", ")
        );
        let config = weir_config::Config::parse(&text, "test.yaml".as_ref())
            .unwrap()
            .config;
        deal(&config.links[0]).into()
    }

    #[test]
    fn a_few_classes_get_a_lane_each_unless_their_order_matters() {
        assert_eq!(lanes("jobs", &["", "max_delay: 1ms", ""]), [1, 0, 2, 3]);
        assert_eq!(
            lanes("jobs", &["max_delay: 1ms"; 7]),
            [0, 1, 2, 3, 4, 5, 6, 7]
        );
        assert_eq!(lanes("fifo", &["", "max_delay: 1ms", ""]), [0, 0, 0, 1]);
    }

    #[test]
    fn among_many_classes_a_bounded_one_shares_with_no_other_kind() {
        let mut classes = [""; 20];
        classes[9] = "max_delay: 1ms";
        let lanes = lanes("jobs", &classes);
        assert_eq!(lanes.iter().filter(|&&lane| lane == lanes[9]).count(), 1);
        assert_eq!(
            lanes
                .iter()
                .filter(|&&lane| usize::from(lane) >= GROUPS)
                .count(),
            1
        );
    }
}
