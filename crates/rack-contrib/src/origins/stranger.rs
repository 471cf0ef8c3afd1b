//! Finds an origin that regexps match, though they do not name its domain.
//!
//! Whoever owns `example.com` owns its subdomains, but anyone can register `qzxexample.com`. So the
//! search is for a match that has made-up letters in the name before the public suffix. It reads
//! the regexps backwards, and so leaves one that names its domain after a few steps.

use std::collections::{BTreeMap, VecDeque};

use regex_automata::nfa::thompson::{BuildError, NFA, State, WhichCaptures};
use regex_automata::util::primitives::StateID;
use regex_syntax::hir::Hir;

const DIGITS: &str = "0123456789";
const LETTERS: &str = "abcdefghijklmnopqrstuvwxyz";
const IN_NAME: &str = "abcdefghijklmnopqrstuvwxyz0123456789-";
const IN_HOST: &str = "abcdefghijklmnopqrstuvwxyz0123456789-.";

/// Endings under which anyone can register a name, besides those of two letters. Others, such as
/// `.test` or `.internal`, are taken to be private.
const ENDINGS: [&str; 17] = [
    ".com", ".net", ".org", ".info", ".biz", ".app", ".dev", ".xyz", ".top", ".pro", ".site",
    ".shop", ".tech", ".page", ".store", ".cloud", ".online",
];
/// What many countries put before their two letters, as in `.co.uk`.
const IN_COUNTRY: [&str; 4] = [".co", ".com", ".net", ".org"];

/// Origins longer than this are not followed: no host has so long a name.
const MAX_LENGTH: usize = 300;

/// An origin that `matches` and that anyone can take. `trees` are the regexps behind `matches`.
pub(super) fn find(
    trees: &[Hir],
    matches: impl Fn(&str) -> bool,
) -> Result<Option<String>, Box<BuildError>> {
    let config = NFA::config().reverse(true).utf8(false).which_captures(WhichCaptures::None);
    let nfa = NFA::compiler().configure(config).build_many_from_hir(trees)?;
    let mut end = Tails::new(&nfa);
    end.add(nfa.start_anchored(), "");
    let host_end = end.one_of(DIGITS).any_of(DIGITS).text(":").or(end);
    let country = host_end.one_of(LETTERS).one_of(LETTERS).text(".");
    let suffixes = ENDINGS.iter().map(|ending| host_end.text(ending));
    let suffixes = suffixes.chain(IN_COUNTRY.iter().map(|kind| country.text(kind)));
    let name = suffixes.fold(Tails::new(&nfa), Tails::or).or(country).any_of(IN_NAME);

    // The search passes over assertions such as `\b`, so the matcher has the last word.
    let origin = |host: Tails<'_>| {
        let schemes = ["https://", "http://"].into_iter();
        schemes.flat_map(|scheme| host.text(scheme).whole()).find(|origin| matches(origin))
    };
    let named = |letters| origin(name.text(letters).any_of(IN_HOST));
    let numbered = |address| origin(host_end.text(address));
    // A regexp may happen to spell one of a pair, but not both.
    let found = named("qzx").filter(|_| named("jvk").is_some());
    let found = found.or_else(|| named("qzx-").filter(|_| named("jvk-").is_some()));
    let found =
        found.or_else(|| numbered("203.0.113.7").filter(|_| numbered("8.9.10.11").is_some()));
    let plain = ["null", "https://any-site.invalid"].into_iter().find(|origin| matches(origin));
    Ok(found.or(plain.map(String::from)))
}

/// The states that the regexps can be in after reading the end of an origin, each with one such
/// end. Each method puts more text before those ends.
struct Tails<'a> {
    nfa: &'a NFA,
    texts: BTreeMap<StateID, String>,
}

impl<'a> Tails<'a> {
    fn new(nfa: &'a NFA) -> Self {
        Self { nfa, texts: BTreeMap::new() }
    }

    /// Adds a state, and those that it leads to without reading. Gives the ones that are new.
    fn add(&mut self, state: StateID, text: &str) -> Vec<StateID> {
        let mut added = Vec::new();
        let mut pending = vec![state];
        while let Some(state) = pending.pop() {
            if self.texts.contains_key(&state) {
                continue;
            }
            self.texts.insert(state, text.into());
            added.push(state);
            match self.nfa.state(state) {
                State::Union { alternates } => pending.extend(alternates),
                State::BinaryUnion { alt1, alt2 } => pending.extend([alt1, alt2]),
                State::Look { next, .. } | State::Capture { next, .. } => pending.push(*next),
                _ => {}
            }
        }
        added
    }

    /// Adds where `state` leads with any one of `bytes`. Gives the states that are new.
    fn advance(&mut self, state: StateID, text: &str, bytes: &str) -> Vec<StateID> {
        let transitions = match self.nfa.state(state) {
            State::ByteRange { trans } => std::slice::from_ref(trans),
            State::Sparse(sparse) => &sparse.transitions,
            _ => &[],
        };
        let mut added = Vec::new();
        for transition in transitions.iter().filter(|_| text.len() < MAX_LENGTH) {
            if let Some(byte) = bytes.bytes().find(|byte| transition.matches_byte(*byte)) {
                added.extend(self.add(transition.next, &format!("{}{text}", char::from(byte))));
            }
        }
        added
    }

    fn one_of(&self, bytes: &str) -> Self {
        let mut next = Self::new(self.nfa);
        for (state, text) in &self.texts {
            next.advance(*state, text, bytes);
        }
        next
    }

    /// Any number of `bytes`, or none.
    fn any_of(mut self, bytes: &str) -> Self {
        let mut pending: VecDeque<_> = self.texts.keys().copied().collect();
        while let Some(state) = pending.pop_front() {
            pending.extend(self.advance(state, &self.texts[&state].clone(), bytes));
        }
        self
    }

    fn text(&self, text: &str) -> Self {
        let mut bytes = (0..text.len()).rev().map(|at| &text[at..=at]);
        let last = self.one_of(bytes.next().unwrap_or_default());
        bytes.fold(last, |tails, byte| tails.one_of(byte))
    }

    fn or(mut self, other: Self) -> Self {
        for (state, text) in other.texts {
            self.texts.entry(state).or_insert(text);
        }
        self
    }

    /// The ends that are all of a match.
    fn whole(self) -> impl Iterator<Item = String> {
        let is_match = move |state| matches!(self.nfa.state(state), State::Match { .. });
        self.texts.into_iter().filter_map(move |(state, text)| is_match(state).then_some(text))
    }
}
