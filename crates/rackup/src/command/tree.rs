//! Draws the stack as a tree, for `--stack` and `--debug`.

use std::collections::HashSet;

use super::environment::Defaults;
use super::flags::Flags;
use crate::language::fixed::Content;
use crate::language::plan::{AppSource, Apps, Plan, Stack, Step};
use crate::language::value::{AppHandle, Invocation, Kind, Value};
use crate::registry::{RUBY, Rackup, Signature};

/// The options whose values are shown. Any other may hold a secret.
const SAFE_TO_SHOW: [&str; 15] = [
    "bytes",
    "content_type",
    "dir",
    "expire_after",
    "format",
    "include",
    "index",
    "limit",
    "log",
    "period",
    "realm",
    "root",
    "seconds",
    "try",
    "urls",
];

/// Likewise for `Rack::Ruby` alone, since another name's `config` may be anything.
const SAFE_FOR_RUBY: [&str; 8] = [
    "boot_timeout",
    "config",
    "max_memory",
    "max_queue",
    "max_spool",
    "threads",
    "timeout",
    "workers",
];

pub(super) fn draw(rackup: &Rackup, flags: &Flags, plan: &Plan) -> String {
    let mut builder = TreeBuilder { rackup, apps: &plan.apps, shown: HashSet::new() };
    inside_defaults(flags, builder.stack(&plan.stack))
}

/// The tree of a file that runs whole in Ruby, where its own stack cannot be seen.
pub(super) fn draw_ruby(flags: &Flags, reason: &str) -> String {
    inside_defaults(flags, vec![Line(format!("run the whole file in Ruby: {reason}"), Vec::new())])
}

fn inside_defaults(flags: &Flags, stack: Vec<Line>) -> String {
    let defaults = Defaults::new(flags);
    let defaults = defaults.names().map(|name| Line(format!("use {name} (default)"), Vec::new()));
    let lines: Vec<_> = defaults.chain(stack).collect();
    let mut tree = format!("{} ({})\n", flags.config_name().display(), flags.environment());
    write(&mut tree, &lines, "");
    tree
}

/// A line and those below it.
struct Line(String, Vec<Line>);

fn write(tree: &mut String, lines: &[Line], indent: &str) {
    for (index, Line(text, below)) in lines.iter().enumerate() {
        let (branch, trunk) =
            if index + 1 == lines.len() { ("└─", "   ") } else { ("├─", "│  ") };
        *tree += &format!("{indent}{branch} {text}\n");
        write(tree, below, &format!("{indent}{trunk}"));
    }
}

struct TreeBuilder<'a> {
    rackup: &'a Rackup,
    apps: &'a Apps,
    /// The indexes of the apps that are in the tree already.
    shown: HashSet<usize>,
}

impl TreeBuilder<'_> {
    fn stack(&mut self, stack: &Stack) -> Vec<Line> {
        let mut lines = Vec::new();
        for step in &stack.steps {
            match step {
                Step::Use(layer) => {
                    let signature = &self.rackup.middleware[&layer.name].signature;
                    lines.push(self.named("use ", layer, signature));
                }
                Step::Map(mounts) => lines.extend(mounts.iter().map(|mount| {
                    let mut below = self.stack(&mount.stack);
                    if mount.stack.run.is_none()
                        && !matches!(mount.stack.steps.last(), Some(Step::Map(_)))
                    {
                        below.push(Line("(goes on after the maps)".into(), Vec::new()));
                    }
                    Line(format!("map {:?}", mount.location), below)
                })),
            }
        }
        lines.extend(stack.run.iter().map(|app| self.app("run ", app)));
        lines
    }

    fn app(&mut self, verb: &str, app: &AppHandle) -> Line {
        let is_new = self.shown.insert(app.index);
        let (text, below) = match &self.apps.get(app).source {
            AppSource::Named(named) if is_new => {
                return self.named(verb, named, &self.rackup.apps[&named.name].signature);
            }
            AppSource::Named(named) => (format!("{} (as above)", named.name), Vec::new()),
            AppSource::Stack(stack) if is_new => ("Rack::Builder".into(), self.stack(stack)),
            AppSource::Stack(_) => ("Rack::Builder (as above)".into(), Vec::new()),
            AppSource::Fixed(fixed) => {
                let body = match &fixed.content {
                    Content::Bytes(bytes) => format!("{} bytes", bytes.len()),
                    Content::File(path) => format!("the file {path:?}"),
                };
                (format!("a fixed {} with {body}", fixed.status.as_u16()), Vec::new())
            }
        };
        Line(format!("{verb}{text}"), below)
    }

    fn named(&mut self, verb: &str, named: &Invocation, signature: &Signature) -> Line {
        let options =
            named.bind(&signature.positional, signature.block.as_deref()).unwrap_or_default();
        // Where any key is accepted, the keys are the user's data too, and are hidden like values.
        let takes_any_key = signature.keywords().is_none();
        let options = options.iter().map(|(key, value)| {
            let Some(name) = key.text().ok().filter(|_| !takes_any_key) else {
                return "…".into();
            };
            let is_safe = SAFE_TO_SHOW.contains(&name)
                || (named.name == RUBY && SAFE_FOR_RUBY.contains(&name))
                || matches!(value.kind, Kind::Bool(_) | Kind::Nil);
            format!("{name}: {}", if is_safe { show(value) } else { "…".into() })
        });
        let options = options.collect::<Vec<_>>().join(", ");
        let text = format!("{verb}{} {options}", named.name).trim_end().to_owned();
        Line(text, named.apps().into_iter().map(|app| self.app("", app)).collect())
    }
}

fn show(value: &Value) -> String {
    match &value.kind {
        Kind::Nil => "nil".into(),
        Kind::Bool(truth) => truth.to_string(),
        Kind::Int(number) => number.to_string(),
        Kind::Float(number) => number.to_string(),
        Kind::String(bytes) => format!("{:?}", String::from_utf8_lossy(bytes)),
        Kind::Symbol(name) => format!(":{}", name.escape_debug()),
        Kind::File { path, .. } => format!("{path:?}"),
        Kind::Array(items) => {
            format!("[{}]", items.iter().map(show).collect::<Vec<_>>().join(", "))
        }
        _ => "…".into(),
    }
}
