//! The guide builds `examples/notes`. Its `rs` blocks are no doctests, since they are modules of
//! that package; here they are held equal to its files.

use std::collections::BTreeMap;
use std::fs;

use end_to_end::ROOT;

use crate::pages::read;

/// A fenced block, with the file that the line before it names.
struct Block {
    file: Option<String>,
    language: String,
    text: String,
}

fn blocks() -> Vec<Block> {
    let guide = read("docs/guide.md");
    let parts = Vec::from_iter(guide.split("```"));
    let block = |pair: &[&str]| {
        let before = pair[0].trim_end().lines().last().unwrap_or_default();
        let file = before.strip_prefix('`').and_then(|rest| rest.strip_suffix("`:"));
        let (language, text) = pair[1].split_once('\n').unwrap();
        Block { file: file.map(Into::into), language: language.into(), text: text.into() }
    };
    parts.chunks_exact(2).map(block).collect()
}

/// What follows `cargo add` on each line of a block that has it.
fn additions(block: &Block) -> impl Iterator<Item = &str> {
    block.text.lines().filter_map(|line| line.strip_prefix("cargo add ")?.split('#').next())
}

#[test]
fn the_guide_and_the_example_have_the_same_files() {
    let quoted = blocks().into_iter().filter(|block| ["rs", "html"].contains(&&*block.language));
    let quoted = BTreeMap::from_iter(quoted.map(|block| (block.file.unwrap(), block.text)));
    for (file, text) in &quoted {
        assert_eq!(*text, read(&format!("examples/notes/{file}")), "{file}");
    }
    for folder in ["src", "templates"] {
        for entry in fs::read_dir(format!("{ROOT}/examples/notes/{folder}")).unwrap() {
            let file = format!("{folder}/{}", entry.unwrap().file_name().display());
            assert!(quoted.contains_key(&file), "{file} is not in the guide");
        }
    }
}

#[test]
fn each_crate_is_added_before_it_is_used() {
    let manifest = read("examples/notes/Cargo.toml");
    let (_, dependencies) = manifest.split_once("[dependencies]").unwrap();
    let names = dependencies.lines().filter_map(|line| Some(line.split_once(['.', ' '])?.0));
    let mut missing = Vec::from_iter(names.chain(["rackup"]));
    for block in blocks() {
        let added = Vec::from_iter(additions(&block).flat_map(str::split_whitespace));
        missing.retain(|&name| !added.contains(&if name == "rack" { "rack-rs" } else { name }));
        for name in &missing {
            let path = format!("{}::", name.replace('-', "_"));
            assert!(!block.text.contains(&path), "{name} is not yet added for:\n{}", block.text);
        }
    }
}

#[test]
fn the_guide_asks_for_the_features_that_the_example_has() {
    let manifests = read("examples/notes/Cargo.toml") + &read("Cargo.toml");
    for name in ["serde", "sqlx", "tokio"] {
        let mut entries = manifests.lines().filter(|line| line.starts_with(&format!("{name} = ")));
        let (_, listed) = entries.find_map(|line| line.split_once("features = [")).unwrap();
        let wanted = format!("--features {}", listed.replace(['"', ' ', ']', '}'], ""));
        let is_it = |line: &str| line.starts_with(&format!("{name} ")) && line.ends_with(&wanted);
        assert!(blocks().iter().flat_map(additions).any(is_it), "cargo add {name} {wanted}");
    }
}
