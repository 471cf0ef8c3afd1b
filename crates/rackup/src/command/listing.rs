//! The table of registered names, for `--list` and `--help`.

use std::collections::BTreeMap;

use crate::registry::{Entry, Rackup, Signature};

const WIDTH: usize = 100;

pub(super) fn all(rackup: &Rackup) -> String {
    format!(
        "Apps, for `run`:\n{}\nMiddleware, for `use`:\n{}\nHandlers, for `-s`, with their `-O` options:\n{}",
        table(&rackup.apps, arguments),
        table(&rackup.middleware, arguments),
        handlers(rackup),
    )
}

pub(super) fn handlers(rackup: &Rackup) -> String {
    table(&rackup.handlers, |signature| {
        signature.keywords().unwrap_or(vec!["any name"]).into_iter().map(String::from).collect()
    })
}

/// The parameters of a signature, written as Ruby would declare them.
fn arguments(signature: &Signature) -> Vec<String> {
    let keywords = match signature.keywords() {
        Some(names) => names.iter().map(|name| format!("{name}:")).collect(),
        None => vec!["key => value".into()],
    };
    let block = signature.block.iter().map(|name| format!("&{name}"));
    signature.positional.iter().cloned().chain(keywords).chain(block).collect()
}

fn table<Make: ?Sized>(
    entries: &BTreeMap<String, Entry<Make>>,
    words: impl Fn(&Signature) -> Vec<String>,
) -> String {
    let column = entries.keys().map(String::len).max().unwrap_or(0) + 1;
    let mut table = String::new();
    for (name, entry) in entries {
        let mut line = format!("  {name:column$}");
        for word in words(&entry.signature).join(",\n").lines() {
            if line.len() + word.len() >= WIDTH {
                table += &(line + "\n");
                line = format!("  {:column$}", "");
            }
            line = format!("{line} {word}");
        }
        table += &format!("{}\n", line.trim_end());
    }
    table
}
