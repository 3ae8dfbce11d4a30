//! Requests on the control socket, and the changes that they ask for.

#![no_main]

#[expect(dead_code, reason = "only requests are read here")]
#[path = "../../../control/src/socket/protocol.rs"]
mod protocol;

use protocol::Request;
use weir_config::Config;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(Request::Set {
        link,
        class,
        values,
    }) = serde_json::from_slice(data)
    {
        let before = Config {
            links: vec![weir_fuzz::RICH.clone()],
            ..Config::default()
        };
        let values: Vec<_> = values
            .into_iter()
            .map(|(key, value)| (key, value.into_text()))
            .collect();
        let mut config = before.clone();
        match config.set(&link, class.as_deref(), &values) {
            Ok(_) => weir_fuzz::drive(&config, &data[..16]),
            Err(_) => assert_eq!(config, before),
        }
    }
});
