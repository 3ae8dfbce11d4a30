//! LibreQoS: its network becomes the classes of two links, and its circuits a subscriber table.

mod devices;
mod network;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use weir_schedulers::{Kind, Rate};

use self::devices::Circuit;
use self::network::Site;
use super::draft::{DraftLink, Names, Node, guarantee};
use super::remarks::Remarks;
use super::{CONFIG_FILE, File, Imported, write};
use crate::read::too_many;
use crate::text::quoted;
use crate::units::{parse_number, show_rate};
use crate::{Diagnostics, Framing, Problem, describe, limits};

const TABLE_FILE: &str = "subscribers.csv";
const DIRECTIONS: [&str; 2] = ["download", "upload"];
/// The plan for each choice of plain queues, by direction.
const FIFO_PLANS: [([bool; 2], &str, &str); 3] = [
    ([true, true], "fifo", "{ scheduler: fifo }"),
    (
        [true, false],
        "fifo-download",
        "{ download: { scheduler: fifo } }",
    ),
    (
        [false, true],
        "fifo-upload",
        "{ upload: { scheduler: fifo } }",
    ),
];

pub(super) fn import(
    devices: &Path,
    network: &Path,
    rate: Option<Rate>,
) -> Result<Imported, Diagnostics> {
    let (mut on_devices, mut on_network) = (Remarks::new(devices), Remarks::new(network));
    let mut circuits = devices::read(&on_devices.read(limits::TABLE_BYTES)?, &mut on_devices);
    let mut sites = network::read(&on_network.read(limits::FILE_BYTES)?, &mut on_network);
    if sites.len() > limits::CLASSES {
        on_network.error(0, too_many("nodes", limits::CLASSES));
    }
    let parents = find_parents(&circuits, &sites, &mut on_devices);
    // Circuits go first: they are what people look up.
    let mut names = Names::default();
    for circuit in &mut circuits {
        circuit.id = names.claim(&circuit.id, circuit.line, &mut on_devices);
    }
    for site in &mut sites {
        site.name = names.claim(site.name.trim(), site.line, &mut on_network);
    }
    let links = [0, 1].map(|direction| link(direction, &sites, &circuits, &parents, rate));
    if rate.is_none() {
        let [down, up] = links.each_ref().map(|link| show_rate(link.rate));
        let what = format!(
            "the links get {down} down and {up} up, the sum of what is directly under them"
        );
        on_network.note(0, what, "give the uplink's own rate with --rate");
    }
    let notes = match (on_devices.finish(), on_network.finish()) {
        (Ok(first), Ok(second)) => [first, second].concat(),
        (first, second) => {
            let mut all = first.err().unwrap_or_default();
            second
                .err()
                .into_iter()
                .flat_map(|more| more.errors)
                .for_each(|error| all.push(error));
            return Err(all);
        }
    };
    let config = write::config(&[devices, network], &notes, &links) + &plans(&circuits);
    let files = [
        (TABLE_FILE, table(&circuits, &parents, &sites)),
        (CONFIG_FILE, config),
    ];
    let files = files.map(|(name, text)| File { name, text }).into();
    Ok(Imported { files, notes })
}

/// Decimal megabits a second; none for 0.
fn megabits(text: &str) -> Result<Option<Rate>, Problem> {
    Ok(guarantee(
        (parse_number(text, 0.0..=1e6)? * 1e6).round() as u64
    ))
}

/// The site of each circuit, if it has one.
fn find_parents(circuits: &[Circuit], sites: &[Site], remarks: &mut Remarks) -> Vec<Option<usize>> {
    // Backwards, so that the first of a name is the one that is kept.
    let all = || sites.iter().enumerate().rev();
    let by_name: HashMap<_, _> = all()
        .map(|(index, site)| (site.name.trim(), index))
        .collect();
    let by_id: HashMap<_, _> = all()
        .filter_map(|(index, site)| Some((site.id.as_deref()?, index)))
        .collect();
    let mut missing = HashSet::new();
    let mut parents = Vec::with_capacity(circuits.len());
    for Circuit { plan, line, .. } in circuits {
        let keys = [
            (&by_id, &plan.parent_id),
            (&by_name, &plan.parent),
            (&by_id, &plan.anchor_id),
        ];
        let given = || keys.iter().filter(|(_, key)| !key.is_empty());
        let parent = given().find_map(|(known, key)| known.get(key.as_str()).copied());
        let named = given()
            .map(|(_, key)| key.as_str())
            .find(|key| !key.eq_ignore_ascii_case("none"));
        if let (None, Some(name)) = (parent, named)
            && missing.insert(if sites.is_empty() { "" } else { name })
        {
            let what = format!("the network has no node {}", quoted(name));
            remarks.note(
                *line,
                what,
                "as in LibreQoS, circuits without a node stand at the top",
            );
        }
        parents.push(parent);
    }
    parents
}

fn link(
    direction: usize,
    sites: &[Site],
    circuits: &[Circuit],
    parents: &[Option<usize>],
    rate: Option<Rate>,
) -> DraftLink {
    /// What the classes of a node are guaranteed and can take, in bit/s, and those that are sites.
    #[derive(Clone, Default)]
    struct Below(u64, u64, Vec<Node>);

    let bps = |rate: Option<Rate>| rate.map_or(0, Rate::bps);
    let top = sites.len();
    let mut below = vec![Below::default(); top + 1];
    for (Circuit { plan, .. }, parent) in circuits.iter().zip(parents) {
        let Below(least, most, _) = &mut below[parent.unwrap_or(top)];
        *least = least.saturating_add(bps(plan.min[direction]));
        *most = most.saturating_add(bps(plan.max[direction]));
    }
    let into_node = |Below(_, _, mut classes): Below, name: &str| {
        let mut node = Node::new(name, 0);
        classes.reverse();
        (node.service.kind, node.classes) = (Kind::Tree, classes);
        node
    };
    // Children stand after their parents, so going backwards finishes each before its parent.
    for (index, site) in sites.iter().enumerate().rev() {
        let own = std::mem::take(&mut below[index]);
        let (least, most, capacity) = (own.0, own.1, site.capacity[direction]);
        let mut node = into_node(own, &site.name);
        // Its circuits' guarantees hold only as far as it has one itself.
        node.service.terms.min_rate = guarantee(least);
        node.cap(capacity);
        let above = &mut below[site.parent.unwrap_or(top)];
        above.0 = above.0.saturating_add(bps(node.service.terms.min_rate));
        above.1 = above.1.saturating_add(capacity.map_or(most, Rate::bps));
        above.2.push(node);
    }
    let all = std::mem::take(&mut below[top]);
    DraftLink {
        name: DIRECTIONS[direction].into(),
        rate: rate
            .or(guarantee(all.1))
            .unwrap_or(Rate::clamped(1_000_000_000)),
        framing: Framing::RAW,
        rules: Vec::new(),
        root: into_node(all, ""),
    }
}

/// The rest of the config: the table's name, and the plans that it uses.
fn plans(circuits: &[Circuit]) -> String {
    let mut out = format!("\nsubscribers: {{ file: {TABLE_FILE} }}\n");
    let mut heading = "\nplans:\n";
    for (queues, name, keys) in FIFO_PLANS {
        if circuits
            .iter()
            .any(|circuit| circuit.plan.is_fifo == queues)
        {
            out += &format!("{}  {name}: {keys}\n", std::mem::take(&mut heading));
        }
    }
    out
}

fn table(circuits: &[Circuit], parents: &[Option<usize>], sites: &[Site]) -> String {
    let mut out = String::from(
        "id,name,parent,addresses,plan,download_min,download_max,upload_min,upload_max\n",
    );
    for (circuit, parent) in circuits.iter().zip(parents) {
        let plan = &circuit.plan;
        let queues = FIFO_PLANS.iter().find(|known| known.0 == plan.is_fifo);
        let mut cells = vec![
            cell(&circuit.id),
            cell(&circuit.name),
            parent
                .map(|index| cell(&sites[index].name))
                .unwrap_or_default(),
            Vec::from_iter(circuit.prefixes.iter().map(describe::prefix)).join(" "),
            queues.map_or("", |known| known.1).into(),
        ];
        let rates = [plan.min[0], plan.max[0], plan.min[1], plan.max[1]];
        cells.extend(rates.map(|rate| rate.map(show_rate).unwrap_or_default()));
        out += &cells.join(",");
        out.push('\n');
    }
    out
}

/// `text` as a cell that weir reads back as it is, and that a spreadsheet does not run.
fn cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@']) {
        "'"
    } else {
        ""
    };
    if text.starts_with('#') || text.contains([',', ';', '"', '\n', '\t']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}
