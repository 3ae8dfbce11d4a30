//! EAL's arguments, and what must hold before it is started.

use dpdk::Eal;
use dpdk::os::{Interface, run_on};
use weir_config::{Config, Device, text};

use crate::Error;
use crate::plan::Plan;

/// Finds the faults that need no EAL, and leaves the calling thread on the control CPUs.
pub(super) fn check_host(config: &Config, plan: &Plan) -> Result<(), Error> {
    let unusable = plan.cores.cpus.iter().find(|&&cpu| run_on(&[cpu]).is_err());
    run_on(&plan.cores.control).map_err(|error| {
        Error::host(
            format!("cannot set weir's CPUs: {error}"),
            "allow it `sched_setaffinity`",
        )
    })?;
    if let Some(cpu) = unusable {
        let problem =
            format!("runtime.cores: CPU {cpu} does not exist, or this process may not use it");
        return Err(Error::host(
            problem,
            "name CPUs that `lscpu -e` lists, or leave `cores` out",
        ));
    }
    for (port, _) in config
        .ports
        .iter()
        .zip(&plan.ports)
        .filter(|(_, planned)| planned.is_some())
    {
        if let Device::Interface(name) = &port.device
            && Interface::named(name).is_err()
        {
            let problem = format!(
                "port {}: there is no interface {}",
                text::quoted(&port.name),
                text::quoted(name)
            );
            return Err(Error::host(
                problem,
                "name one that `ip link` lists; a NIC that is bound to DPDK takes `pci:`",
            ));
        }
    }
    Ok(())
}

pub(super) fn start(config: &Config, plan: &Plan) -> Result<Eal, Error> {
    let eal = Eal::init(&arguments(config, plan));
    // EAL pins the thread to one CPU if the config's own arguments name cores.
    let _ = run_on(&plan.cores.control);
    eal.map_err(|error| {
        let cure = if plan.budget.hugepages {
            let pages = plan.budget.bytes() >> 21;
            format!("reserve hugepages with `sudo sysctl vm.nr_hugepages={pages}`, or set `runtime.hugepages: off`")
        } else if config.runtime.eal.is_empty() {
            "run `weir doctor` with this config".into()
        } else {
            "check the arguments in `runtime.eal`".into()
        };
        Error::host(format!("DPDK did not start: {error}"), cure)
    })
}

fn arguments(config: &Config, plan: &Plan) -> Vec<String> {
    let own = &config.runtime.eal;
    let given = |flags: &[&str]| {
        own.iter()
            .any(|argument| flags.iter().any(|flag| argument.starts_with(flag)))
    };
    let mut arguments = Vec::new();
    let mut add = |words: &[&str]| arguments.extend(words.iter().map(ToString::to_string));

    // The lcores are threads of our own, so EAL gets just the calling one.
    if !given(&["-l", "-c", "--lcores"]) {
        let control: Vec<String> = plan.cores.control.iter().map(usize::to_string).collect();
        add(&["--lcores", &format!("0@({})", control.join(","))]);
    }
    if !given(&["--telemetry", "--no-telemetry"]) {
        add(&["--no-telemetry"]);
    }
    // Either way nothing is left in the file system, so several weirs can run, and a killed one
    // is no obstacle to the next.
    if plan.budget.hugepages && !given(&["--no-huge"]) {
        add(&["--in-memory"]);
    } else {
        add(&["--no-huge", "--no-shconf"]);
        if !given(&["-m"]) {
            // Pages that are never touched cost nothing.
            add(&["-m", &((plan.budget.bytes() >> 20) + 64).to_string()]);
        }
    }
    let used = config
        .ports
        .iter()
        .zip(&plan.ports)
        .filter(|(_, planned)| planned.is_some());
    let nics: Vec<&String> = used
        .filter_map(|(port, _)| {
            if let Device::Pci(address) = &port.device {
                Some(address)
            } else {
                None
            }
        })
        .collect();
    if nics.is_empty() && !given(&["-a", "--allow", "--no-pci"]) {
        add(&["--no-pci"]);
    }
    // The config's own arguments may allow a NIC themselves, to give it driver options.
    for address in nics
        .into_iter()
        .filter(|address| !own.iter().any(|argument| argument.contains(*address)))
    {
        add(&["-a", address]);
    }
    arguments.extend(own.iter().cloned());
    arguments
}
