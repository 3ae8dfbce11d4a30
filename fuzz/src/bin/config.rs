//! Configs; those that load are then run, with a reload from each link to the next.

#![no_main]

use weir_fuzz::{drive, file};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // A table could be any file of this machine. The target `table` covers them.
    if String::from_utf8_lossy(data).contains("subscribers") {
        return;
    }
    if let Ok(loaded) = weir_config::Config::load(&file("weir.yaml", data)) {
        weir_config::Summary::of(&loaded.config).to_string();
        drive(&loaded.config, &data[data.len().saturating_sub(64)..]);
    }
});
