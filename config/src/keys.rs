//! Every key of a config file. The reader refuses what is not here, and the schema is made from it.

/// A key of a map.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Key {
    pub name: &'static str,
    pub shape: Shape,
    pub help: &'static str,
    pub required: bool,
}

/// What a value looks like.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Shape {
    Text,
    /// Text or a number.
    Name,
    Integer,
    Number,
    Switch,
    Rate,
    Time,
    Share,
    Size,
    Buffer,
    Words(&'static [&'static str]),
    Map(&'static [Key]),
    /// A map from the user's names.
    Named(&'static Shape),
    List(&'static Shape),
    /// One, or a list.
    Many(&'static Shape),
    Either(&'static [Shape]),
    /// The shapes that recur or nest are named, and defined once.
    Class,
    Match,
    Scheduler,
}

use Shape::*;

impl AsRef<str> for Key {
    fn as_ref(&self) -> &str {
        self.name
    }
}

const fn key(name: &'static str, shape: Shape, help: &'static str) -> Key {
    Key {
        name,
        shape,
        help,
        required: false,
    }
}

const fn needed(name: &'static str, shape: Shape, help: &'static str) -> Key {
    Key {
        name,
        shape,
        help,
        required: true,
    }
}

/// The keys of `first`, then those of `second`; `N` of them in all.
const fn join<const N: usize>(first: &[Key], second: &[Key]) -> [Key; N] {
    assert!(first.len() + second.len() == N);
    let mut all = [first[0]; N];
    let (head, tail) = all.split_at_mut(first.len());
    head.copy_from_slice(first);
    tail.copy_from_slice(second);
    all
}

#[rustfmt::skip]
pub(crate) const CONFIG: &[Key] = &[
    key("version", Integer, "The version of this format: 1."),
    key("ports", Named(&Map(PORT)), "The network ports, by name. Only `run` needs them."),
    needed("links", Named(&Map(LINK)), "The shaped directions, by name."),
    key("subscribers", Many(&Either(&[Text, Map(TABLE)])), "A CSV table of subscribers."),
    key("plans", Named(&Map(PLAN)), "What subscribers get, by the name that the table uses."),
    key("runtime", Map(RUNTIME), "Cores and memory."),
    key("metrics", Either(&[Switch, Map(METRICS)]), "The HTTP side, or off."),
];

#[rustfmt::skip]
pub(crate) const PORT: &[Key] = &[
    key("pci", Text, "A NIC bound to DPDK, as \"0000:3b:00.0\"."),
    key("interface", Text, "A kernel interface, as eth2."),
    key("vdev", Text, "A DPDK virtual device with its arguments, as net_null0."),
];

#[rustfmt::skip]
const NODE: &[Key] = &[
    key("scheduler", Scheduler, "How its classes share it. The default is fifo."),
    key("buffer", Buffer, "A leaf's own buffer, or the one that a parent's classes share."),
    key("classes", List(&Class), "Its classes, in the order in which they are matched."),
];

#[rustfmt::skip]
pub(crate) const LINK: &[Key] = &join::<10>(&[
    key("from", Name, "The port where packets come in."),
    key("to", Name, "The port where they go out."),
    needed("rate", Rate, "The link's rate, in wire bytes."),
    key("framing", Either(&[Words(FRAMINGS), Map(FRAMING)]), "What a frame costs on the wire."),
    key("mtu", Either(&[Integer, Size]), "The largest IP packet. The default is 1500."),
    key("rules", List(&Map(RULE)), "Matches that are tried before those of the classes."),
    key("control", Either(&[Switch, Map(CONTROL)]), "The built-in class for link control, or off."),
], NODE);

pub(crate) const FRAMINGS: &[&str] = &["ethernet", "raw", "docsis", "pppoe-ptm", "pppoe-atm"];

#[rustfmt::skip]
pub(crate) const FRAMING: &[Key] = &[
    key("overhead", Either(&[Integer, Size]), "Bytes added to a frame's length without its FCS."),
    key("min_size", Either(&[Integer, Size]), "The least size, overhead included."),
    key("cells", Words(&["none", "atm", "ptm"]), "How the result is cut into cells."),
];

#[rustfmt::skip]
pub(crate) const RULE: &[Key] = &[
    needed("match", Match, "What the rule takes."),
    needed("class", Name, "The class that it goes to."),
];

#[rustfmt::skip]
pub(crate) const CONTROL: &[Key] = &[
    key("share", Share, "The part of the link that it may use. The default is 2%."),
];

#[rustfmt::skip]
pub(crate) const TERMS: &[Key] = &[
    key("max_delay", Time, "The longest wait from arrival to the start of transmission."),
    key("max_loss", Share, "The largest share of its packets to drop."),
    key("min_rate", Rate, "The rate that it gets whenever it has the traffic."),
    key("max_rate", Rate, "tree, jobs: the rate that it never passes."),
    key("delay_ratio", Number, "jobs, hpd: its delay relative to its siblings'."),
    key("loss_ratio", Number, "jobs: its loss relative to its siblings'."),
    key("weight", Number, "tree, wfq, drr: its share relative to its siblings'."),
    key("priority", Integer, "tree, priority: the lowest number goes first."),
    key("burst", Size, "tree: what it may send at once after a pause."),
    key("lend", Switch, "tree: whether siblings may use what it leaves. The default is true."),
    key("gap", Time, "xdelay: the least time between its packets."),
    key("history_weight", Number, "hpd: the weight of the average delay. The default is 0.875."),
    key("estimator", Either(&[ESTIMATORS, Map(ESTIMATOR)]), "hpd: how its delay is averaged."),
    key("contract", Map(CONTRACT), "adq: the token bucket of the real-time class."),
];

/// What a class and a plan both have.
#[rustfmt::skip]
pub(crate) const SERVICE: &[Key] = &join::<18>(&join::<17>(TERMS, NODE), &[
    key("set_dscp", Name, "The DSCP that its packets leave with."),
]);

#[rustfmt::skip]
pub(crate) const CLASS: &[Key] = &join::<22>(&[
    needed("name", Name, "Unique within the link."),
    key("match", Match, "What it takes. Without it, a parent takes what its classes match."),
    key("default", Switch, "Whether it takes what no sibling matches."),
    key("excess", Match, "adq: what senders have marked as excess."),
], SERVICE);

const ESTIMATORS: Shape = Words(&["ewma", "restart", "error"]);

#[rustfmt::skip]
pub(crate) const ESTIMATOR: &[Key] = &[
    key("type", ESTIMATORS, "The default is ewma."),
    key("gain", Number, "The weight of each new delay, up to 1."),
    key("packets", Integer, "restart: how many packets the plain mean covers."),
    key("idle", Time, "restart: how long the queue must have been empty."),
    key("steps", Integer, "error: the most that the gain is multiplied by."),
];

#[rustfmt::skip]
pub(crate) const CONTRACT: &[Key] = &[
    needed("rate", Rate, "The lasting rate."),
    needed("burst", Size, "The depth of the bucket."),
];

#[rustfmt::skip]
pub(crate) const SCHEDULERS: &[&str] =
    &["fifo", "jobs", "hpd", "adq", "tree", "xdelay", "priority", "wfq", "drr", "fq_codel"];

#[rustfmt::skip]
pub(crate) const SCHEDULER: &[Key] = &[
    needed("type", Words(SCHEDULERS), "The discipline."),
    key("sample_every", Integer, "jobs: arrivals between recomputations. The default is 32."),
    key("relax", Words(&["delay", "loss"]), "jobs: the bound that gives way. The default is delay."),
    key("loss_window", Either(&[Time, Words(&["busy_period"])]), "jobs: the span of loss. The default is 1s."),
    key("variant", Words(&["joint", "scfq"]), "adq: how conformant packets go. The default is joint."),
    key("excess_share", Share, "adq: what excess traffic gets of the rest. The default is 20%."),
    key("keep_order", Switch, "adq: whether real-time packets keep their order. The default is true."),
    key("reserve", Switch, "xdelay: whether gaps hold on an idle link. The default is true."),
    key("target", Time, "fq_codel: the standing delay to aim for. The default is 5ms."),
    key("interval", Time, "fq_codel: how long delay may stay above it. The default is 100ms."),
    key("flows", Integer, "fq_codel: the number of flow queues. The default is 1024."),
    key("quantum", Either(&[Integer, Size]), "fq_codel: a flow's turn. The default is one frame."),
    key("ecn", Switch, "fq_codel: whether to mark rather than drop. The default is true."),
];

#[rustfmt::skip]
pub(crate) const MATCH: &[Key] = &[
    key("dscp", Many(&Name), "A name, as EF, or a number."),
    key("tos", Many(&Name), "The whole TOS byte, with a mask if wanted: 0x10/0xfc."),
    key("src", Many(&Text), "The source address or prefix, v4 or v6."),
    key("dst", Many(&Text), "The destination address or prefix."),
    key("host", Many(&Text), "Either address."),
    key("src_port", Many(&Name), "The source port, or a range, as 5000-5100."),
    key("dst_port", Many(&Name), "The destination port or range."),
    key("port", Many(&Name), "Either port."),
    key("protocol", Many(&Name), "The IP protocol, by name or number."),
    key("vlan", Many(&Name), "The outer VLAN id, or a range."),
    key("inner_vlan", Many(&Name), "The second VLAN id, or a range."),
    key("pcp", Many(&Name), "The priority of the outer VLAN tag."),
    key("mpls_tc", Many(&Name), "The traffic class of the top MPLS label."),
    key("ethertype", Many(&Name), "The EtherType after any VLAN tags, by name or number."),
    key("src_mac", Many(&Text), "The source MAC address."),
    key("dst_mac", Many(&Text), "The destination MAC address."),
];

#[rustfmt::skip]
pub(crate) const TABLE: &[Key] = &[
    needed("file", Text, "The CSV file, relative to this one."),
    key("download", Name, "The link that carries traffic to subscribers. The default is download."),
    key("upload", Name, "The link that carries traffic from them. The default is upload."),
    key("unmatched", Either(&[Name, Map(PLAN)]), "The plan that unknown addresses share."),
];

#[rustfmt::skip]
pub(crate) const PLAN: &[Key] = &join::<20>(&[
    key("download", Either(&[Rate, Map(SERVICE)]), "Its max_rate, or any keys, for download alone."),
    key("upload", Either(&[Rate, Map(SERVICE)]), "Its max_rate, or any keys, for upload alone."),
], SERVICE);

#[rustfmt::skip]
pub(crate) const RUNTIME: &[Key] = &[
    key("mode", Words(&["auto", "pipeline", "single_core"]), "The default is pipeline on two cores."),
    key("cores", Many(&Name), "The CPUs to forward on, as numbers or ranges."),
    key("rx_queues", Either(&[Integer, Words(&["auto"])]), "Receive queues on each port."),
    key("hugepages", Either(&[Words(&["auto", "required"]), Switch]), "auto, required or off."),
    key("idle", Words(&["sleep", "spin"]), "What an lcore does without work. The default is sleep."),
    key("mbufs", Either(&[Integer, Words(&["auto"])]), "The number of packet buffers."),
    key("eal", List(&Name), "Further EAL arguments."),
    key("socket", Text, "The path of the control socket."),
];

#[rustfmt::skip]
pub(crate) const METRICS: &[Key] = &[
    key("listen", Either(&[Name, Switch]), "The address, or off. The default is 127.0.0.1:9470."),
    key("subscribers", Integer, "The most subscribers of a link with series of their own."),
];
