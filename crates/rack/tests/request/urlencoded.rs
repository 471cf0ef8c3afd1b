use fastrand::Rng;
use rack::request::{Params, build_query, escape, unescape};
use serde_json::{Value, json};

use crate::support::*;

fn parse(query: &str) -> rack::Result<Value> {
    query.parse::<Params>().map(tree)
}

#[track_caller]
fn assert_parses<const N: usize>(cases: [(&str, Value); N]) {
    for (query, expected) in cases {
        assert_eq!(parse(query).unwrap(), expected, "{query}");
    }
}

#[test]
fn pairs_are_split_and_unescaped() {
    assert_parses([
        ("", json!({})),
        ("&&bare&empty=&=lost& spaced=1&", json!({"bare": null, "empty": "", "spaced": "1"})),
        ("sum=1=1;x", json!({"sum": "1=1;x"})),
        ("a+b%3D=c+%2b%26", json!({"a b=": "c +&"})),
        ("cr%C3%A8me=brûlée", json!({"crème": "brûlée"})),
        ("off=50%&x=%zz%4&y=%%41", json!({"off": "50%", "x": "%zz%4", "y": "%A"})),
        ("once=%2541", json!({"once": "%41"})),
    ]);
}

#[test]
fn brackets_nest() {
    assert_parses([
        ("m[k][l]=1&m%5Bn%5D", json!({"m": {"k": {"l": "1"}, "n": null}})),
        ("l[]=1&l[]&l[]=", json!({"l": ["1", null, ""]})),
        ("l[][]=1&l[][]=2", json!({"l": [["1"], ["2"]]})),
        ("l[1]=a&l[0]=b", json!({"l": {"1": "a", "0": "b"}})),
        ("l[]=1&l=2", json!({"l": "2"})),
        ("m&m[k]=1", json!({"m": {"k": "1"}})),
    ]);
}

#[test]
fn a_list_of_maps_starts_an_item_when_a_whole_name_comes_again() {
    assert_parses([
        ("r[][a]=1&r[][b]=2&r[][a]=3", json!({"r": [{"a": "1", "b": "2"}, {"a": "3"}]})),
        ("r[][p][x]=1&r[][p][y]=2", json!({"r": [{"p": {"x": "1", "y": "2"}}]})),
        ("r[][p][x]=1&r[][p][x]=2", json!({"r": [{"p": {"x": "1"}}, {"p": {"x": "2"}}]})),
        ("r[][t][]=1&r[][t][]=2", json!({"r": [{"t": ["1", "2"]}]})),
        ("r[]=1&r[][a]=2", json!({"r": ["1", {"a": "2"}]})),
    ]);
}

#[test]
fn odd_brackets_are_text() {
    assert_parses([
        ("[]=1&[k]=2&o[=3&c]=4", json!({"[]": "1", "[k]": "2", "o[": "3", "c]": "4"})),
        ("m[[]=1&n[[]]=2", json!({"m": {"[": "1"}, "n": {"[": {"]": "2"}}})),
        ("m[k]x=1&n[k]x[y]=2", json!({"m": {"k": {"x": "1"}}, "n": {"k": {"x[y]": "2"}}})),
        ("é[é=1", json!({"é": {"[é": "1"}})),
    ]);
}

#[test]
fn a_repeated_name_reads_as_its_last_value_and_keeps_all() {
    let params: Params = "z=1&a=x&z=2&l[]=3".parse().unwrap();
    let all = |name| params.all(name).iter().filter_map(|v| v.as_str()).collect::<Vec<_>>();
    assert_eq!(params.text("z"), Some("2"));
    assert_eq!([all("z"), all("a"), all("l"), all("no")], [&["1", "2"][..], &["x"], &["3"], &[]]);
    assert!(params.iter().map(|(name, _)| name).eq(["z", "a", "l"]));
}

#[test]
fn one_name_for_two_shapes_is_refused() {
    let message = r#""m[k][]" needs "m[k]" to be a list, but it is already a single value"#;
    assert_refused(parse("m[k]=1&m[k][]=2"), 400, message);
    assert_refused(parse("l[]=1&l[k]=2"), 400, "to be a map, but it is already a list");
    assert_refused(parse("m[k]=1&m[]=2"), 400, "to be a list, but it is already a map");
}

#[test]
fn other_bytes_than_utf8_need_a_named_charset() {
    assert_refused(parse("a=1&town=Gen%E8ve"), 400, r#""town" is not valid UTF-8"#);
    assert_refused(parse("%FF=1"), 400, "is not valid UTF-8");
    assert_eq!(parse("town=Gen%E8ve&_charset_=windows-1252").unwrap()["town"], "Genève");
    assert_eq!(parse("town=Gen%E8ve&%5Fcharset%5F=+windows%2D1252").unwrap()["town"], "Genève");
    assert_eq!(parse("_charset_=nonsense&town=Gen%C3%A8ve").unwrap()["town"], "Genève");
}

#[test]
fn each_default_limit_admits_its_number_and_names_it() {
    for level in ["[k]", "[][k]"] {
        let nested = |depth: usize| parse(&format!("a{}=1", level.repeat(depth - 1)));
        nested(32).unwrap();
        assert_refused(nested(33), 400, "limit of 32 levels (max_depth)");
    }
    assert_refused(parse(&format!("a{}", "[]".repeat(100_000))), 400, "max_depth");

    let pairs = |count| (0..count).map(|n| format!("k{n}={n}&")).collect::<String>().parse();
    let most: Params = pairs(4096).unwrap();
    assert!((0..4096).all(|n| most.text(&format!("k{n}")) == Some(&n.to_string())));
    assert_refused(pairs(4097), 400, "limit of 4096 parameters (max_pairs)");

    "a".repeat(4 << 20).parse::<Params>().unwrap();
    assert_refused(parse(&"a".repeat((4 << 20) + 1)), 414, "limit of 4194304 bytes (max_size)");
}

#[test]
fn a_changed_query_is_parsed_anew() {
    let mut env = env_for("/?page=1");
    assert_eq!(env.query().unwrap().text("page"), Some("1"));
    env.set_query_string("page=2");
    assert_eq!(env.query().unwrap().text("page"), Some("2"));
}

const TEXT: &[&str] = &["a", "Z", "7", " ", "+", "%", "%41", "&", "=", "#", "é", "🦞", "\0", "\n"];

/// Maps of text, of lists of text, and of further maps: what a query can spell in one way only.
fn random_tree(random: &mut Rng, depth: usize) -> Value {
    let entry = |_| {
        let value = match random.u8(..5) {
            0 => Value::Null,
            1 => (0..random.usize(1..4)).map(|_| mix(random, TEXT, 3)).collect(),
            2 if depth > 0 => random_tree(random, depth - 1),
            _ => mix(random, TEXT, 30).into(),
        };
        (format!("k{}", mix(random, TEXT, 2)), value)
    };
    (0..if depth == 3 { 40 } else { 3 }).map(entry).collect()
}

#[test]
fn any_built_query_parses_to_what_it_was_built_from() {
    let mut random = Rng::with_seed(1);
    for _ in 0..100 {
        let expected = random_tree(&mut random, 3);
        assert_eq!(parse(&build_query(&expected).unwrap()).unwrap(), expected);
        let text = mix(&mut random, TEXT, 20);
        assert_eq!(unescape(&escape(&text)), text);
    }
}

#[test]
fn any_query_parses_or_gets_a_400_whether_or_not_its_brackets_are_escaped() {
    let pieces = ["a", "b", "é", "[", "]", "[]", "[a]", "=", "&", "+", "%", "%C3", "%A9"];
    let (mut random, mut refused) = (Rng::with_seed(2), 0);
    for _ in 0..5000 {
        let query = mix(&mut random, &pieces, 16);
        let outcome = |query: &str| parse(query).map_err(|error| error.status().as_u16());
        let plain = outcome(&query);
        assert_eq!(plain, outcome(&query.replace('[', "%5B").replace(']', "%5d")), "{query}");
        assert!(matches!(plain, Ok(_) | Err(400)), "{query}");
        refused += usize::from(plain.is_err());
    }
    assert!((500..4500).contains(&refused), "{refused} were refused");
}
