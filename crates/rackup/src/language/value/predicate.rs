//! The `|user, password|` block.

use rack::internal::debug_fields;
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};

type Hash = [u8; 32];

/// A block with two parameters that it compares with strings, as an option of a middleware.
///
/// ```text
/// use Rack::Auth::Basic, "Staff" do |user, password|
///   user == "ada" && password == ENV.fetch("PASSWORD")
/// end
/// ```
#[derive(Clone)]
pub struct Predicate(pub(super) Test);

impl Predicate {
    /// What the block gives for these arguments.
    ///
    /// Every comparison is made, each in constant time and between digests, so the time taken
    /// tells neither which of them failed nor how long a secret is.
    pub fn test(&self, user: impl AsRef<[u8]>, password: impl AsRef<[u8]>) -> bool {
        self.0.run(&[hash(user.as_ref()), hash(password.as_ref())]).into()
    }
}

debug_fields!(Predicate);

#[derive(Clone)]
pub(crate) enum Test {
    Always(bool),
    /// The parameter at this position has this digest.
    Equal(usize, Hash),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
}

impl Test {
    pub(crate) fn equal(parameter: usize, text: &[u8]) -> Self {
        Self::Equal(parameter, hash(text))
    }

    pub(crate) fn and(self, other: Self) -> Self {
        let mut tests = if let Self::All(tests) = self { tests } else { vec![self] };
        tests.push(other);
        Self::All(tests)
    }

    pub(crate) fn or(self, other: Self) -> Self {
        let mut tests = if let Self::Any(tests) = self { tests } else { vec![self] };
        tests.push(other);
        Self::Any(tests)
    }

    fn run(&self, given: &[Hash; 2]) -> Choice {
        match self {
            Self::Always(result) => u8::from(*result).into(),
            Self::Equal(parameter, hash) => given[*parameter].ct_eq(hash),
            Self::Not(test) => !test.run(given),
            Self::All(tests) => tests.iter().fold(1.into(), |all, test| all & test.run(given)),
            Self::Any(tests) => tests.iter().fold(0.into(), |any, test| any | test.run(given)),
        }
    }

    /// About how many bytes the test takes, and how deep it is nested.
    pub(super) fn measure(&self) -> (usize, usize) {
        let within = match self {
            Self::Always(_) | Self::Equal(..) => &[][..],
            Self::Not(test) => std::slice::from_ref(&**test),
            Self::All(tests) | Self::Any(tests) => tests,
        };
        within.iter().map(Self::measure).fold((size_of::<Self>(), 0), |(bytes, depth), inner| {
            (bytes + inner.0, depth.max(inner.1 + 1))
        })
    }
}

fn hash(text: &[u8]) -> Hash {
    Sha256::digest(text).into()
}
