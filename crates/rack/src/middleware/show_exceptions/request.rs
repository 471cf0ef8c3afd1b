//! What the page says about the request.

use super::mask::mask;
use super::table::Table;
use crate::Env;

/// A copy of the request with its credentials masked.
pub(super) struct Request {
    /// The method and the target.
    pub(super) line: String,
    pub(super) tables: Vec<Table>,
}

impl Request {
    pub(super) async fn of(env: &mut Env) -> Self {
        let mut tables = Vec::new();
        #[cfg(feature = "parsers")]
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
