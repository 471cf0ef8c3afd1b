//! The target of a rule, with places for what its regexp captured.

use rack::{Error, Result, StatusCode};

/// The longest target that the `http` crate takes.
const MAX_LENGTH: usize = u16::MAX as usize - 1;

/// Text, and then pairs of a group and more text.
#[derive(Clone, Debug, Default)]
pub(super) struct Template {
    pub(super) start: String,
    pub(super) rest: Vec<(usize, String)>,
}

impl Template {
    /// `$&` is group 0. A `$` that names none of the `count` groups is text, as in rack-rewrite.
    pub(super) fn parse(text: &str, count: usize) -> Self {
        let mut pieces = text.split('$');
        let mut template = Self { start: pieces.next().unwrap_or_default().into(), rest: vec![] };
        for piece in pieces {
            let named = |group: usize| {
                let name = if group == 0 { "&".into() } else { group.to_string() };
                Some((group, piece.strip_prefix(&name)?.into()))
            };
            match (0..count).rev().find_map(named) {
                Some(pair) => template.rest.push(pair),
                None => template.last_text().extend(["$", piece]),
            }
        }
        template
    }

    pub(super) fn last_text(&mut self) -> &mut String {
        self.rest.last_mut().map_or(&mut self.start, |(_, text)| text)
    }

    /// What was captured is not searched for `$` again.
    pub(super) fn fill(&self, groups: &[&str]) -> Result<String> {
        let rest = self.rest.iter().flat_map(|(group, text)| [groups[*group], text]);
        let pieces = [&*self.start].into_iter().chain(rest);
        if pieces.clone().map(str::len).sum::<usize>() > MAX_LENGTH {
            let message =
                format!("the new URL would be longer than the limit of {MAX_LENGTH} bytes");
            return Err(Error::new(StatusCode::URI_TOO_LONG, message));
        }
        Ok(pieces.collect())
    }
}
