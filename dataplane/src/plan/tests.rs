use std::path::Path;

use weir_config::Mode;

use super::*;

const GIB: u64 = 1 << 30;

fn host(cpus: usize) -> Host {
    Host {
        cpus: (0..cpus).collect(),
        free_bytes: 8 * GIB,
        free_hugepage_bytes: 0,
    }
}

fn config(link: &str, runtime: &str) -> Config {
    let text = format!(
        "version: 1\nports: {{ a: {{ vdev: net_null0 }}, b: {{ vdev: net_null1 }} }}\n\
         links:\n  up: {{ from: a, to: b, rate: 10Gbit, {link} }}\nruntime: {{ {runtime} }}\n"
    );
    Config::parse(&text, Path::new("test.yaml")).unwrap().config
}

#[test]
fn a_direction_without_a_link_is_relayed() {
    let mut config = config("", "");
    let relay = Direction {
        route: Route { from: 1, to: 0 },
        link: None,
    };
    assert_eq!(directions(&config)[1..], [relay]);

    let mut down = config.links[0].clone();
    down.route = Some(relay.route);
    config.links.push(down);
    assert_eq!(
        directions(&config)[1..],
        [Direction {
            link: Some(1),
            ..relay
        }]
    );
}

#[test]
fn cores_follow_the_machine_and_leave_one_for_control() {
    let cases = [
        (1, "", Mode::SingleCore, vec![0], vec![0]),
        (2, "", Mode::Pipeline, vec![0, 1], vec![0, 1]),
        (2, "mode: single_core", Mode::SingleCore, vec![1], vec![0]),
        (1, "mode: pipeline", Mode::Pipeline, vec![0, 0], vec![0]),
        (4, "", Mode::Pipeline, vec![2, 3], vec![0, 1]),
        (4, "cores: [1]", Mode::SingleCore, vec![1], vec![0, 2, 3]),
        (
            6,
            "rx_queues: 3",
            Mode::Pipeline,
            vec![2, 3, 4, 5],
            vec![0, 1],
        ),
    ];
    for (cpus, runtime, mode, forwarding, control) in cases {
        let cores = Plan::on(&host(cpus), &config("", runtime)).unwrap().cores;
        assert_eq!(
            (cores.mode, cores.cpus, cores.control),
            (mode, forwarding, control),
            "{cpus} CPUs, {runtime}"
        );
    }
}

#[test]
fn further_cores_receive() {
    let cores = Plan::on(&host(8), &config("", "cores: [1, 2, 3, 4]"))
        .unwrap()
        .cores;
    assert_eq!(
        (cores.rx_queues, cores.receivers(), cores.sender(0)),
        (3, 3, 3)
    );
}

#[test]
fn the_pool_is_sized_to_fit_the_buffers() {
    let budget = Plan::on(&host(2), &config("buffer: 500000 packets", ""))
        .unwrap()
        .budget;
    assert!(budget.capacities[0] >= 500_000);
    assert!(budget.mbufs > budget.capacities[0] + 3 * dpdk::Pool::CACHED);
}

#[test]
fn buffers_that_no_pool_can_hold_are_refused() {
    for (buffer, runtime, key) in [
        ("20000", "mbufs: 16383", "runtime.mbufs"),
        ("9000000", "", "MiB"),
    ] {
        let error = Plan::on(
            &host(2),
            &config(&format!("buffer: {buffer} packets"), runtime),
        )
        .unwrap_err();
        assert!(
            error.is_bad_config() && error.to_string().contains(key),
            "{error}"
        );
    }
}

#[test]
fn default_buffers_shrink_to_the_memory_there_is() {
    let small = Host {
        free_bytes: GIB / 4,
        ..host(2)
    };
    let budget = Plan::on(&small, &config("", "")).unwrap().budget;
    assert!(
        budget.bytes() <= GIB / 8 + (2 << 20) && !budget.hugepages,
        "{budget:?}"
    );

    let few_hugepages = Host {
        free_hugepage_bytes: GIB / 8,
        ..host(2)
    };
    let budget = Plan::on(&few_hugepages, &config("", "")).unwrap().budget;
    assert!(budget.bytes() <= GIB / 8 && budget.hugepages, "{budget:?}");
}
