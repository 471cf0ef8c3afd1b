use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use http::header::X_CONTENT_TYPE_OPTIONS;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::task::spawn_blocking;

use crate::request::{Param, Params};
use crate::{App, Env, HeaderValue, Json, Response, Result};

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
        let mut response = env.respond(described.map(Json));
        response.1.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
        response
    }
}

async fn describe(env: &mut Env) -> Result<Value> {
    let query = serde_json::to_value(env.query()?)?;
    let form = match env.form().await?.clone() {
        form if form.is_empty() => json!({}),
        form => spawn_blocking(move || describe_params(&form)).await??,
    };
    let joined = |name| {
        let lines = env.headers().get_all(name).into_iter();
        lines.map(|line| String::from_utf8_lossy(line.as_bytes())).collect::<Vec<_>>().join(", ")
    };
    let headers: BTreeMap<_, _> =
        env.headers().keys().map(|name| (name.as_str(), joined(name))).collect();
    Ok(json!({
        "method": env.method().as_str(),
        "script_name": env.script_name(),
        "path_info": env.path_info(),
        "query_string": env.query_string(),
        "scheme": env.scheme().as_str(),
        "host": env.host(),
        "port": env.port(),
        "ip": env.ip(),
        "url": env.url(),
        "headers": headers,
        "cookies": env.cookies().0,
        "query": query,
        "form": form,
    }))
}

fn describe_params(params: &Params) -> io::Result<Value> {
    params.iter().map(|(name, param)| Ok((name, describe_param(param)?))).collect()
}

fn describe_param(param: &Param) -> io::Result<Value> {
    if let Some(params) = param.as_map() {
        return describe_params(params);
    }
    if let Some(items) = param.as_list() {
        return items.iter().map(describe_param).collect();
    }
    let mut value = serde_json::to_value(param)?;
    if let Some(upload) = param.as_upload() {
        value["sha256"] = sha256(upload.path())?.into();
    }
    Ok(value)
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
