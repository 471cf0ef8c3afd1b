//! Generated configs have the values that the real Ruby gives them. `SEEDS=0..100000` tries more.

mod generate;

use std::io::{Seek, Write};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::{env, fmt};

use rack::Head;
use rackup::{Config, Predicate, Rackup};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::support::call;

const VARIABLES: [(&str, &str); 2] = [("WHO", "ada"), ("HOME", "/home/ada")];

#[tokio::test]
#[ignore = "needs Ruby 3.1"]
async fn what_is_accepted_has_rubys_value() {
    let seeds = env::var("SEEDS").unwrap_or("0..4000".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();

    let shown = Arc::default();
    let rackup = recording(&shown);
    let mut accepted = Vec::new();
    for seed in seeds.clone() {
        let text = generate::config(seed);
        let with_variables = |config: Config| {
            VARIABLES.into_iter().fold(config, |config, (name, value)| config.env(name, value))
        };
        let config = Config::parse("config.ru", &text).map(with_variables);
        let built = config.and_then(|config| rackup.build(&config));
        let mut values = std::mem::take(&mut *shown.lock().unwrap());
        if let Ok(app) = built {
            values.push(hex(&call(&app, "/").await.2.read_all(usize::MAX).await.unwrap()));
            values.sort();
            accepted.push((seed, text, values.join(" ")));
        }
    }

    let verdicts = judge(accepted.iter().map(|(_, text, _)| &**text));
    assert_eq!(verdicts.len(), accepted.len());
    let differing = accepted.iter().zip(&verdicts).filter(|((.., ours), theirs)| ours != *theirs);
    let (lenient, wrong): (Vec<_>, Vec<_>) =
        differing.partition(|(_, theirs)| theirs.starts_with("raised"));
    let report = |mut cases: Vec<(&(u64, String, String), &String)>| {
        cases.sort_by_key(|((_, text, _), _)| text.len());
        let case = |((seed, text, ours), theirs): &(&(u64, String, String), &String)| {
            format!("seed {seed}: {text:?}\n  here: {ours}\n  Ruby: {theirs}\n")
        };
        format!("{} of them:\n{}", cases.len(), String::from_iter(cases.iter().take(20).map(case)))
    };
    let total = seeds.count();
    println!("{} of {total} accepted, {} that Ruby refuses", accepted.len(), lenient.len());
    assert!(wrong.is_empty(), "values differ, {}", report(wrong));
    assert!(accepted.len() * 2 > total, "under half of the configs are accepted");
    // The language forgives a few slips that have one reading, such as `1__000`.
    assert!(lenient.len() * 100 < accepted.len(), "Ruby refuses {}", report(lenient));
}

/// A registry in which `use Show, value` and `use Ask do |user, password| … end` add to `shown`.
fn recording(shown: &Arc<Mutex<Vec<String>>>) -> Rackup {
    #[derive(serde::Deserialize)]
    struct Show {
        value: Spelled,
    }
    #[derive(serde::Deserialize)]
    struct Ask {
        check: Predicate,
    }
    let values = shown.clone();
    let answers = shown.clone();
    Rackup::empty()
        .middleware_with("Show(value)", move |show: Show| {
            values.lock().unwrap().push(show.value.0);
            Ok(Head::new())
        })
        .middleware_with("Ask(&check)", move |ask: Ask| {
            let all = [("a", "a"), ("a", "b"), ("b", "a"), ("b", "b")];
            let all = all.map(|(user, password)| ask.check.test(user, password).to_string());
            answers.lock().unwrap().push(format!("[{}]", all.join(",")));
            Ok(Head::new())
        })
}

/// What `judge.rb` prints for each config.
fn judge<'a>(configs: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(Vec::from_iter(configs).join("\0").as_bytes()).unwrap();
    input.rewind().unwrap();
    let mut ruby = Command::new("ruby");
    ruby.args(["-EUTF-8", "tests/language/ruby/judge.rb"]).envs(VARIABLES).env("LC_ALL", "C.UTF-8");
    let output = ruby.stdin(input).output().expect("tests/with-programs installs ruby");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).lines().map(String::from).collect()
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold("x".into(), |text, byte| format!("{text}{byte:02x}"))
}

/// Any value, spelled as `judge.rb` spells it.
struct Spelled(String);

impl<'de> Deserialize<'de> for Spelled {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Speller).map(Self)
    }
}

struct Speller;

macro_rules! spell {
    ($($method:ident($($value:ident: $type:ty)?) => $text:expr;)*) => {$(
        fn $method<E>(self $(, $value: $type)?) -> Result<String, E> {
            Ok($text)
        }
    )*};
}

impl<'de> Visitor<'de> for Speller {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    spell! {
        visit_unit() => "nil".into();
        visit_bool(truth: bool) => truth.to_string();
        visit_i64(number: i64) => number.to_string();
        visit_u64(number: u64) => number.to_string();
        visit_f64(number: f64) => format!("f{}", number.to_bits());
        visit_str(text: &str) => hex(text.as_bytes());
        visit_bytes(bytes: &[u8]) => hex(bytes);
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<String, A::Error> {
        let mut all = Vec::new();
        while let Some(Spelled(item)) = items.next_element()? {
            all.push(item);
        }
        Ok(format!("[{}]", all.join(",")))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut pairs: A) -> Result<String, A::Error> {
        let mut all = Vec::new();
        while let Some((Spelled(key), Spelled(value))) = pairs.next_entry()? {
            all.extend([key, value]);
        }
        Ok(format!("{{{}}}", all.join(",")))
    }
}
