//! What the page says about the request.

use super::mask::mask;
use crate::Env;

/// Bounds on the work of masking, which is done on the worker.
const MAX_ROWS: usize = 200;
const MAX_VALUE: usize = 4096;

/// A copy of the request with its credentials masked.
pub(super) struct Request {
    /// The method and the target.
    pub(super) line: String,
    pub(super) tables: Vec<Table>,
}

pub(super) struct Table {
    pub(super) title: &'static str,
    pub(super) rows: Vec<(String, String)>,
    /// How many rows did not fit.
    pub(super) left_out: usize,
}

impl Request {
    pub(super) async fn of(env: &mut Env) -> Self {
        let mut tables = Vec::new();
        #[cfg(feature = "request")]
        tables.extend(super::parameters::tables(env).await);
        let mut headers = Table::new("Headers");
        for (name, value) in env.headers() {
            headers.push(name.as_str(), &String::from_utf8_lossy(value.as_bytes()));
        }
        let mut vars = Table::new("Env");
        for (name, value) in env.vars().iter().filter(|(name, _)| !name.starts_with("HTTP_")) {
            vars.push(name, value);
        }
        tables.extend([headers, vars]);
        let line = match env.query_string() {
            "" => format!("{} {}", env.method(), env.path()),
            query => format!("{} {}?{}", env.method(), env.path(), mask("", query)),
        };
        Self { line, tables }
    }
}

impl Table {
    pub(super) fn new(title: &'static str) -> Self {
        Self { title, rows: Vec::new(), left_out: 0 }
    }

    pub(super) fn push(&mut self, name: &str, value: &str) {
        if self.rows.len() == MAX_ROWS {
            self.left_out += 1;
        } else {
            let value = match value.len() {
                ..=MAX_VALUE if name.len() <= MAX_VALUE => mask(name, value),
                size => format!("({size} bytes)"),
            };
            self.rows.push((name[..name.floor_char_boundary(MAX_VALUE)].into(), value));
        }
    }
}
