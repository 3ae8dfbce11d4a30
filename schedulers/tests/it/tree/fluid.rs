//! Random trees against a naive fluid model of hierarchical sharing.

use fastrand::Rng;

use super::*;

fn bps(rate: Option<Rate>) -> Option<f64> {
    rate.map(|rate| rate.bps() as f64)
}

/// A node of the model. Rates are in bit/s.
struct Fluid {
    terms: Terms,
    /// What it would take if nothing above it held it back.
    demand: f64,
    children: Vec<Fluid>,
}

impl Fluid {
    fn new(spec: &Spec, offers: &mut impl Iterator<Item = u64>) -> Self {
        let children: Vec<_> = (spec.children.iter())
            .map(|child| Self::new(child, offers))
            .collect();
        let wanted = match children.is_empty() {
            true => offers.next().unwrap() as f64,
            false => children.iter().map(|child| child.demand).sum(),
        };
        let terms = spec.service.terms;
        Self {
            terms,
            demand: wanted.min(bps(terms.max_rate).unwrap_or(f64::MAX)),
            children,
        }
    }

    /// Divides `supply` among the leaves, and adds what each gets to `rates`.
    fn divide(&self, mut supply: f64, rates: &mut Vec<f64>) {
        if self.children.is_empty() {
            return rates.push(supply);
        }
        let floors = self.each(|child| bps(child.terms.min_rate).unwrap_or(0.0));
        let demands = self.each(|child| child.demand);
        let guaranteed: Vec<_> = demands
            .iter()
            .zip(&floors)
            .map(|(d, f)| d.min(*f))
            .collect();
        let mut got = vec![0.0; self.children.len()];
        for (wants, weights) in [(guaranteed, floors), (demands, self.weights())] {
            for priority in [Some(0), Some(1), None] {
                let peers = |&index: &usize| self.children[index].terms.priority == priority;
                let peers: Vec<_> = (0..got.len()).filter(peers).collect();
                pour(&mut supply, peers, &wants, &weights, &mut got);
            }
        }
        for (child, supply) in self.children.iter().zip(got) {
            child.divide(supply, rates);
        }
    }

    fn each<T>(&self, read: impl Fn(&Self) -> T) -> Vec<T> {
        self.children.iter().map(read).collect()
    }

    fn weights(&self) -> Vec<f64> {
        let least = |values: &[Option<f64>]| values.iter().flatten().copied().reduce(f64::min);
        let unit = least(&self.each(|child| bps(child.terms.min_rate))).unwrap_or(1.0);
        let given = self.each(|child| {
            let terms = child.terms;
            terms.weight.or(bps(terms.min_rate).map(|min| min / unit))
        });
        let lightest = least(&given).unwrap_or(1.0);
        given.iter().map(|own| own.unwrap_or(lightest)).collect()
    }
}

/// Raises `peers` together, by weight, until each has what it wants or the supply is gone.
fn pour(supply: &mut f64, mut peers: Vec<usize>, wants: &[f64], weights: &[f64], got: &mut [f64]) {
    loop {
        peers.retain(|&peer| wants[peer] - got[peer] > 1e-3);
        if peers.is_empty() || *supply < 1e-3 {
            return;
        }
        let total: f64 = peers.iter().map(|&peer| weights[peer]).sum();
        let steps = peers.iter().map(|&p| (wants[p] - got[p]) / weights[p]);
        let step = steps.fold(*supply / total, f64::min);
        for &peer in &peers {
            got[peer] += step * weights[peer];
        }
        *supply -= step * total;
    }
}

/// A class with random terms, of which a fair part of the link is `share`.
fn random_class(rng: &mut Rng, share: u64, levels: u32, proportional: bool) -> Spec {
    let mut spec = match levels > 0 && rng.u32(..3) > 0 {
        true => random_tree(rng, share, levels - 1),
        false => leaf().packets(100),
    };
    let min = rng.u64(share / 10..share * 3 / 2);
    if proportional || rng.bool() {
        spec = spec.min_rate(min);
    }
    if rng.bool() {
        // The default burst would show in so short a run.
        spec = with_burst(spec.max_rate(min + rng.u64(..share)), 3000);
    }
    if !proportional && rng.u32(..3) == 0 {
        spec = spec.weight(rng.u32(1..20).into());
    }
    if !proportional && rng.u32(..3) == 0 {
        spec = spec.priority(rng.u32(..2));
    }
    spec
}

fn random_tree(rng: &mut Rng, share: u64, levels: u32) -> Spec {
    let (count, proportional) = (rng.u64(1..=4), rng.u32(..3) == 0);
    tree((0..count).map(|_| random_class(rng, share / count, levels, proportional)))
}

fn compare(seed: u64, link: u64, timing: Timing, tick: Nanos) {
    let mut rng = Rng::with_seed(seed);
    let spec = random_tree(&mut rng, link, 2);
    let fair = link / u64::from(spec.leaves());
    let offers: Vec<_> = (0..spec.leaves())
        .map(|_| [0, fair / 3, fair, 4 * fair][rng.usize(..4)])
        .collect();
    let model = Fluid::new(&spec, &mut offers.iter().copied());
    let mut expected = Vec::new();
    model.divide(model.demand.min(link as f64), &mut expected);

    let mut lab = Lab::with(&spec, link, 10_000, timing).polled_every(tick);
    for (class, &offer) in (0..).zip(&offers).filter(|offer| *offer.1 > 0) {
        lab.add(Source::constant(class, offer, 1000).sizes(&[300, 1000, 1500]));
    }
    let time = rate(link).time_for(10_000_000);
    lab.measure(time / 2, time);
    for (class, expected) in (0..).zip(expected) {
        // The second term is a few frames, which is all that the smallest classes send.
        let tolerance = 0.01 * expected + 0.001 * link as f64;
        let got = lab.bps(class);
        assert!(
            (got - expected).abs() <= tolerance,
            "seed {seed}: class {class} got {got}, not {expected}"
        );
    }
}

#[test]
fn random_trees_share_as_a_fluid_would_packet_by_packet() {
    for seed in 0..40 {
        compare(seed, 100 * MBIT, Timing::EXACT, 1);
    }
}

#[test]
fn random_trees_share_as_a_fluid_would_in_runs() {
    for seed in 40..80 {
        compare(seed, 10 * GBIT, Timing::LIVE, 10 * MICROSECOND);
    }
}
