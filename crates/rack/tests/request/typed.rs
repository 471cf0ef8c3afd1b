use std::collections::BTreeMap;

use rack::request::{Params, Upload};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::support::*;

#[derive(Debug, Deserialize, PartialEq)]
struct One<T> {
    v: T,
}

fn read<T: DeserializeOwned>(query: &str) -> rack::Result<T> {
    Ok(query.parse::<Params>()?.deserialize::<One<T>>()?.v)
}

#[test]
fn numbers_are_parsed_and_checked() {
    assert_eq!(read::<i8>("v=+-12+").unwrap(), -12);
    assert_eq!(read::<f64>("v=1e3").unwrap(), 1000.0);
    assert_eq!(read::<u8>("v=1&v=2").unwrap(), 2);
    assert_eq!(read::<String>("v=007").unwrap(), "007");
    let message = r#""v" is invalid: expected a whole number from 0 to 255, got "256""#;
    assert_refused(read::<u8>("v=256"), 400, message);
    assert_refused(read::<f64>("v=NaN"), 400, "expected a number");
    assert_refused(read::<u8>("other=1"), 400, r#"parameter "v" is missing"#);
    assert_refused(read::<String>("v[]=1"), 400, "expected text, got a list");
}

#[test]
fn checkboxes_are_booleans() {
    for checked in ["v=on", "v=1", "v=TRUE", "v", "v=0&v=1"] {
        assert!(read::<bool>(checked).unwrap(), "{checked}");
    }
    for unchecked in ["", "v=", "v=0", "v=off"] {
        assert!(!read::<bool>(unchecked).unwrap(), "{unchecked}");
    }
    assert_refused(read::<bool>("v=maybe"), 400, "expected true or false");
    let rows: Vec<One<bool>> = read("v[0][v]=on&v[1][other]=x").unwrap();
    assert_eq!(rows, [One { v: true }, One { v: false }]);
}

#[test]
fn a_default_beats_absence() {
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(default)]
    struct Options {
        wrap: bool,
        width: u8,
    }
    impl Default for Options {
        fn default() -> Self {
            Self { wrap: true, width: 80 }
        }
    }
    assert_eq!(read::<Options>("").unwrap(), Options::default());
    assert_eq!(read::<Options>("v[wrap]=0").unwrap(), Options { wrap: false, width: 80 });
}

#[test]
fn a_blank_input_is_none() {
    let values = ["", "v", "v=", "v=3"].map(|query| read::<Option<u8>>(query).unwrap());
    assert_eq!(values, [None, None, None, Some(3)]);
}

#[test]
fn lists_have_three_spellings() {
    for query in ["v[]=1&v[]=2", "v=1&v=2", "v[10]=2&v[9]=1", "v[0]=1&v[4000000000]=2"] {
        assert_eq!(read::<Vec<u8>>(query).unwrap(), [1, 2], "{query}");
    }
    assert_eq!(read::<Vec<u8>>("v=1").unwrap(), [1]);
    assert!(read::<Vec<u8>>("").unwrap().is_empty());
    assert_eq!(read::<(u8, char)>("v=1&v=x").unwrap(), (1, 'x'));
    assert_refused(read::<[u8; 2]>("v=1&v=2&v=3"), 400, "expected 2 values, got 3");
    assert_refused(read::<Vec<u8>>("v[k]=1"), 400, "expected a list, got a map");
}

#[test]
fn maps_and_enums_are_read() {
    #[derive(Debug, Deserialize, PartialEq)]
    #[serde(rename_all = "lowercase")]
    enum Shape {
        Dot,
        Circle(u8),
        Box { side: u8 },
    }
    assert_eq!(read::<BTreeMap<u8, bool>>("v[7]=on").unwrap(), [(7, true)].into());
    assert_eq!(read::<Shape>("v=dot").unwrap(), Shape::Dot);
    assert_eq!(read::<Shape>("v[circle]=2").unwrap(), Shape::Circle(2));
    assert_eq!(read::<Shape>("v[box][side]=3").unwrap(), Shape::Box { side: 3 });
    assert_refused(read::<Shape>("v=blob"), 400, r#"one of dot, circle, box, got "blob""#);
}

#[test]
fn a_refusal_names_the_whole_path() {
    assert_refused(read::<Vec<One<u8>>>("v[][v]=1&v[][v]=x"), 400, r#""v[1][v]" is invalid"#);
    assert_refused(read::<One<One<u8>>>(""), 400, r#""v[v][v]" is missing"#);
}

#[test]
fn text_is_borrowed_from_the_env() {
    let env = env_for("/?v=red+fish");
    assert_eq!(env.query_as::<One<&str>>().unwrap().v, "red fish");
}

#[test]
fn text_cannot_pose_as_an_upload() {
    for query in ["v=notes.txt", "v", "v[filename]=a&v[path]=b&v[size]=1"] {
        assert_refused(read::<Upload>(query), 400, "expected a file");
    }
    assert!(serde_json::from_str::<Upload>("null").is_err());
}
