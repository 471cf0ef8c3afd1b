//! The app: a page of hours and income per project.

use std::collections::BTreeMap;
use std::fmt::Write;

use rack::header::{AUTHORIZATION, CACHE_CONTROL};
use rack::http::Request;
use rack::{App, Body, Env, Error, Response, ResponseWriter, Result, StatusCode};
use rack::{escape_html, redirect};
use rack_contrib::session::SessionExt;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::Cache;
use crate::client::Client;
use crate::sign_in::{Grant, Setup};

const HEAD: &str = r#"<!doctype html><html lang="en"><title>Timesheet</title>
<style>
  body { font: 1rem/1.6 system-ui; max-width: 32rem; margin: 3rem auto }
  table { width: 100%; text-align: right }
  th:first-child { text-align: left }
</style>
<h1>Timesheet</h1>
"#;
const LINKS: &str = r#"<p>Sign in to see <a id="hours" href="auth/tracker">hours</a>, or
<a id="income" href="auth/tracker?income=1">hours and income</a>."#;

#[derive(Deserialize)]
pub struct Timesheet {
    api: String,
    #[serde(skip)]
    client: Client,
    /// By token too, since what the API tells depends on who asks.
    #[serde(skip, default = "crate::cache")]
    projects: Cache<(String, u32), Project>,
}

#[derive(Deserialize)]
struct Entry {
    project: u32,
    hours: f64,
}

#[derive(Clone, Deserialize)]
struct Project {
    name: String,
    /// Only with the scope `rates`.
    rate: Option<f64>,
}

impl App for Timesheet {
    async fn call(&self, env: &mut Env) -> Response {
        let response = self.route(env).await;
        env.respond(response)
    }
}

impl Timesheet {
    async fn route(&self, env: &mut Env) -> Result<Response> {
        let wants_income = env.query()?.get("income").is_some();
        if let Some(setup) = env.extensions_mut().get_mut::<Setup>() {
            setup.scope = if wants_income { "hours rates" } else { "hours" }.into();
            return Ok(ResponseWriter::new().finish());
        }
        let session = env.session().await?;
        if let Some(grant) = env.extensions().get::<Grant>() {
            session.insert("token", &grant.access_token)?;
            return Ok(redirect(format!("{}/", env.script_name())));
        }
        if env.path_info() != "/" {
            return Err(Error::new(StatusCode::NOT_FOUND, "there is no such page"));
        }

        let mut page = ResponseWriter::html();
        page.set_header(CACHE_CONTROL, "no-store")?;
        page.write(HEAD);
        if let Some(token) = session.get::<String>("token") {
            self.write_table(&mut page, &token).await?;
        }
        page.write(LINKS);
        Ok(page.finish())
    }

    async fn write_table(&self, page: &mut ResponseWriter, token: &str) -> Result<()> {
        let mut hours = BTreeMap::<u32, f64>::new();
        for entry in self.get::<Vec<Entry>>("entries", token).await? {
            *hours.entry(entry.project).or_default() += entry.hours;
        }
        page.write("<table>\n<tr><th>Project<th>Hours<th>Income\n");
        for (id, hours) in hours {
            let Project { name, rate } = self.project(id, token).await?;
            let income = rate.map_or("-".into(), |rate| format!("{:.2}", hours * rate));
            writeln!(page, "<tr><th>{}<td>{hours:.2}<td>{income}", escape_html(&name))?;
        }
        page.write("</table>\n");
        Ok(())
    }

    async fn project(&self, id: u32, token: &str) -> Result<Project> {
        let key = (token.to_owned(), id);
        if let Some(project) = self.projects.lock().unwrap().get(&key) {
            return Ok(project.clone());
        }
        let project: Project = self.get(&format!("projects/{id}"), token).await?;
        self.projects.lock().unwrap().put(key, project.clone());
        Ok(project)
    }

    async fn get<T: DeserializeOwned>(&self, path: &str, token: &str) -> Result<T> {
        let request = Request::get(format!("{}/{path}", self.api))
            .header(AUTHORIZATION, format!("Bearer {token}"))
            .body(Body::empty())?;
        self.client.fetch(request).await
    }
}
