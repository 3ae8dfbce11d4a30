//! A LibreQoS device list, a form feed, and a network.

#![no_main]

use weir_fuzz::{check_import, file};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut parts = data.splitn(2, |&byte| byte == 0x0c);
    let devices = file("devices.csv", parts.next().unwrap_or_default());
    let network = file("network.json", parts.next().unwrap_or(b"{}"));
    let rate = weir_schedulers::Rate::from_bps(1_000_000_000);
    check_import(weir_config::import::libreqos(&devices, &network, rate));
});
