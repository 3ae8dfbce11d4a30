//! Traffic files.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(errors) = weir_sim::Traffic::parse(text, "traffic.yaml".as_ref()) {
        assert!(!errors.to_string().is_empty());
    }
});
