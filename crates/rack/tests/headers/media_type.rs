use rack::request::MediaType;

use crate::support::*;

#[test]
fn a_media_type_is_split_into_essence_and_parameters() {
    let parsed = MediaType::parse(r#" Text/CSV ; Header=present;odd; note="a;\"b\"" "#).unwrap();
    assert_eq!(parsed.essence(), "text/csv");
    let expected = [("header".into(), "present".into()), ("note".into(), "a;\"b\"".into())];
    assert_eq!(parsed.params().collect::<Vec<_>>(), expected);
    assert_eq!((parsed.param("HEADER").as_deref(), parsed.charset()), (Some("present"), None));
    assert!(MediaType::parse("; charset=utf-8").is_none());
    assert!(env_for("/").media_type().is_none());
}
