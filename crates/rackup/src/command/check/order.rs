//! Warnings of orders in which a middleware cannot do its job.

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
    ("TryStatic", "Auth::Basic", "static files are served without the password"),
    ("TryStatic", "SSL", "static files are served over plain HTTP"),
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
    ("Rewrite", "TrustedProxies", "the host and scheme are taken before the proxies are known"),
];

pub(super) fn warnings(plan: &Plan) -> impl Iterator<Item = Problem> {
    let mut walk = Walk { apps: &plan.apps, warnings: BTreeMap::new(), seen: HashSet::new() };
    walk.stack(&plan.stack, Passed::new());
    walk.warnings.into_values()
}

/// What a request has passed so far, by index in [`RULES`]: `true` if it met the rule's first
/// middleware first, which is the wrong order, and `false` if it met the second one first.
type Passed = BTreeMap<usize, bool>;

struct Walk<'a> {
    apps: &'a Apps,
    /// Keyed by offset in the source and by rule, which sorts them and drops repeats.
    warnings: BTreeMap<(usize, usize), Problem>,
    /// The apps walked so far, by index. Shared apps can be reached by exponentially many routes,
    /// so each is walked once for each state.
    seen: HashSet<(usize, Passed)>,
}

impl Walk<'_> {
    fn stack(&mut self, stack: &Stack, mut passed: Passed) {
        for step in &stack.steps {
            let mounts = match step {
                Step::Map(mounts) => mounts,
                Step::Use(invocation) => {
                    self.layer(invocation, &mut passed);
                    continue;
                }
            };
            let mut later = BTreeSet::new();
            for mount in mounts.iter().rev() {
                if !later.insert(mount.location.trim_end_matches('/')) {
                    let problem = Problem::new("a later `map` of the same path replaces this one");
                    self.warnings.insert((mount.span.start, 0), problem.at(mount.span));
                }
                self.stack(&mount.stack, passed.clone());
            }
        }
        stack.run.iter().for_each(|app| self.app(app, &passed));
    }

    fn app(&mut self, app: &AppHandle, passed: &Passed) {
        match &self.apps.get(app).source {
            _ if !self.seen.insert((app.index, passed.clone())) => {}
            AppSource::Stack(stack) => self.stack(stack, passed.clone()),
            AppSource::Named(named) => named.apps().iter().for_each(|app| self.app(app, passed)),
            AppSource::Fixed(_) => {}
        }
    }

    fn layer(&mut self, layer: &Invocation, passed: &mut Passed) {
        let name = layer.name.strip_prefix("Rack::");
        for (rule, &(outer, inner, effect)) in RULES.iter().enumerate() {
            if name == Some(outer) {
                passed.entry(rule).or_insert(true);
            } else if name == Some(inner) && *passed.entry(rule).or_insert(false) {
                let problem =
                    Problem::new(format!("Rack::{inner} is inside Rack::{outer}, so {effect}"));
                let help = format!("put `use Rack::{inner}` before `use Rack::{outer}`");
                self.warnings.insert((layer.span.start, rule), problem.at(layer.span).help(help));
            }
        }
    }
}
