//! Random configs, from the rules in `grammar.txt`.

use std::collections::HashMap;
use std::sync::LazyLock;

use fastrand::Rng;

/// Below this depth a rule takes one of its first three forms, which lead to an end.
const MAX_DEPTH: usize = 4;

static RULES: LazyLock<HashMap<&str, Vec<&str>>> = LazyLock::new(|| {
    let rule = |text: &'static str| {
        let (name, forms) = text.split_once('\n').unwrap();
        (name, forms.lines().flat_map(|line| line.split(" ¦ ")).collect())
    };
    include_str!("grammar.txt").split("\n\n").skip(1).map(rule).collect()
});

pub fn config(seed: u64) -> String {
    let mut writer = Writer { rng: Rng::with_seed(seed), text: String::new(), bodies: Vec::new() };
    writer.form("‹config›↵", 0);
    let Writer { mut rng, text, .. } = writer;
    // A slip of the keyboard finds the spellings that the rules do not think of.
    if rng.u8(..4) > 0 {
        return text;
    }
    let mut letters: Vec<_> = text.chars().collect();
    // The last LF stays: in a file without any, CRs end the lines.
    let at = rng.usize(..letters.len() - 1);
    let slips: Vec<_> = "    \n\n\t\\#\"'(){}[],;:?!&|=+-*._%01aeA".chars().collect();
    let slip = rng.choice(slips).filter(|_| rng.bool());
    letters.splice(at..at + rng.usize(..2), slip);
    letters.into_iter().collect()
}

struct Writer {
    rng: Rng,
    text: String,
    /// The heredoc bodies that follow this line.
    bodies: Vec<&'static str>,
}

impl Writer {
    fn form(&mut self, form: &'static str, depth: usize) {
        let mut letters = form.chars();
        while let Some(letter) = letters.next() {
            match letter {
                '‹' | '«' => {
                    let closer = if letter == '‹' { '›' } else { '»' };
                    let (inner, rest) = letters.as_str().split_once(closer).unwrap();
                    letters = rest.chars();
                    if letter == '‹' { self.rule(inner, depth) } else { self.bodies.push(inner) }
                }
                '↵' => {
                    self.text.push('\n');
                    for body in std::mem::take(&mut self.bodies) {
                        self.form(body, depth.max(MAX_DEPTH - 1));
                    }
                }
                '∅' => {}
                '·' => self.text.push(' '),
                '→' => self.text.push('\t'),
                '↓' => self.text.push('\x0B'),
                '←' => self.text.push('\r'),
                other => self.text.push(other),
            }
        }
    }

    fn rule(&mut self, name: &str, depth: usize) {
        if name == "any decimal" {
            let number = match self.rng.u8(..3) {
                0 => f64::from_bits(self.rng.u64(..f64::MAX.to_bits())),
                1 => self.rng.u64(..1 << 53) as f64 / 2f64.powi(self.rng.i32(..).rem_euclid(9)),
                _ => 2f64.powi(self.rng.i32(-80..80)),
            };
            return self.text.push_str(&format!("{number:?}"));
        }
        let forms = &RULES[name];
        // Rules with a capital nest; the others only spell.
        let nests = name.starts_with(char::is_uppercase);
        let count = if nests && depth >= MAX_DEPTH { 3 } else { forms.len() };
        let form = forms[self.rng.usize(..count)];
        self.form(form, depth + usize::from(nests));
    }
}
