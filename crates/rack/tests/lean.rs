//! What the lean set does differently. The mock client would turn the feature `request` on.

use std::sync::Arc;
use std::time::SystemTime;

use chrono::{DateTime, Utc};
use rack::handler::{Connection, respond};
use rack::{Body, Builder, CommonLogger, Env, Log, LogFormat};

const URLENCODED: &str = "application/x-www-form-urlencoded";

async fn field(content_type: &str, body: impl Into<Body>) -> rack::Result<String> {
    let request = rack::http::Request::post("/").header("content-type", content_type);
    let mut env = Env::new(request.body(body.into())?, Arc::new(Connection::new()));
    Ok(env.form().await?.text("a").unwrap_or_default().into())
}

#[tokio::test]
async fn reads_utf8_and_ascii() {
    for (label, body, text) in [
        ("", "a=%C3%A9", "é"),
        ("; charset=UTF-8", "a=%C3%A9", "é"),
        ("", "_charset_=utf8&a=%C3%A9", "é"),
        ("; charset=unicode-1-1-utf-8", "a=%C3%A9", "é"),
        ("; charset=x-unicode20utf8", "a=%C3%A9", "é"),
        // A form from a page in UTF-16 is sent in UTF-8.
        ("; charset=UTF-16", "a=%C3%A9", "é"),
        ("; charset=ISO-8859-1", "a=plain", "plain"),
        ("; charset=Shift_JIS", "a=plain", "plain"),
        ("; charset=no-such-set", "a=plain", "plain"),
    ] {
        assert_eq!(field(&format!("{URLENCODED}{label}"), body).await.unwrap(), text);
    }
}

#[tokio::test]
async fn reads_or_refuses_other_character_sets_but_never_misreads_them() {
    let part = "--b\r\ncontent-disposition: form-data; name=a\r\n\
                content-type: text/plain; charset=utf-16be\r\n\r\nN-\r\n--b--\r\n";
    for (content_type, body, text) in [
        (&*format!("{URLENCODED}; charset=ISO-8859-1"), "a=%C3%A9", "Ã©"),
        (URLENCODED, "a=%E9&_charset_=windows-1252", "é"),
        (URLENCODED, "a=%1B$B$%22%1B(B&_charset_=ISO-2022-JP", "あ"),
        ("multipart/form-data; boundary=b", part, "中"),
    ] {
        let read = field(content_type, body).await;
        if cfg!(feature = "request") {
            assert_eq!(read.unwrap(), text);
        } else {
            let error = read.unwrap_err();
            assert_eq!(error.status(), 400);
            assert!(
                error.to_string().contains("is not in UTF-8, the only character set"),
                "{error}"
            );
        }
    }
}

#[tokio::test]
async fn the_log_has_the_present_time_in_both_formats() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let log = Log::file(file.path()).unwrap();
    let logger = |format| CommonLogger::new().log(log.clone()).format(format);
    let app = Builder::new().with(logger(LogFormat::Json)).with(logger(LogFormat::Common)).build();
    let now = || DateTime::<Utc>::from(SystemTime::now()).timestamp();
    let start = now();
    let request = rack::http::Request::get("/").header("host", "app.test").body("").unwrap();
    drop(respond(&app, request.into()).await);
    log.flush();

    let text = std::fs::read_to_string(file.path()).unwrap();
    // For the test of the zone.
    print!("{text}");
    let (common, json) = text.split_once('\n').unwrap();
    let common = common.split(['[', ']']).nth(1).unwrap();
    let json: serde_json::Value = serde_json::from_str(json).unwrap();
    for time in [
        DateTime::parse_from_str(common, "%d/%b/%Y:%H:%M:%S %z"),
        DateTime::parse_from_rfc3339(json["time"].as_str().unwrap()),
    ] {
        assert!((start..=now()).contains(&time.unwrap().timestamp()), "{text}");
    }
}

/// The zone comes from the environment, so the lines are written by another process.
#[cfg(unix)]
#[test]
fn only_the_lean_set_logs_in_utc() {
    let mut logging = std::process::Command::new(std::env::current_exe().unwrap());
    logging.args(["the_log_has_the_present_time", "--nocapture"]).env("TZ", "IST-5:30");
    let output = logging.output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let is_local = cfg!(any(feature = "local-time", feature = "request"));
    let zones = if is_local { [" +0530]", "+05:30\""] } else { [" +0000]", "Z\""] };
    assert!(output.status.success() && zones.iter().all(|zone| text.contains(zone)), "{text}");
}
