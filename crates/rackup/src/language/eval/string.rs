//! The methods of strings, which in Ruby differ in small ways from their namesakes in Rust.

use super::Evaluator;
use crate::language::problem::{Problem, Result};
use crate::language::syntax::is_space;
use crate::language::value::{Kind, Value};

impl Evaluator<'_> {
    pub(super) fn split(&mut self, string: &Value, separator: Option<&Value>) -> Result<Kind> {
        let text = string.text()?;
        let pieces: Box<dyn Iterator<Item = &str>> = match separator.map(Value::text).transpose()? {
            None | Some(" ") => Box::new(text.split(is_space).filter(|word| !word.is_empty())),
            Some("") => Box::new(text.split_inclusive(|_| true)),
            Some(separator) => Box::new(text.split(separator)),
        };
        let mut items: Vec<_> = pieces
            .map(|piece| self.charge_for(Kind::string(piece).at(string.span)))
            .collect::<Result<_>>()?;
        while items.pop_if(|last| last.text().is_ok_and(str::is_empty)).is_some() {}
        Ok(Kind::Array(items))
    }
}

/// Without the white space and NULs at both ends.
pub(super) fn strip(text: &[u8]) -> &[u8] {
    let stays = |byte: &u8| *byte != 0 && !is_space((*byte).into());
    let end = text.iter().rposition(stays).map_or(0, |last| last + 1);
    &text[text.iter().position(stays).unwrap_or(0)..end]
}

pub(super) fn chomp(text: &[u8]) -> &[u8] {
    let text = text.strip_suffix(b"\n").unwrap_or(text);
    text.strip_suffix(b"\r").unwrap_or(text)
}

/// Ruby reads "10k" as 10, "1__0" as 1 and "ten" as 0. In a config all are mistakes.
pub(super) fn to_i(string: &Value) -> Result<i64> {
    let text = string.text()?.trim_matches(is_space);
    let digits = text.trim_start_matches(['+', '-']).trim_end_matches('_');
    let is_whole = !digits.starts_with('_') && !digits.contains("__");
    match text.replace('_', "").parse() {
        _ if text.is_empty() => Ok(0),
        Ok(number) if is_whole || number == 0 => Ok(number),
        _ => {
            let message = "`to_i` needs a whole number, and this string is not one";
            Err(Problem::new(message).at(string.span))
        }
    }
}
