use std::collections::BTreeMap;
use std::fmt::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rack::Method;
use rack::internal::lock;

use crate::paths::Paths;

const METHODS: [&str; 9] =
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE"];
/// The upper bounds of the histogram's buckets, in seconds.
const BOUNDS: [f64; 12] = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

const TOTAL: &str = "http_server_requests_total";
const DURATION: &str = "http_server_request_duration_seconds";
const IN_FLIGHT: &str = "http_server_requests_in_flight";

/// The labels of a request, as indices. `None` is any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Series {
    method: Option<usize>,
    route: Option<usize>,
}

impl Series {
    pub(super) fn new(method: &Method, route: Option<usize>) -> Self {
        Self { method: METHODS.iter().position(|known| method == known), route }
    }

    fn labels(self, routes: &Paths) -> String {
        let method = self.method.map_or("other", |index| METHODS[index]);
        let route = self.route.map_or("other", |index| routes.text(index));
        let route = route.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n");
        format!(r#"method="{method}",route="{route}""#)
    }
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
    series: Mutex<BTreeMap<Series, Figures>>,
}

impl Tally {
    pub(super) fn begin(&self) {
        self.in_flight.fetch_add(1, Relaxed);
    }

    pub(super) fn end(&self, series: Series, code: u16, taken: Duration) {
        self.in_flight.fetch_sub(1, Relaxed);
        let seconds = taken.as_secs_f64();
        let bucket = BOUNDS.partition_point(|&bound| bound < seconds);
        let mut all = lock(&self.series);
        let figures = all.entry(series).or_default();
        *figures.codes.entry(code).or_default() += 1;
        figures.buckets[bucket] += 1;
        figures.seconds += seconds;
    }

    pub(super) fn render(&self, routes: &Paths) -> String {
        let mut page = String::new();
        self.write(&mut page, routes).expect("writing to a string cannot fail");
        page
    }

    fn write(&self, page: &mut String, routes: &Paths) -> fmt::Result {
        let all = lock(&self.series).clone();
        let all: Vec<_> = all.iter().map(|(key, figures)| (key.labels(routes), figures)).collect();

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
        writeln!(page, "{IN_FLIGHT} {}", self.in_flight.load(Relaxed))
    }
}
