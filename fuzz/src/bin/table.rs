//! Subscriber tables.

#![no_main]

use weir_fuzz::{drive, file};

const CONFIG: &str = "version: 1
links:
  download: { rate: 1Gbit, classes: [{ name: north, max_rate: 50Mbit }] }
  upload: { rate: 1Gbit, classes: [{ name: north }] }
subscribers: table.csv
plans: { home: { download: 10Mbit, upload: 1Mbit } }";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let path = file("table.csv", data).with_file_name("weir.yaml");
    if let Ok(loaded) = weir_config::Config::parse(CONFIG, &path) {
        drive(&loaded.config, &data[data.len().saturating_sub(16)..]);
    }
});
