//! Configs that are refused, each beside its exact message, in `errors/*.txt`.
//!
//! A case is `=== title`, the config, `---`, and the message. `BLESS=1` writes the messages anew.

use std::{env, fs};

use crate::support::{build, rackup};

fn check(name: &str) {
    let path = format!("{}/tests/language/errors/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    let (cases, mut blessed) = (fs::read_to_string(&path).unwrap(), String::new());
    let bless = env::var_os("BLESS").is_some();
    for case in cases.strip_prefix("=== ").unwrap().split("\n=== ") {
        let (title, case) = case.split_once('\n').unwrap();
        let (config, expected) = case.split_once("\n---").unwrap();
        let message = build(&rackup(), format!("{config}\n")).expect_err(title).to_string();
        assert!(bless || message == expected.trim(), "{title}: the message is now\n{message}");
        blessed += &format!("=== {title}\n{config}\n---\n{message}\n\n");
    }
    if bless {
        fs::write(path, format!("{}\n", blessed.trim_end())).unwrap();
    }
}

#[test]
fn syntax() {
    check("syntax");
}

#[test]
fn ruby() {
    check("ruby");
}

#[test]
fn values() {
    check("values");
}

#[test]
fn stacks() {
    check("stacks");
}
