//! Capture files, replayed and written again.

#![no_main]

use std::io::{Cursor, sink};

use weir_sim::{Capture, Simulation};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (reader, size) = (Cursor::new(data.to_vec()), Some(data.len() as u64));
    if let Ok(capture) = Capture::from_reader(reader, "in.pcap".as_ref(), size)
        && let Ok(outcome) = Simulation::new(&weir_fuzz::RICH)
            .write(&mut sink())
            .replay(capture)
    {
        assert_eq!(outcome.snapshot.links[0].total.queued_packets, 0);
    }
});
