//! Frames, through all that reads or rewrites them.

#![no_main]

use std::sync::LazyLock;

use weir_engine::{Classifier, complete_checksum, mark_congested, truncated};
use weir_fuzz::RICH;
use weir_schedulers::Burst;

static CLASSIFIER: LazyLock<Classifier> = LazyLock::new(|| Classifier::new(&RICH));

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut frame = data.to_vec();
    truncated(&frame, data.len() as u32);
    complete_checksum(&mut frame);
    mark_congested(&mut frame);
    let mut burst = Burst::new();
    burst.payloads.push(frame);
    CLASSIFIER.classify(0, &mut burst);
    assert!(burst.packets[0].class.0 <= RICH.root.leaf_count());
});
