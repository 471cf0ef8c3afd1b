//! Patterns for paths, spelled as in rack-cors.

use super::{decode_lossy, may_have_segment};

/// Stands for `%2F` in a decoded path. No UTF-8 text holds this byte.
const ENCODED_SLASH: u8 = 0xff;

/// A path in which `*` stands for anything, and `:name` for text within one segment. `/api/*`
/// covers `/api` too.
///
/// Patterns exempt paths from guards, so they match no more than they say: `//api` is not `/api`,
/// and only `*` alone covers a path with a `..`, which might lead anywhere.
#[derive(Clone, Debug)]
pub struct Pattern {
    text: String,
    steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Byte(u8),
    /// `:name`: one byte or more, none of them a slash.
    Name,
    /// `*`: any bytes, or none.
    Any,
}

impl Pattern {
    /// The pattern as it was written.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the pattern covers a path, which is still percent-encoded.
    pub fn covers(&self, path: &str) -> bool {
        if self.text == "*" || self.text == "/*" {
            return true;
        }
        let path = if path.is_empty() { "/" } else { path };
        let matches = if path.contains('%') {
            self.matches(&decode(path))
        } else {
            self.matches(path.as_bytes())
        };
        matches && !may_have_segment(path, "..")
    }

    /// Follows every way to match at once, so the time is linear in the length of the path.
    fn matches(&self, path: &[u8]) -> bool {
        let same = |(step, byte): &(&Step, &u8)| **step == Step::Byte(**byte);
        let start = self.steps.iter().zip(path).take_while(same).count();
        let steps = &self.steps[start..];
        if let Some(Step::Byte(_)) = steps.first()
            && start < path.len()
        {
            return false;
        }
        // `done[n]` says that the first `n` steps match the bytes so far.
        let mut done = vec![false; steps.len() + 1];
        done[0] = true;
        skip_stars(steps, &mut done);
        for &byte in &path[start..] {
            for (at, step) in steps.iter().enumerate().rev() {
                done[at + 1] = match *step {
                    Step::Byte(wanted) => done[at] && byte == wanted,
                    Step::Name => {
                        (done[at] || done[at + 1]) && !matches!(byte, b'/' | ENCODED_SLASH)
                    }
                    Step::Any => done[at + 1],
                };
            }
            done[0] = false;
            skip_stars(steps, &mut done);
        }
        done[steps.len()]
            || (steps.ends_with(&[Step::Byte(b'/'), Step::Any]) && done[steps.len() - 2])
    }
}

/// A `*` may match nothing, so it is done as soon as the step before it is.
fn skip_stars(steps: &[Step], done: &mut [bool]) {
    for (at, step) in steps.iter().enumerate() {
        done[at + 1] |= *step == Step::Any && done[at];
    }
}

/// Decodes a path, and keeps `%2F` apart from `/`.
fn decode(path: &str) -> Vec<u8> {
    let mark = |byte| if byte == b'/' { ENCODED_SLASH } else { byte };
    let segments =
        path.split('/').map(|segment| Vec::from_iter(decode_lossy(segment).bytes().map(mark)));
    Vec::from_iter(segments).join(&b'/')
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if !text.starts_with(['/', '*']) {
            return Err(format!("expected a path such as \"/api/*\", but got {text:?}"));
        }
        let mut steps = Vec::new();
        for segment in text.split_inclusive('/') {
            // Elsewhere a colon is text, as in `/v1/notes:batch`.
            let has_names = segment.starts_with(':');
            let mut rest = segment;
            while let Some(at) = rest.find(|c| c == '*' || (c == ':' && has_names)) {
                steps.extend(decode(&rest[..at]).into_iter().map(Step::Byte));
                let (mark, after) = rest[at..].split_at(1);
                // In a segment with a name, not even `*` reaches into the next segment.
                if steps.last() != Some(&Step::Name) {
                    steps.push(if has_names { Step::Name } else { Step::Any });
                }
                rest = after
                    .trim_start_matches(|c: char| mark == ":" && (c.is_alphanumeric() || c == '_'));
            }
            steps.extend(decode(rest).into_iter().map(Step::Byte));
        }
        Ok(Self { text, steps })
    }
}
