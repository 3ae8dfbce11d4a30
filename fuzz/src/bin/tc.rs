//! Scripts of tc commands.

#![no_main]

use weir_fuzz::{check_import, file};
use weir_schedulers::Rate;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let rate = Rate::from_bps(100_000_000);
    check_import(weir_config::import::tc(&file("tc.sh", data), rate));
});
