use std::time::{Duration, UNIX_EPOCH};

use fastrand::Rng;
use rack::request::{Cookie, SameSite};

use crate::support::*;

fn header(cookie: Cookie) -> String {
    cookie.to_header().unwrap().to_str().unwrap().into()
}

#[test]
fn cookies_are_read_leniently() {
    let lines = [
        ("cookie", "id=long+path; id=short;;bare; pad=YQ==;\tq=\"x\""),
        ("cookie", "%69d=other; off=5%; raw=%FF; l[]=1"),
    ];
    let expected = [
        ("id", "long path"),
        ("bare", ""),
        ("pad", "YQ=="),
        ("q", "\"x\""),
        ("%69d", "other"),
        ("off", "5%"),
        ("raw", "%FF"),
        ("l[]", "1"),
    ];
    assert_eq!(request("GET /", &lines).cookies().iter().collect::<Vec<_>>(), expected);
}

#[test]
fn changed_headers_are_parsed_anew() {
    let mut env = request("GET /", &[("cookie", "a=1")]);
    assert_eq!((env.cookie("a"), env.cookie("A")), (Some("1"), None));
    env.headers_mut().remove("cookie");
    assert_eq!(env.cookie("a"), None);
}

#[test]
fn every_attribute_is_written() {
    let cookie = Cookie::new("id", "a;b")
        .domain("example.org")
        .path("/shop")
        .max_age(Duration::from_secs(60))
        .expires(UNIX_EPOCH + Duration::from_secs(86_400))
        .secure(true)
        .httponly(true)
        .same_site(SameSite::Strict)
        .partitioned(true);
    let expected = "id=a%3Bb; domain=example.org; path=/shop; max-age=60; expires=Fri, 02 Jan 1970 \
                    00:00:00 GMT; secure; httponly; samesite=strict; partitioned";
    assert_eq!(header(cookie), expected);
}

#[test]
fn a_removal_is_added_beside_other_cookies() {
    let mut headers = rack::new_headers();
    Cookie::new("kept", "1").append_to(&mut headers).unwrap();
    Cookie::removal("id").path("/").append_to(&mut headers).unwrap();
    let removal = "id=; path=/; max-age=0; expires=Thu, 01 Jan 1970 00:00:00 GMT";
    assert_eq!(headers.get_all("set-cookie").iter().collect::<Vec<_>>(), ["kept=1", removal]);
}

#[test]
fn secure_is_added_where_browsers_demand_it() {
    let cookie = |name| Cookie::new(name, "1");
    assert_eq!(header(cookie("a").same_site(SameSite::None)), "a=1; secure; samesite=none");
    assert_eq!(header(cookie("a").partitioned(true)), "a=1; secure; partitioned");
    assert_eq!(header(cookie("__Secure-a")), "__Secure-a=1; secure");
    assert_eq!(header(cookie("__Host-a")), "__Host-a=1; path=/; secure");
}

#[test]
fn a_date_is_held_to_what_can_be_written() {
    let ages = Duration::from_secs(1 << 40);
    assert!(header(Cookie::new("a", "").expires(UNIX_EPOCH - ages)).contains("01 Jan 1970"));
    assert!(header(Cookie::new("a", "").expires(UNIX_EPOCH + ages)).contains("31 Dec 9999"));
}

#[test]
fn a_cookie_that_browsers_would_misread_is_an_error() {
    Cookie::new("a", "x".repeat(4095)).to_header().unwrap();
    for (cookie, message) in [
        (Cookie::new("a", "x".repeat(4096)), "4097 bytes, and browsers keep 4096"),
        (Cookie::new("a=b", ""), "expected a name"),
        (Cookie::new("", ""), "expected a name"),
        (Cookie::new("a", "").path("/; domain=example.org"), "expected no \";\""),
        (Cookie::new("a", "").domain("a\r\nx: y"), "control character"),
        (Cookie::new("__Host-a", "").domain("example.org"), "no domain"),
    ] {
        assert_refused(cookie.to_header(), 500, message);
    }
}

#[test]
fn values_stay_out_of_debug_output() {
    let env = request("GET /", &[("cookie", "id=secret")]);
    let shown = format!("{:?} {:?}", env.cookies(), Cookie::new("id", "secret"));
    assert!(shown.contains("id") && !shown.contains("secret"), "{shown}");
}

#[test]
fn any_value_comes_back_whatever_other_cookies_surround_it() {
    let text = ["a", " ", "+", "%", "%41", ";", ",", "=", "\"", "\\", "é", "\r\n", "\0"];
    let mut random = Rng::with_seed(1);
    for _ in 0..1000 {
        let value = mix(&mut random, &text, 10);
        let mut noise = || -> Vec<u8> {
            (0..random.usize(..120))
                .map(|_| *random.choice(b"ab;;= \"\\%\xC3\xFF").unwrap())
                .collect()
        };
        let pair = format!(";{};", header(Cookie::new("id", &value)));
        let line = HeaderValue::from_bytes(&[noise(), pair.into(), noise()].concat()).unwrap();
        let mut env = env_for("/");
        env.headers_mut().insert("cookie", line.clone());
        assert_eq!(env.cookie("id"), Some(&*value), "{line:?}");
    }
}
