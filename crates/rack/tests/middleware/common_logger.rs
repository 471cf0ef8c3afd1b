use futures_util::FutureExt;
use rack::handler::respond;

use crate::support::*;

/// A stack that logs to the paper. An inner layer takes the user from a header.
fn logging(format: LogFormat) -> (BoxApp, Paper) {
    let paper = Paper::default();
    let sign_in = middleware_fn(async |env, next| {
        if let Some(user) = env.header("user") {
            env.set_remote_user(user.replace('|', "\n\x1b"));
        }
        next.call(env).await
    });
    let logger = CommonLogger::new().format(format).log(Log::new(paper.clone()));
    (Builder::new().with(logger).with(sign_in).run(moody), paper)
}

/// The lines with their time and duration taken out, once those are seen to be well formed.
fn lines(paper: &Paper) -> Vec<String> {
    let timeless = |line: &str| {
        let (who, rest) = line.split_once(" [").unwrap();
        let (time, rest) = rest.split_once("] ").unwrap();
        let (what, seconds) = rest.rsplit_once(' ').unwrap();
        chrono::DateTime::parse_from_str(time, "%d/%b/%Y:%H:%M:%S %z").unwrap();
        assert_eq!(format!("{:.4}", seconds.parse::<f64>().unwrap()), seconds);
        format!("{who} {what}")
    };
    paper.text().lines().map(timeless).collect()
}

#[tokio::test]
async fn every_ending_is_logged_with_the_bytes_sent() {
    let (app, paper) = logging(LogFormat::Common);
    send(&app, request("POST /a?b=c", &[("user", "ada")])).await;
    send(&app, request("HEAD /", &[])).await;
    send(&app, env_for("/panic")).await;
    assert!(send(&app, env_for("/endless")).now_or_never().is_none());
    assert!(send(&app, env_for("/never")).now_or_never().is_none());
    drop(app);
    let expected = [
        r#"192.0.2.7 - ada "POST /a?b=c HTTP/1.1" 200 4"#,
        r#"192.0.2.7 - - "HEAD / HTTP/1.1" 200 -"#,
        r#"192.0.2.7 - - "GET /panic HTTP/1.1" 500 22"#,
        r#"192.0.2.7 - - "GET /endless HTTP/1.1" 200 5"#,
        r#"192.0.2.7 - - "GET /never HTTP/1.1" 499 -"#,
    ];
    assert_eq!(lines(&paper), expected);
}

#[tokio::test]
async fn the_line_waits_for_the_body() {
    let (app, paper) = logging(LogFormat::Common);
    let response = respond(&app, env_for("/endless")).await;
    Log::flush_all();
    assert_eq!(paper.text(), "");
    drop(response);
    Log::flush_all();
    assert_eq!(lines(&paper).len(), 1);
}

#[tokio::test]
async fn a_client_cannot_forge_lines_or_fields() {
    let (app, paper) = logging(LogFormat::Common);
    send(&app, request("GET /\"\u{202e}", &[("user", "a b|")])).await;
    drop(app);
    let expected = r#"192.0.2.7 - a\x20b\x0a\x1b "GET /\x22\xe2\x80\xae HTTP/1.1" 200 4"#;
    assert_eq!(lines(&paper), [expected]);
}

#[tokio::test]
async fn the_json_format_is_one_object_a_line() {
    let (app, paper) = logging(LogFormat::Json);
    let headers =
        [("user", "\"|\\"), ("x-request-id", "7"), ("referer", "/\""), ("user-agent", "é\t")];
    send(&app, request("GET /error?a=b", &headers)).await;
    drop(app);
    assert_eq!(paper.text().lines().count(), 1);
    let mut line: serde_json::Map<_, _> = serde_json::from_str(&paper.text()).unwrap();
    chrono::DateTime::parse_from_rfc3339(line.remove("time").unwrap().as_str().unwrap()).unwrap();
    assert!(line.remove("seconds").unwrap().is_f64());
    let expected = serde_json::json!({
        "ip": "192.0.2.7", "user": "\"\n\u{1b}\\", "method": "GET", "path": "/error", "query": "a=b",
        "protocol": "HTTP/1.1", "request_id": "7", "error": "the disk is full", "status": 500,
        "bytes": 22, "complete": true, "host": "app.test", "referer": "/\"", "user_agent": "é\t",
    });
    assert_eq!(serde_json::Value::from(line), expected);
}

#[tokio::test]
async fn the_combined_format_ends_in_the_referer_and_the_agent() {
    let (app, paper) = logging(LogFormat::Combined);
    send(&app, request("GET /", &[("referer", "http://a.test/"), ("user-agent", "a \"b\\\t")]))
        .await;
    send(&app, env_for("/")).await;
    send(&app, request("GET /", &[("user-agent", &format!("a{}", "é".repeat(9000)))])).await;
    drop(app);
    let cut = format!("\"-\" \"a{}\u{fffd}...\"", "é".repeat(511));
    let expected = [r#""http://a.test/" "a \x22b\x5c\x09""#, r#""-" "-""#, &cut];
    let text = paper.text();
    let ends = text.lines().map(|line| line.split_once(r#"] "GET / HTTP/1.1" 200 4 "#).unwrap().1);
    assert_eq!(Vec::from_iter(ends), expected);
}

#[tokio::test]
async fn the_combined_format_has_a_number_for_no_bytes() {
    let (app, paper) = logging(LogFormat::Combined);
    send(&app, request("HEAD /", &[])).await;
    drop(app);
    assert!(paper.text().ends_with("\" 200 0 \"-\" \"-\"\n"), "{}", paper.text());
}

#[test]
fn lines_from_many_threads_are_whole_and_none_is_lost() {
    let (app, paper) = logging(LogFormat::Common);
    std::thread::scope(|scope| {
        for thread in 0..8 {
            let ask = move |count| env_for(&format!("/{}", thread * 500 + count));
            let app = &app;
            scope.spawn(move || (0..500).for_each(|n| drop(send(app, ask(n)).now_or_never())));
        }
    });
    drop(app);
    let mut expected: Vec<_> =
        (0..4000).map(|n| format!(r#"192.0.2.7 - - "GET /{n} HTTP/1.1" 200 4"#)).collect();
    let mut lines = lines(&paper);
    expected.sort();
    lines.sort();
    assert_eq!(lines, expected);
}
