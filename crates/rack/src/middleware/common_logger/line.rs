//! Formatting a line of the access log, without `fmt` on the usual path.

use std::borrow::Cow;
use std::cell::RefCell;
use std::io::Write;
use std::net::IpAddr;
use std::time::{Duration, Instant, SystemTime};

#[cfg(feature = "local-time")]
use chrono::{DateTime, Local, SecondsFormat};
use http::header::{REFERER, USER_AGENT};

use crate::log::{escape_json, escape_text};
use crate::{Env, Finished, HeaderName, Log, LogFormat};

/// nginx's status for a client that left before the response.
const ABANDONED: u16 = 499;

/// How many bytes of a host, a referer or a user agent are logged.
const MAX_HEADER: usize = 1024;

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

#[derive(Default)]
struct Scratch {
    line: Vec<u8>,
    clock: Clock,
}

/// The time in both formats, made once a second.
#[derive(Default)]
struct Clock {
    expires: Option<Instant>,
    common: String,
    rfc3339: String,
}

impl Clock {
    fn at(&mut self, now: Instant) -> &Self {
        if self.expires.is_none_or(|expires| now >= expires) {
            let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            self.expires =
                Some(now + Duration::from_secs(1) - Duration::new(0, time.subsec_nanos()));
            self.set(SystemTime::UNIX_EPOCH + time);
        }
        self
    }

    #[cfg(feature = "local-time")]
    fn set(&mut self, time: SystemTime) {
        let time = DateTime::<Local>::from(time);
        self.common = time.format("%d/%b/%Y:%H:%M:%S %z").to_string();
        self.rfc3339 = time.to_rfc3339_opts(SecondsFormat::Secs, true);
    }

    #[cfg(not(feature = "local-time"))]
    fn set(&mut self, time: SystemTime) {
        // As in `Sun, 06 Nov 1994 08:49:37 GMT`.
        let text = httpdate::fmt_http_date(time);
        let [day, month, year, time] = [5..7, 8..11, 12..16, 17..25].map(|field| &text[field]);
        let number = "JanFebMarAprMayJunJulAugSepOctNovDec".find(month).unwrap_or(0) / 3 + 1;
        self.common = format!("{day}/{month}/{year}:{time} +0000");
        self.rfc3339 = format!("{year}-{number:02}-{day}T{time}Z");
    }
}

pub(super) fn write(log: &Log, format: LogFormat, env: &Env, finished: &Finished, start: Instant) {
    let now = Instant::now();
    let write = |Scratch { line, clock }: &mut Scratch| {
        line.clear();
        match format {
            LogFormat::Common | LogFormat::Combined => {
                common(line, env, finished, clock.at(now));
                match finished.bytes_sent() {
                    // Readers of nginx's lines want a number, and those of Apache's take either.
                    0 if format == LogFormat::Common => line.push(b'-'),
                    bytes => number(line, bytes),
                }
                line.push(b' ');
                match format {
                    LogFormat::Combined => referer_and_agent(line, env),
                    _ => seconds(line, now - start),
                }
                line.push(b'\n');
            }
            LogFormat::Json => json(line, env, finished, clock.at(now), now - start),
        }
        log.push(line);
    };
    if SCRATCH.try_with(|scratch| write(&mut scratch.borrow_mut())).is_err() {
        write(&mut Scratch::default());
    }
}

/// The fields of Apache's common format up to the status, and a space.
fn common(line: &mut Vec<u8>, env: &Env, finished: &Finished, clock: &Clock) {
    match env.ip() {
        Some(ip) => address(line, ip),
        None => line.push(b'-'),
    }
    line.extend_from_slice(b" - ");
    match env.remote_user().filter(|user| !user.is_empty()) {
        Some(user) => {
            for (index, word) in user.split(' ').enumerate() {
                line.extend_from_slice(if index == 0 { b"" } else { br"\x20" });
                escape_text(line, word, true);
            }
        }
        None => line.push(b'-'),
    }
    line.extend_from_slice(b" [");
    line.extend_from_slice(clock.common.as_bytes());
    line.extend_from_slice(b"] \"");
    line.extend_from_slice(env.method().as_str().as_bytes());
    line.push(b' ');
    escape_text(line, env.path(), true);
    if !env.query_string().is_empty() {
        line.push(b'?');
        escape_text(line, env.query_string(), true);
    }
    line.push(b' ');
    line.extend_from_slice(env.protocol().as_bytes());
    line.extend_from_slice(b"\" ");
    number(line, finished.status().map_or(ABANDONED, u16::from));
    line.push(b' ');
}

fn referer_and_agent(line: &mut Vec<u8>, env: &Env) {
    for (name, end) in [(REFERER, &b"\" "[..]), (USER_AGENT, b"\"")] {
        line.push(b'"');
        escape_text(line, header(env, name).as_deref().unwrap_or("-"), true);
        line.extend_from_slice(end);
    }
}

fn header(env: &Env, name: HeaderName) -> Option<Cow<'_, str>> {
    env.headers().get(name).map(|value| shortened(value.as_bytes()))
}

fn shortened(text: &[u8]) -> Cow<'_, str> {
    match text.split_at_checked(MAX_HEADER) {
        Some((start, [_, ..])) => String::from_utf8_lossy(start) + "...",
        _ => String::from_utf8_lossy(text),
    }
}

fn json(line: &mut Vec<u8>, env: &Env, finished: &Finished, clock: &Clock, taken: Duration) {
    let ip = env.ip().map(|ip| ip.to_string());
    let error = env.error().map(|error| format!("{error:#}"));
    let host = shortened(env.host().as_bytes());
    let (referer, user_agent) = (header(env, REFERER), header(env, USER_AGENT));
    let texts = [
        ("time", Some(clock.rfc3339.as_str())),
        ("ip", ip.as_deref()),
        ("user", env.remote_user()),
        ("method", Some(env.method().as_str())),
        ("host", Some(&*host)),
        ("path", Some(env.path())),
        ("query", Some(env.query_string())),
        ("protocol", Some(env.protocol())),
        ("referer", referer.as_deref()),
        ("user_agent", user_agent.as_deref()),
        ("request_id", env.header("x-request-id")),
        ("error", error.as_deref()),
    ];
    line.push(b'{');
    for (name, text) in texts {
        if let Some(text) = text {
            let _ = write!(line, "\"{name}\":\"");
            escape_json(line, text);
            line.extend_from_slice(b"\",");
        }
    }
    let _ = writeln!(
        line,
        r#""status":{},"bytes":{},"seconds":{:.6},"complete":{}}}"#,
        finished.status().map_or(ABANDONED, u16::from),
        finished.bytes_sent(),
        taken.as_secs_f64(),
        finished.is_complete(),
    );
}

fn address(line: &mut Vec<u8>, ip: IpAddr) {
    match ip {
        IpAddr::V4(ip) => {
            for octet in ip.octets() {
                number(line, octet);
                line.push(b'.');
            }
            line.pop();
        }
        IpAddr::V6(ip) => drop(write!(line, "{ip}")),
    }
}

fn number(line: &mut Vec<u8>, number: impl itoa::Integer) {
    line.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// Seconds with four decimals.
fn seconds(line: &mut Vec<u8>, taken: Duration) {
    number(line, taken.as_secs());
    let point = line.len();
    // Adding 10,000 pads with zeros; the leading 1 then makes way for the point.
    number(line, 10_000 + taken.subsec_micros() / 100);
    line[point] = b'.';
}
