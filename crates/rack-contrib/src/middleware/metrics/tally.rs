use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rack::Method;
use rack::internal::{Reading, lock, read_gauges};

const METHODS: [&str; 9] =
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE"];
/// The upper bounds of the histogram's buckets, in seconds.
const BOUNDS: [f64; 12] = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

const TOTAL: &str = "http_server_requests_total";
const DURATION: &str = "http_server_request_duration_seconds";
const IN_FLIGHT: &str = "http_server_requests_in_flight";

/// The label of a method or a route that is not counted apart.
pub(super) const OTHER: &str = "other";
/// A router's label starts with the script name, which some layer might take from the client.
const MAX_ROUTES: usize = 2000;

/// The label of a method.
pub(super) fn method_label(method: &Method) -> &'static str {
    METHODS.into_iter().find(|known| method == known).unwrap_or(OTHER)
}

fn labels(method: &str, route: &str) -> String {
    format!(r#"method="{method}",route="{}""#, escape(route))
}

fn escape(label: &str) -> String {
    label.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n")
}

/// Adds what apps report of themselves. After a reload, the old and the new app count as one.
fn write_gauges(page: &mut String) -> fmt::Result {
    let mut gauges = BTreeMap::<_, BTreeMap<_, usize>>::new();
    for Reading { name, help, app, value } in read_gauges() {
        *gauges.entry((name, help)).or_default().entry(app).or_default() += value;
    }
    for ((name, help), apps) in gauges {
        writeln!(page, "# HELP {name} {help}\n# TYPE {name} gauge")?;
        for (app, value) in apps {
            writeln!(page, r#"{name}{{app="{}"}} {value}"#, escape(&app))?;
        }
    }
    Ok(())
}

#[derive(Clone, Debug, Default)]
struct Figures {
    codes: BTreeMap<u16, u64>,
    buckets: [u64; BOUNDS.len() + 1],
    seconds: f64,
}

/// The figures of all workers.
#[derive(Debug, Default)]
pub(super) struct Tally {
    in_flight: AtomicU64,
    /// By route, and then by method.
    series: Mutex<BTreeMap<String, BTreeMap<&'static str, Figures>>>,
}

impl Tally {
    pub(super) fn begin(&self) {
        self.in_flight.fetch_add(1, Relaxed);
    }

    pub(super) fn end(&self, method: &'static str, route: &str, code: u16, taken: Duration) {
        self.in_flight.fetch_sub(1, Relaxed);
        let seconds = taken.as_secs_f64();
        let bucket = BOUNDS.partition_point(|&bound| bound < seconds);
        let mut all = lock(&self.series);
        let is_full = all.len() >= MAX_ROUTES;
        let methods = match all.get_mut(route) {
            Some(methods) => methods,
            None => all.entry(if is_full { OTHER } else { route }.into()).or_default(),
        };
        let figures = methods.entry(method).or_default();
        *figures.codes.entry(code).or_default() += 1;
        figures.buckets[bucket] += 1;
        figures.seconds += seconds;
    }

    pub(super) fn render(&self) -> String {
        let mut page = String::new();
        self.write(&mut page).expect("writing to a string cannot fail");
        page
    }

    fn write(&self, page: &mut String) -> fmt::Result {
        let all = lock(&self.series).clone();
        let all = Vec::from_iter(all.iter().flat_map(|(route, methods)| {
            methods.iter().map(|(method, figures)| (labels(method, route), figures))
        }));

        writeln!(page, "# HELP {TOTAL} Requests that have ended.\n# TYPE {TOTAL} counter")?;
        for (labels, figures) in &all {
            for (code, count) in &figures.codes {
                writeln!(page, r#"{TOTAL}{{code="{code}",{labels}}} {count}"#)?;
            }
        }

        writeln!(page, "# HELP {DURATION} Time until the response ended.")?;
        writeln!(page, "# TYPE {DURATION} histogram")?;
        for (labels, figures) in &all {
            let mut count = 0;
            let bounds = BOUNDS.iter().map(f64::to_string).chain(["+Inf".into()]);
            for (bound, more) in bounds.zip(figures.buckets) {
                count += more;
                writeln!(page, r#"{DURATION}_bucket{{{labels},le="{bound}"}} {count}"#)?;
            }
            writeln!(page, "{DURATION}_sum{{{labels}}} {}", figures.seconds)?;
            writeln!(page, "{DURATION}_count{{{labels}}} {count}")?;
        }

        writeln!(page, "# HELP {IN_FLIGHT} Requests being served.\n# TYPE {IN_FLIGHT} gauge")?;
        writeln!(page, "{IN_FLIGHT} {}", self.in_flight.load(Relaxed))?;
        write_gauges(page)
    }
}
