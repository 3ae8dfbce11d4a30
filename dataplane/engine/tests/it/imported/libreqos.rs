use weir_config::import;

use super::*;

fn network(direction: &str) -> Link {
    let (devices, rate) = (fixture("ShapedDevices.csv"), Rate::clamped(40_000_000));
    let imported = import::libreqos(&devices, &fixture("network.json"), Some(rate));
    link(&imported.unwrap(), direction)
}

fn from(last: u8) -> Craft {
    Craft::udp([100, 64, 0, last], 9, [192, 0, 2, 1], 9)
}

#[test]
fn download_goes_by_destination_and_upload_by_source() {
    assert_classes(
        &network("download"),
        &[
            (udp("100.64.0.2", 9), "101"),
            (udp("100.64.1.7", 9), "101"),
            (udp("2001:db8:1:ff::1", 9), "101"),
            (udp("100.64.0.5", 9), "104"),
            (udp("100.64.0.4", 9), "unmatched"),
            (from(1), "unmatched"),
        ],
    );
    assert_classes(
        &network("upload"),
        &[(from(1), "101"), (udp("100.64.0.1", 9), "unmatched")],
    );
}

#[test]
fn plans_and_nodes_hold_and_a_virtual_node_does_not() {
    let (link, to) = (network("download"), |last| {
        udp(&format!("100.64.0.{last}"), 9)
    });
    assert_shares(&link, &[(to(1), 4.0), (to(2), 4.0)]);
    assert_shares(
        &link,
        &[(to(1), 5.0), (to(3), 5.0), (to(5), 12.0), (to(6), 0.5)],
    );
    assert_shares(
        &network("upload"),
        &[(from(1), 2.5), (from(5), 4.0), (from(6), 0.25)],
    );
}

#[test]
fn unknown_addresses_are_forwarded() {
    assert_shares(&network("download"), &[(udp("203.0.113.1", 9), 40.0)]);
}

#[test]
fn a_sparse_flow_passes_a_bulk_one_unless_sqm_is_none() {
    let wait_ms = |address, bulk| {
        let sources = [(udp(address, 1), 0.1), (udp(address, 2), bulk)];
        replay(&network("download"), &sources)[0].mean_delay_ms
    };
    assert!(wait_ms("100.64.0.1", 9.0) < 3.0 && wait_ms("100.64.0.3", 9.0) < 3.0);
    assert!(wait_ms("100.64.0.6", 0.53) > 200.0);
}
