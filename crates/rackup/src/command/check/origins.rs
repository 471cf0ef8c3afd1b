//! Warnings of regexps that no origin can match as a whole.

use std::collections::HashSet;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson;
use regex_automata::util::{start, syntax};
use regex_automata::{Anchored, MatchKind};

use crate::language::problem::Problem;
use crate::language::value::{Invocation, Kind, Value};

const TAKE_ORIGINS: [&str; 3] = ["Rack::Cors", "Rack::Csrf", "Rack::WebSocket::Echo"];

/// What browsers send. Only the ids of extensions have capitals.
const ORIGIN: &str = r"(?x) null | file://
    | [a-z][a-z0-9+.-]* :// ( [a-z0-9_.-]+ | \[[0-9a-f:.]+\] ) ( :[0-9]+ )?
    | [a-z-]+-extension :// [A-Za-z0-9_.-]+";

/// A regexp that is not decided within this many states is taken to be fine.
const MAX_STATES: usize = 10_000;
/// So are those that come after this many states in all. A usual regexp takes a few dozen.
const MAX_STATES_IN_ALL: usize = 20_000;
/// What building an automaton counts as, so that regexps with few states are bounded too.
const STATES_PER_REGEXP: usize = 20;

const HELP: &str = "it must match all of an origin such as `https://shop.example.com`, from the \
                    scheme to the port, with no path: %r{https://[a-z0-9-]+\\.example\\.com}";

pub(super) fn warnings(invocations: &[&Invocation]) -> Vec<Problem> {
    let mut warnings = Vec::new();
    let Some(mut origin) = Automaton::new(ORIGIN) else { return warnings };
    let mut states = 0;
    for invocation in invocations.iter().filter(|it| TAKE_ORIGINS.contains(&&*it.name)) {
        for list in origin_lists(invocation) {
            list.walk(0, &mut |value, _| {
                if let Kind::Regexp(source) = &value.kind
                    && states < MAX_STATES_IN_ALL
                    && never_matches(source, &mut origin, &mut states)
                {
                    let problem = Problem::new("this regexp can never match an origin");
                    warnings.push(problem.about(&invocation.name).at(value.span).help(HELP));
                }
            });
        }
    }
    warnings
}

/// Whether `source` is known to match no origin. Adds the work that it took to `states`.
fn never_matches(source: &str, origin: &mut Automaton, states: &mut usize) -> bool {
    *states += STATES_PER_REGEXP;
    Automaton::new(source).and_then(|mut regexp| regexp.overlaps(origin, states)) == Some(false)
}

/// The values of the options and settings that list origins, however deep.
fn origin_lists(invocation: &Invocation) -> Vec<&Value> {
    let is_list = |name: &str| matches!(name, "origins" | "trusted_origins");
    let mut lists = Vec::new();
    for argument in invocation.args.iter().chain(&invocation.block) {
        argument.walk(0, &mut |value, _| match &value.kind {
            Kind::Hash(pairs) => {
                let named = pairs.iter().filter(|(key, _)| key.text().is_ok_and(is_list));
                lists.extend(named.map(|(_, list)| list));
            }
            Kind::Settings(all) => {
                lists.extend(all.iter().filter(|it| is_list(&it.name)).flat_map(|it| &it.args));
            }
            _ => {}
        });
    }
    lists
}

/// A regexp as states, for ASCII text. Its methods give `None` where it grows too large.
struct Automaton {
    dfa: DFA,
    cache: Cache,
}

impl Automaton {
    fn new(regexp: &str) -> Option<Self> {
        // Clearing the cache would renumber the states.
        let config = DFA::config().match_kind(MatchKind::All).minimum_cache_clear_count(Some(0));
        let dfa = DFA::builder()
            .configure(config)
            .syntax(syntax::Config::new().unicode(false).utf8(false))
            .thompson(thompson::Config::new().utf8(false).nfa_size_limit(Some(1 << 20)))
            .build(regexp)
            .ok()?;
        Some(Self { cache: dfa.create_cache(), dfa })
    }

    /// Whether some text matches both from start to end. It steps through the two together.
    fn overlaps(&mut self, other: &mut Self, states: &mut usize) -> Option<bool> {
        let mut pending = vec![(self.start()?, other.start()?)];
        let mut seen = HashSet::new();
        while let Some((ours, theirs)) = pending.pop() {
            *states += 1;
            if self.can_end(ours)? && other.can_end(theirs)? {
                return Some(true);
            }
            if seen.len() > MAX_STATES {
                return None;
            }
            for byte in b'!'..=b'~' {
                let next = (self.next(ours, byte)?, other.next(theirs, byte)?);
                if !next.0.is_dead() && !next.1.is_dead() && seen.insert(next) {
                    pending.push(next);
                }
            }
        }
        Some(false)
    }

    fn start(&mut self) -> Option<LazyStateID> {
        self.dfa.start_state(&mut self.cache, &start::Config::new().anchored(Anchored::Yes)).ok()
    }

    fn next(&mut self, state: LazyStateID, byte: u8) -> Option<LazyStateID> {
        self.dfa.next_state(&mut self.cache, state, byte).ok()
    }

    fn can_end(&mut self, state: LazyStateID) -> Option<bool> {
        Some(self.dfa.next_eoi_state(&mut self.cache, state).ok()?.is_match())
    }
}
