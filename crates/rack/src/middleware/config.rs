use std::collections::BTreeMap;
use std::sync::Arc;

use crate::env::vars::DERIVED;
use crate::macros::{debug_fields, from_options};
use crate::options::values::{HeaderText, Scalar};
use crate::{App, Env, HeaderName, Method, Middleware, Response};

type Edit = Arc<dyn Fn(&mut Env) + Send + Sync>;

/// Changes the env before the app sees it.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Config::new(|env| env.set_var("site.theme", "dark")));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `vars` | required | in a config file, a block of `env["name"] = value` |
///
/// There, `HTTP_*`, `SCRIPT_NAME`, `PATH_INFO`, `QUERY_STRING` and `REQUEST_METHOD` change the
/// request. Other names go to [`Env::set_var`]. Place it outside the layers that read the values.
#[derive(Clone)]
pub struct Config(Vec<Edit>);

impl Config {
    /// Calls `edit` for every request.
    pub fn new(edit: impl Fn(&mut Env) + Send + Sync + 'static) -> Self {
        Self(vec![Arc::new(edit)])
    }
}

from_options! {
    Config(vars: BTreeMap<String, Scalar>) {
        Ok(Self(vars.into_iter().map(assignment).collect::<Result<_, _>>()?))
    }
}

fn assignment((name, value): (String, Scalar)) -> Result<Edit, String> {
    if let Some(header) = name.strip_prefix("HTTP_") {
        let header = header.replace('_', "-").parse::<HeaderName>();
        let header = header.map_err(|_| format!("{name:?} does not name a header"))?;
        let HeaderText(value) = value.try_into()?;
        return Ok(Arc::new(move |env| drop(env.headers_mut().try_insert(&header, value.clone()))));
    }
    let value = String::from(value);
    Ok(match name.as_str() {
        "SCRIPT_NAME" | "PATH_INFO" if !(value.is_empty() || value.starts_with('/')) => {
            return Err(format!("{name} must be empty or start with `/`"));
        }
        "SCRIPT_NAME" => Arc::new(move |env| env.set_script_name(value.trim_end_matches('/'))),
        "PATH_INFO" => Arc::new(move |env| env.set_path_info(&value)),
        "QUERY_STRING" => Arc::new(move |env| env.set_query_string(&value)),
        "REQUEST_METHOD" => {
            let method: Method = value.parse().map_err(|_| format!("{value:?} is not a method"))?;
            Arc::new(move |env| env.set_method(method.clone()))
        }
        derived if DERIVED.contains(&derived) => {
            return Err(format!("{name} comes from the request, and cannot be set"));
        }
        _ => Arc::new(move |env| env.set_var(&name, &value)),
    })
}

impl Middleware for Config {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        self.0.iter().for_each(|edit| edit(env));
        next.call(env).await
    }
}

debug_fields!(Config);
