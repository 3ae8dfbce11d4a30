//! CPUs: whether they exist, are left alone, and are near their NICs.

use std::collections::BTreeSet;

use weir_config::units::parse_range;

use super::{Host, Needs, Notes, pci};

const FOLDER: &str = "/sys/devices/system/cpu";

type Cpus = BTreeSet<usize>;

/// Reads the kernel's form, as `0-3,8`.
fn parse(list: &str) -> Cpus {
    let ranges = list
        .split(',')
        .filter_map(|range| parse_range(range, u16::MAX).ok());
    ranges.flatten().map(usize::from).collect()
}

/// Writes the kernel's form.
fn show<'a>(cpus: impl IntoIterator<Item = &'a usize>) -> String {
    let cpus: Vec<usize> = cpus.into_iter().copied().collect();
    let runs = cpus.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(",")
}

fn read(host: &Host, name: &str) -> Cpus {
    parse(&host.read(&format!("{FOLDER}/{name}")))
}

pub fn examine(host: &Host, needs: &Needs, notes: &mut Notes) {
    let (online, cores) = (
        read(host, "online"),
        needs.runtime.cores.iter().copied().collect::<Cpus>(),
    );
    if cores.is_empty() || online.is_empty() {
        return survey(host, notes);
    }
    // A container's CPUs; without one, this is all that are online.
    let granted = parse(&host.read("/sys/fs/cgroup/cpuset.cpus.effective"));
    let usable = if granted.is_empty() {
        &online
    } else {
        &granted
    };
    for core in cores.difference(usable) {
        let switch = format!("{FOLDER}/cpu{core}/online");
        let others = format!("set runtime.cores to some of {}", show(usable));
        if online.contains(core) {
            notes.problem(
                format!("CPU {core} is outside this container's cpuset"),
                others,
            );
        } else if host.has(&switch) {
            notes.problem(
                format!("CPU {core} is offline"),
                format!("echo 1 | sudo tee {switch}"),
            );
        } else {
            notes.problem(format!("CPU {core} does not exist"), others);
        }
    }
    if cores.is_subset(usable) {
        examine_quiet(host, &cores, usable, notes);
        examine_nodes(host, needs, &cores, notes.about("numa"));
    }
}

fn examine_quiet(host: &Host, cores: &Cpus, usable: &Cpus, notes: &mut Notes) {
    let (list, isolated) = (show(cores), read(host, "isolated"));
    if cores == usable {
        notes.warning(
            "every CPU forwards, so metrics, reloads and the rest of the host interrupt them",
            "leave a CPU out of runtime.cores",
        );
    } else if cores.is_subset(&isolated) {
        notes.ok(format!("CPUs {list} are isolated"));
    } else {
        let shared = show(cores.difference(&isolated));
        notes.warning(
            format!("CPUs {shared} are not isolated, so other tasks can add delay"),
            isolate(&list),
        );
    }
    let twin = |&core: &usize| {
        let siblings = read(host, &format!("cpu{core}/topology/thread_siblings_list"));
        let other = siblings.intersection(cores).find(|&&other| other > core);
        other.map(|&other| (core, other))
    };
    if let Some((core, other)) = cores.iter().find_map(twin) {
        notes.warning(
            format!("CPUs {core} and {other} are threads of one core, and slow each other"),
            "name CPUs that differ in the CORE column of: lscpu --extended",
        );
    }
    let saves = |core: &&usize| {
        let governor = host.read(&format!("{FOLDER}/cpu{core}/cpufreq/scaling_governor"));
        !["", "performance"].contains(&&*governor)
    };
    let saving = show(cores.iter().filter(saves));
    if !saving.is_empty() {
        notes.warning(
            format!("CPUs {saving} slow down to save power"),
            format!("sudo cpupower --cpu {saving} frequency-set --governor performance"),
        );
    }
}

fn examine_nodes(host: &Host, needs: &Needs, cores: &Cpus, notes: &mut Notes) {
    for address in needs.nics() {
        let Some(node) = pci::node(host, address) else {
            continue;
        };
        let near = parse(&host.read(&format!("/sys/devices/system/node/node{node}/cpulist")));
        let message = format!("{address} is on node {node}");
        if !near.is_empty() && near.is_disjoint(cores) {
            let cure = format!("set runtime.cores to some of {}", show(&near));
            notes.warning(message + ", and no forwarding CPU is", cure);
        } else {
            notes.ok(message + ", with forwarding CPUs");
        }
    }
}

pub fn survey(host: &Host, notes: &mut Notes) {
    let (online, isolated) = (read(host, "online"), read(host, "isolated"));
    let state = format!("CPUs {} are online", show(&online));
    if !isolated.is_empty() {
        notes.ok(format!(
            "{state}; name the isolated {} in runtime.cores",
            show(&isolated)
        ));
    } else if online.len() > 1 {
        let last = online.iter().skip(online.len().saturating_sub(2).max(1));
        notes.warning(
            state + " and none is isolated, so other tasks can add delay",
            isolate(&show(last)),
        );
    } else {
        notes.ok("there is one CPU, which forwarding shares with all else");
    }
}

fn isolate(list: &str) -> String {
    format!(
        "add `isolcpus={list} nohz_full={list} rcu_nocbs={list}` to GRUB_CMDLINE_LINUX in \
         /etc/default/grub, then: sudo update-grub && sudo reboot"
    )
}
