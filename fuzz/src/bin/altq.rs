//! ALTQ configs.

#![no_main]

use weir_fuzz::{check_import, file};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    check_import(weir_config::import::altq(&file("altq.conf", data), None));
});
