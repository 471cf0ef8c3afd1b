//! A query parses or gets a 4xx, escaping does not change it, and escaped text comes back.

#![no_main]

use std::collections::BTreeMap;

use rack::request::{Params, build_query};

#[derive(serde::Deserialize)]
#[allow(dead_code)]
struct Typed {
    a: Option<i8>,
    b: bool,
    c: Vec<Typed>,
    d: BTreeMap<u8, (f32, char)>,
    e: Option<Result<u8, Box<Typed>>>,
}

fn tree(query: &str) -> Option<serde_json::Value> {
    let params = query.parse::<Params>().and_then(|params| {
        assert!(params.deserialize::<Typed>().err().is_none_or(|error| error.status() == 400));
        Ok(serde_json::to_value(params)?)
    });
    params.inspect_err(|error| assert!(error.status().is_client_error())).ok()
}

libfuzzer_sys::fuzz_target!(|query: &str| {
    let parsed = tree(query);
    // In other character sets a bracket may be half of a character.
    if !query.contains("_charset_") {
        assert_eq!(parsed, tree(&query.replace('[', "%5B").replace('+', "%20")));
    }
    let built = build_query(&[("a", query)]).unwrap();
    assert_eq!(built.parse::<Params>().unwrap().text("a"), Some(query));
});
