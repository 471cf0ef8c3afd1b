//! Any file loads or gets an error that names it, the same one each time.

#![no_main]

use rackup::{Config, Rackup};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // No bundled names and a sandbox, so that the input cannot reach files or the network.
    let load = || {
        let config = Config::parse("config.ru", data).map(Config::sandboxed);
        config
            .and_then(|config| Rackup::empty().build(&config))
            .err()
            .map(|error| error.to_string())
    };
    let message = load();
    assert_eq!(message, load());
    assert!(message.is_none_or(|message| message.contains("config.ru")));
});
