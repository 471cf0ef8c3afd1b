//! Keeping what a client sent from forging lines or fields, or steering a terminal.

use std::io::Write;

/// Appends `text` with control characters as `\xNN`. In a `quoted` field, so are `"` and `\`.
#[inline]
pub(crate) fn escape_text(out: &mut Vec<u8>, text: &str, quoted: bool) {
    escape(out, text, quoted, |out, character| {
        for byte in character.encode_utf8(&mut [0; 4]).bytes() {
            let _ = write!(out, "\\x{byte:02x}");
        }
    });
}

/// Appends `text` as the inside of a JSON string.
#[inline]
pub(crate) fn escape_json(out: &mut Vec<u8>, text: &str) {
    escape(out, text, true, |out, character| {
        let _ = write!(out, "\\u{:04x}", u32::from(character));
    });
}

#[inline]
fn escape(out: &mut Vec<u8>, text: &str, quoted: bool, spell: fn(&mut Vec<u8>, char)) {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'"' && byte != b'\\') {
        return out.extend_from_slice(text.as_bytes());
    }
    for character in text.chars() {
        // Besides the controls: Unicode's line separators and its overrides of direction.
        let hidden = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || hidden || (quoted && matches!(character, '"' | '\\')) {
            spell(out, character);
        } else {
            out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
    }
}
