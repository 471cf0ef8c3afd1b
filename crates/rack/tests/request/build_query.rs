use std::collections::BTreeMap;

use rack::request::{build_query, unescape};
use serde::Serialize;
use serde_json::json;

use crate::support::*;

#[test]
fn queries_are_built_from_structs_maps_and_pairs() {
    #[derive(Serialize)]
    #[serde(rename_all = "lowercase")]
    enum Order {
        Newest,
    }
    #[derive(Serialize)]
    struct Search {
        order: Order,
        page: Option<u8>,
        near: BTreeMap<&'static str, f32>,
        ids: Vec<u8>,
    }
    let near = [("lat", 1.5)].into();
    let search = Search { order: Order::Newest, page: None, near, ids: vec![1, 2] };
    let built = build_query(&search).unwrap();
    assert_eq!(unescape(&built), "order=newest&near[lat]=1.5&ids[]=1&ids[]=2");
    assert_eq!(build_query(&[("a b", Some(1)), ("c", None)]).unwrap(), "a+b=1");
    assert_eq!(build_query(&json!({"bare": null, "none": []})).unwrap(), "bare");
    assert_refused(build_query(&7), 500, "expected a struct, a map or a list of pairs");
    assert_refused(build_query(&["a"]), 500, "expected a struct, a map or a list of pairs");
}
