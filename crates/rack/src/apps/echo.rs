use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::net::IpAddr;
use std::path::{Path, PathBuf};

use http::header::X_CONTENT_TYPE_OPTIONS;
use serde::{Serialize, Serializer};
use serde_json::json;
use sha2::{Digest, Sha256};
use tokio::task::spawn_blocking;

use crate::request::{Param, Params};
use crate::{App, Env, HeaderValue, IntoResponse, Json, Response, Result};

/// Answers with the request as JSON, to show what a stack or a proxy does to it.
///
/// ```
/// let app = rack::Builder::new().run(rack::Echo::new());
/// ```
///
/// The keys are `method`, `script_name`, `path_info`, `query_string`, `scheme`, `host`, `port`,
/// `ip`, `url`, `headers`, `cookies`, `query` and `form`. An upload has `filename`, `type`, `size`
/// and `sha256`. Input that does not parse gets the parser's 4xx.
///
/// No options. It shows cookies and credentials to any script on the site, so keep it out of
/// production.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Echo {}

impl Echo {
    /// Creates the app.
    pub fn new() -> Self {
        Self {}
    }
}

impl App for Echo {
    async fn call(&self, env: &mut Env) -> Response {
        let described = describe(env).await;
        let mut response = env.respond(described);
        response.1.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        response
    }
}

/// The SHA-256 of each upload, by its path.
type Digests = HashMap<PathBuf, String>;

/// It borrows the parameters. As a `serde_json::Value` they would take ten times the memory.
#[derive(Serialize)]
struct Description<'a> {
    cookies: Shown<'a, Params>,
    form: Shown<'a, Params>,
    headers: BTreeMap<&'a str, String>,
    host: &'a str,
    ip: Option<IpAddr>,
    method: &'a str,
    path_info: &'a str,
    port: u16,
    query: Shown<'a, Params>,
    query_string: &'a str,
    scheme: &'a str,
    script_name: &'a str,
    url: String,
}

async fn describe(env: &mut Env) -> Result<Response> {
    // A bad query is refused before the body is read.
    env.query()?;
    let mut paths = Vec::new();
    env.form().await?.iter().for_each(|(_, param)| find_uploads(param, &mut paths));
    let digests = &if paths.is_empty() {
        Digests::new()
    } else {
        let digest = |path: PathBuf| sha256(&path).map(|digest| (path, digest));
        spawn_blocking(move || paths.into_iter().map(digest).collect::<io::Result<_>>()).await??
    };
    let joined = |name| {
        let lines = env.headers().get_all(name).into_iter();
        lines.map(|line| String::from_utf8_lossy(line.as_bytes())).collect::<Vec<_>>().join(", ")
    };
    Json(Description {
        cookies: Shown(&env.cookies().0, digests),
        form: Shown(env.parsed_form()?, digests),
        headers: env.headers().keys().map(|name| (name.as_str(), joined(name))).collect(),
        host: env.host(),
        ip: env.ip(),
        method: env.method().as_str(),
        path_info: env.path_info(),
        port: env.port(),
        query: Shown(env.query()?, digests),
        query_string: env.query_string(),
        scheme: env.scheme().as_str(),
        script_name: env.script_name(),
        url: env.url(),
    })
    .into_response()
}

/// Parameters with their names sorted, and their uploads' digests added.
struct Shown<'a, T>(&'a T, &'a Digests);

impl Serialize for Shown<'_, Params> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entries = self.0.iter().map(|(name, param)| (name, Shown(param, self.1)));
        if self.0.iter().is_sorted_by_key(|(name, _)| name) {
            return serializer.collect_map(entries);
        }
        serializer.collect_map(BTreeMap::from_iter(entries))
    }
}

impl Serialize for Shown<'_, Param> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(param, digests) = *self;
        if let Some(params) = param.as_map() {
            Shown(params, digests).serialize(serializer)
        } else if let Some(items) = param.as_list() {
            serializer.collect_seq(items.iter().map(|item| Shown(item, digests)))
        } else if let Some(upload) = param.as_upload() {
            let mut value = json!(upload);
            value["sha256"] = json!(digests.get(upload.path()));
            value.serialize(serializer)
        } else {
            param.serialize(serializer)
        }
    }
}

fn find_uploads(param: &Param, paths: &mut Vec<PathBuf>) {
    if let Some(params) = param.as_map() {
        params.iter().for_each(|(_, param)| find_uploads(param, paths));
    } else if let Some(items) = param.as_list() {
        items.iter().for_each(|item| find_uploads(item, paths));
    } else if let Some(upload) = param.as_upload() {
        paths.push(upload.path().into());
    }
}

fn sha256(path: &Path) -> io::Result<String> {
    let mut file = BufReader::with_capacity(64 << 10, File::open(path)?);
    let mut hash = Sha256::new();
    while let chunk @ [_, ..] = file.fill_buf()? {
        hash.update(chunk);
        let length = chunk.len();
        file.consume(length);
    }
    Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
