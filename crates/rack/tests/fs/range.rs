use crate::support::*;

const TEXT: &str = "abcdefghijklmnopqrstuvwxyz";

/// The parts of a 206, each checked against its `content-range`.
fn parts(response: &MockResponse) -> Vec<&str> {
    fn checked<'a>(range: &str, content: &'a str) -> &'a str {
        let range = range.strip_prefix("bytes ").unwrap().strip_suffix("/26").unwrap();
        let (first, last) = range.split_once('-').unwrap();
        assert_eq!(content, &TEXT[first.parse::<usize>().unwrap()..=last.parse().unwrap()]);
        content
    }
    let Some((_, boundary)) = response.header("content-type").unwrap().split_once("boundary=")
    else {
        return vec![checked(response.header("content-range").unwrap(), response.text())];
    };
    let delimiter = format!("\r\n--{boundary}");
    let all = response.text().strip_suffix(&format!("{delimiter}--\r\n")).unwrap();
    let parts = all.split(&delimiter).skip(1).map(|part| {
        let part = part.strip_prefix("\r\ncontent-type: text/plain\r\ncontent-range: ").unwrap();
        let (range, content) = part.split_once("\r\n\r\n").unwrap();
        checked(range, content)
    });
    parts.collect()
}

fn site() -> Site {
    let site = Site::with(&[]);
    site.write("a", TEXT);
    settle();
    site
}

#[tokio::test]
async fn valid_ranges_give_the_bytes_that_they_name() {
    let (site, mut random) = (site(), fastrand::Rng::with_seed(1));
    let client = site.files();
    for _ in 0..1000 {
        let (mut specs, mut expected) = (Vec::new(), Vec::new());
        for _ in 0..random.usize(1..4) {
            let (at, more) = (random.usize(..32), random.usize(..8));
            let (spec, wanted) = match random.u8(..3) {
                0 => (format!("{at}-{}", at + more), at..=at + more),
                1 => (format!("{at}-"), at..=99),
                _ => (format!("-{at}"), 26_usize.saturating_sub(at)..=99),
            };
            let letters = TEXT.char_indices().filter(|(at, _)| wanted.contains(at));
            expected.push(letters.map(|(_, letter)| letter).collect::<String>());
            specs.push(spec);
        }
        expected.retain(|part| !part.is_empty());
        let header = format!("bytes={}", specs.join([",", " , "][random.usize(..2)]));
        let response = get(&client, "/a", &[("range", &header)]).await;
        if (1..=26).contains(&expected.concat().len()) {
            assert_eq!(parts(&response), expected, "{header}");
        } else {
            assert_eq!(response.status(), 416, "{header}");
            assert_eq!(response.header("content-range"), Some("bytes */26"));
        }
    }
}

#[tokio::test]
async fn any_header_gets_a_truthful_answer() {
    let (site, mut random) = (site(), fastrand::Rng::with_seed(2));
    let client = site.files();
    let pieces = ["-", "-", ",", " ", "0", "7", "25", "+", "=", "x", "18446744073709551615"];
    for _ in 0..2000 {
        let list: String = (0..random.usize(..7)).map(|_| random.choice(pieces).unwrap()).collect();
        let response = get(&client, "/a", &[("range", &format!("bytes={list}"))]).await;
        assert!(response.error().is_none(), "{list}");
        match response.status().as_u16() {
            200 => assert_eq!(response.text(), TEXT),
            206 => assert!(!parts(&response).is_empty()),
            status => assert_eq!(status, 416, "{list}"),
        }
    }
}

#[tokio::test]
async fn malformed_ranges_and_head_get_the_whole_file() {
    let site = site();
    for header in ["bytes=5-2", "bytes=", "bytes=-", "bytes=0-1,x", "bytes=+1-2", "lines=0-1"] {
        assert_eq!(get(&site.files(), "/a", &[("range", header)]).await.text(), TEXT, "{header}");
    }
    assert_eq!(site.files().head("/a").header("range", "bytes=0-1").send().await.status(), 200);
}

#[tokio::test]
async fn the_number_of_ranges_is_limited() {
    let site = site();
    site.write("b", [b'b'; 200]);
    let lower = client(Limits::new().max_ranges(2), Files::new(site.root()));
    for (client, limit) in [(site.files(), 100), (lower, 2)] {
        let header = format!("bytes={}", "0-0,".repeat(limit));
        assert_eq!(get(&client, "/b", &[("range", &header)]).await.status(), 206);
        let refused = get(&client, "/b", &[("range", &(header + "1-1"))]).await;
        assert_eq!(refused.status(), 416);
        assert!(refused.text().contains(&format!("limit of {limit} ranges")));
    }
}
