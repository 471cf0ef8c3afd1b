//! What is wrong with a config, and where.

use std::fmt;

/// A range of bytes in the decoded source.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub(crate) start: usize,
    pub(crate) end: usize,
}

impl Span {
    /// The span from the start of this one to the end of `last`.
    pub(crate) fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end.max(self.end) }
    }
}

pub(crate) type Result<T, E = Problem> = std::result::Result<T, E>;

/// The help for Ruby that is outside the config language.
pub(crate) const MOUNT_RUBY: &str = "to serve Ruby behind the Rust stack, put it in a file that `run Rack::Ruby.new(\"app.ru\")` mounts";

/// The help for an unexpected nil, which most often comes from `ENV`.
pub(crate) const UNSET_HELP: &str = "`ENV[…]` is nil where the variable is not set";

#[derive(Clone, Debug, Default)]
pub(crate) struct Problem {
    pub(crate) message: String,
    pub(crate) span: Option<Span>,
    pub(crate) help: Option<String>,
    /// The message is about a value, and does not yet say which option holds it.
    pub(crate) lacks_option_name: bool,
    /// The file has syntax, a call or a name that only Ruby can give. Any other problem is a
    /// refusal, which is no reason to hand the file to Ruby.
    pub(crate) is_for_ruby: bool,
}

impl Problem {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), ..Self::default() }
    }

    /// Ruby that is outside the config language.
    pub(crate) fn needs_ruby(what: impl fmt::Display, span: Span) -> Self {
        Self::new(format!("{what} is not part of the config language"))
            .at(span)
            .help(MOUNT_RUBY)
            .for_ruby()
    }

    /// A name that is none of `known`. Suggests the nearest, if one is near.
    pub(crate) fn unknown<'a>(
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let help = nearest(name, known).map(|name| format!("did you mean `{name}`?"));
        Self { help, ..Self::new(format!("unknown {kind} `{name}`")) }
    }

    /// Like [`unknown`](Self::unknown), and lists `known` if none is near.
    pub(crate) fn not_one_of(kind: &str, name: &str, known: &[&str]) -> Self {
        Self::unknown(kind, name, known.iter().copied()).help(match known {
            [] => "there are none to give".to_owned(),
            _ => format!("choose from: {}", known.join(", ")),
        })
    }

    /// Sets the place, unless a more exact one is known.
    pub(crate) fn at(mut self, span: Span) -> Self {
        self.span.get_or_insert(span);
        self
    }

    /// Sets the help, unless a more exact one is known.
    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.help.get_or_insert_with(|| help.into());
        self
    }

    /// Marks the problem as one that Ruby may not have.
    pub(crate) fn for_ruby(self) -> Self {
        self.for_ruby_if(true)
    }

    pub(crate) fn for_ruby_if(self, is_for_ruby: bool) -> Self {
        Self { is_for_ruby, ..self }
    }

    /// Puts `subject` before the message.
    pub(crate) fn about(mut self, subject: impl fmt::Display) -> Self {
        self.message = format!("{subject}: {}", self.message);
        self
    }

    /// Names the option that holds the bad value, unless an option further in is named already.
    pub(crate) fn in_option(mut self, name: &str) -> Self {
        if std::mem::take(&mut self.lacks_option_name) {
            self.about(format_args!("bad `{name}`"))
        } else {
            self
        }
    }
}

/// For problems that have no source to show.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(f, "; {help}"))
    }
}

impl std::error::Error for Problem {}

fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Distances take quadratic time, and nobody mistypes names this long.
    let plain = |name: &str| {
        let name = name.strip_prefix("Rack::").unwrap_or(name);
        (name.len() <= 64).then(|| name.to_lowercase())
    };
    let name = plain(name)?;
    let distances = known.into_iter().filter_map(|other| {
        let plain = plain(other)?;
        let last = plain.rsplit("::").next().unwrap_or_default();
        Some((
            strsim::osa_distance(&name, &plain).min(strsim::osa_distance(&name, last) + 1),
            other,
        ))
    });
    distances.min().filter(|(distance, _)| *distance <= name.len() / 3).map(|(_, name)| name)
}
