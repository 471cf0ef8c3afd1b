//! No cookie header hides a cookie that follows it, and any value that is set comes back.

#![no_main]

use rack::request::Cookie;
use rack_fuzz::get;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let value = String::from_utf8_lossy(data);
    let Ok(pair) = Cookie::new("id", &*value).to_header() else { return };
    let alone = get("/", "cookie", pair.as_bytes()).unwrap();
    assert!(alone.cookies().iter().eq([("id", &*value)]));

    let Some(before) = get("/", "cookie", data) else { return };
    let both = get("/", "cookie", &[data, b"; ", pair.as_bytes()].concat()).unwrap();
    assert_eq!(both.cookie("id"), before.cookie("id").or(Some(&value)));
});
