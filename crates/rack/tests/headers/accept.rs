use crate::support::*;

#[test]
fn accept_chooses_a_media_type() {
    let offers @ [html, json] = ["text/html", "application/json"];
    assert_eq!(env_for("/").preferred_media_type(offers), Some(html));
    for (accept, expected) in [
        ("", Some(html)),
        ("*/*", Some(html)),
        ("APPLICATION/*", Some(json)),
        ("application/json, text/html", Some(html)),
        ("application/json, text/plain, */*", Some(json)),
        ("text/html;q=0.4, application/json; Q=0.5", Some(json)),
        ("*/*, text/html;q=0", Some(json)),
        ("text/*;q=0, text/html;q=0.1", Some(html)),
        ("application/json;charset=utf-8", Some(json)),
        ("text/html;q=0", None),
        ("image/png", None),
    ] {
        let chosen = request("GET /", &[("accept", accept)]).preferred_media_type(offers);
        assert_eq!(chosen, expected, "{accept}");
    }
    let env = request("GET /", &[("accept", "text/csv;v=2")]);
    assert_eq!(env.preferred_media_type(["text/csv;v=1", "text/csv;v=2"]), Some("text/csv;v=2"));
}

#[test]
fn accept_language_chooses_a_language() {
    for (accept, expected) in [
        ("de-AT, en;q=0.8", Some("de")),
        ("EN", Some("en-GB")),
        ("*, en;q=0", Some("de")),
        ("d, fr", None),
    ] {
        let chosen =
            request("GET /", &[("accept-language", accept)]).preferred_language(["en-GB", "de"]);
        assert_eq!(chosen, expected, "{accept}");
    }
}

#[test]
fn accept_encoding_chooses_a_coding() {
    let offers = ["br", "gzip", "identity"];
    assert_eq!(env_for("/").preferred_encoding(offers), Some("identity"));
    for (accept, expected) in [
        ("gzip, br", Some("br")),
        ("gzip, *", Some("br")),
        ("x-gzip", Some("gzip")),
        ("br;q=0, *", Some("gzip")),
        ("gzip;q=0.5, identity", Some("identity")),
        ("compress", Some("identity")),
        ("*;q=0", None),
    ] {
        let chosen = request("GET /", &[("accept-encoding", accept)]).preferred_encoding(offers);
        assert_eq!(chosen, expected, "{accept}");
    }
}
