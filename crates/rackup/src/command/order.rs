//! The warnings of `--check`: orders in which a middleware cannot do its job.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::language::plan::{AppSource, Apps, Plan, Stack, Step};
use crate::language::problem::Problem;
use crate::language::value::{AppHandle, Invocation};

/// A middleware, one that should not be inside it, and what happens if it is.
const RULES: &[(&str, &str, &str)] = &[
    ("ETag", "ConditionalGet", "the tag is set too late for any request to get a 304"),
    ("ETag", "Head", "responses to HEAD get no tag"),
    ("Deflater", "ContentLength", "the length that it sets is dropped from compressed responses"),
    ("ContentType", "Deflater", "the type is set too late to decide on compression"),
    ("Sendfile", "Deflater", "a compressed file is no longer handed to the web server"),
    ("Static", "Auth::Basic", "static files are served without the password"),
    ("Static", "SSL", "static files are served over plain HTTP"),
    ("Auth::Basic", "SSL", "browsers send the password over plain HTTP before the redirect"),
    ("Auth::Basic", "Cors", "preflight requests carry no password, and get a 401"),
    ("Auth::Basic", "Throttle", "guesses at the password are never counted"),
    ("Csrf", "Cors", "pages of other origins cannot read its refusals"),
    ("Throttle", "Cors", "pages of other origins cannot read a 429"),
    ("Timeout", "Cors", "pages of other origins cannot read a 503"),
    ("RewindableInput::Middleware", "BodyLimit", "a body is stored before its size is limited"),
    ("MethodOverride", "Limits", "a form is read before the limits are set"),
    ("MethodOverride", "BodyLimit", "a form is read before its size is limited"),
    ("MethodOverride", "Csrf", "a form can pass itself off as a safe method"),
    ("Throttle", "TrustedProxies", "the client's address is taken before the proxies are known"),
    ("SSL", "TrustedProxies", "the scheme is taken before the proxies are known"),
];

pub(super) fn warnings(plan: &Plan) -> impl Iterator<Item = Problem> {
    let mut walk = Walk { apps: &plan.apps, warnings: BTreeMap::new(), seen: HashSet::new() };
    walk.stack(&plan.stack, Open::new());
    walk.warnings.into_values()
}

/// The rules whose first middleware a request has passed, with no second one before that.
type Open = BTreeMap<usize, bool>;

struct Walk<'a> {
    apps: &'a Apps,
    /// By place and rule.
    warnings: BTreeMap<(usize, usize), Problem>,
    /// Apps can be shared so that the ways to them are too many to walk.
    seen: HashSet<(usize, Open)>,
}

impl Walk<'_> {
    fn stack(&mut self, stack: &Stack, mut open: Open) {
        for step in &stack.steps {
            let mounts = match step {
                Step::Map(mounts) => mounts,
                Step::Use(invocation) => {
                    self.layer(invocation, &mut open);
                    continue;
                }
            };
            let mut later = BTreeSet::new();
            for mount in mounts.iter().rev() {
                if !later.insert(mount.location.trim_end_matches('/')) {
                    let problem = Problem::new("a later `map` of the same path replaces this one");
                    self.warnings.insert((mount.span.start, 0), problem.at(mount.span));
                }
                self.stack(&mount.stack, open.clone());
            }
        }
        stack.run.iter().for_each(|app| self.app(app, &open));
    }

    fn app(&mut self, app: &AppHandle, open: &Open) {
        match &self.apps.get(app).source {
            _ if !self.seen.insert((app.index, open.clone())) => {}
            AppSource::Stack(stack) => self.stack(stack, open.clone()),
            AppSource::Named(named) => named.apps().iter().for_each(|app| self.app(app, open)),
            AppSource::Fixed(_) => {}
        }
    }

    fn layer(&mut self, layer: &Invocation, open: &mut Open) {
        let name = layer.name.strip_prefix("Rack::");
        for (rule, &(outer, inner, effect)) in RULES.iter().enumerate() {
            if name == Some(outer) {
                open.entry(rule).or_insert(true);
            } else if name == Some(inner) && *open.entry(rule).or_insert(false) {
                let problem =
                    Problem::new(format!("Rack::{inner} is inside Rack::{outer}, so {effect}"));
                let help = format!("put `use Rack::{inner}` before `use Rack::{outer}`");
                self.warnings.insert((layer.span.start, rule), problem.at(layer.span).help(help));
            }
        }
    }
}
