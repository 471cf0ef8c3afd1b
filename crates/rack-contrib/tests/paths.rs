use rack_contrib::Csrf;

use crate::support::*;

/// Whether a pattern covers a path, as Csrf's `except` shows it.
async fn covers(pattern: &str, path: &str) -> bool {
    let client = around(Csrf::new().except(pattern), hello);
    client.post(path).header("sec-fetch-site", "cross-site").send().await.status() == 200
}

#[tokio::test]
async fn a_pattern_covers_what_it_says_and_no_more() {
    for (pattern, covered, others) in [
        ("/hooks/:id.json", "/hooks/7.json /hooks/a.b.json", "/hooks/delete /hooks/.json"),
        ("/:id", "/7 /%FF", "/ /7/ /a/b /a%2Fb /%2e%2e"),
        ("/:rest*", "/a", "/a/b"),
        ("/:from-:to", "/a-b /a-b-c", "/ab /a-"),
        ("/cb/*", "/cb /cb/ /%63b/a%2Fb", "/cb%2Fx /cbx //cb/x /cb/..;/x /cb/..%5Cx"),
        ("/a/*/b", "/a/x/y/b /a//b", "/a/b /a/x/b/"),
        ("/notes:batch", "/notes:batch", "/notesx"),
        ("/caf%C3%A9/é", "/caf%c3%a9/%C3%A9", "/caf%25C3%25A9/%C3%A9"),
    ] {
        for path in covered.split(' ').chain(others.split(' ')) {
            let expected = covered.split(' ').any(|one| one == path);
            assert_eq!(covers(pattern, path).await, expected, "{pattern} {path}");
        }
    }
}

#[tokio::test]
async fn patterns_agree_with_regular_expressions() {
    let pieces = [("/", "/"), ("a", "a"), ("-", "-"), ("*", ".*"), ("/:n-", "/[^/]+-")];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let chosen = (0..random.usize(..5)).map(|_| random.choice(pieces).unwrap());
        let (pattern, source): (String, String) = [("/", "/")].into_iter().chain(chosen).unzip();
        let source = source.strip_suffix("/.*").map_or(source.clone(), |s| format!("{s}(/.*)?"));
        let tail = (0..random.usize(..7)).map(|_| random.choice(['/', 'a', '-']).unwrap());
        let path = format!("/{}", String::from_iter(tail));
        let expected = regex::Regex::new(&format!("^{source}$")).unwrap().is_match(&path);
        assert_eq!(covers(&pattern, &path).await, expected, "{pattern} {path}");
    }
}
