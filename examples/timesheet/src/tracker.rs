//! A stand-in for a time-tracking service: an OAuth2 provider whose one user agrees to everything,
//! and an API.

use rack::header::AUTHORIZATION;
use rack::request::{Params, build_query};
use rack::{App, Env, Error, IntoResponse, Json, Response, Result, StatusCode, redirect};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{Cache, random_token, same_secret};

const PROJECTS: [(&str, u32); 3] = [("Harbour map", 90), ("Lobster pots", 120), ("R&D <nets>", 75)];
const ENTRIES: [(usize, f64); 5] = [(0, 2.5), (1, 4.0), (0, 5.0), (2, 1.25), (1, 3.0)];

#[derive(Deserialize)]
pub struct Tracker {
    client_id: String,
    client_secret: String,
    redirect_uri: String,
    #[serde(skip, default = "crate::cache")]
    codes: Scopes,
    #[serde(skip, default = "crate::cache")]
    tokens: Scopes,
}

/// The scope that each code or token stands for.
type Scopes = Cache<String, String>;

impl App for Tracker {
    async fn call(&self, env: &mut Env) -> Response {
        let response = match env.path_info() {
            "/oauth/authorize" => self.authorize(env),
            "/oauth/token" => self.token(env).await.map(Json).into_response(),
            _ => self.api(env).map(Json).into_response(),
        };
        env.respond(response)
    }
}

impl Tracker {
    fn authorize(&self, env: &Env) -> Result<Response> {
        let query = env.query()?;
        self.check_client(query)?;
        let code = random_token()?;
        let scope = query.text("scope").unwrap_or_default();
        let answer = build_query(&json!({"code": code, "state": query.text("state")}))?;
        self.codes.lock().unwrap().put(code, scope.into());
        Ok(redirect(format!("{}?{answer}", self.redirect_uri)))
    }

    async fn token(&self, env: &mut Env) -> Result<Value> {
        let form = env.form().await?;
        self.check_client(form)?;
        if !same_secret(form.text("client_secret").unwrap_or_default(), &self.client_secret) {
            return Err(Error::bad_request("wrong client_secret"));
        }
        let scope = form.text("code").and_then(|code| self.codes.lock().unwrap().pop(code));
        let scope = scope.ok_or_else(|| Error::bad_request("unknown or used code"))?;
        let token = random_token()?;
        self.tokens.lock().unwrap().put(token.clone(), scope);
        Ok(json!({"access_token": token, "token_type": "Bearer"}))
    }

    fn check_client(&self, params: &Params) -> Result<()> {
        let known = params.text("client_id") == Some(&self.client_id)
            && params.text("redirect_uri") == Some(&self.redirect_uri);
        let expected = || format!("expected {} at {}", self.client_id, self.redirect_uri);
        if known { Ok(()) } else { Err(Error::bad_request(expected())) }
    }

    fn api(&self, env: &Env) -> Result<Value> {
        let token = env.header(AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer "));
        let scope = token.and_then(|token| self.tokens.lock().unwrap().get(token).cloned());
        let allows = |name| scope.iter().flat_map(|scope| scope.split(' ')).any(|one| one == name);
        if !allows("hours") {
            return Err(Error::new(StatusCode::FORBIDDEN, "expected a token for `hours`"));
        }
        if env.path_info() == "/api/entries" {
            return Ok(ENTRIES.map(|(id, hours)| json!({"project": id, "hours": hours})).into());
        }
        let id = env.path_info().strip_prefix("/api/projects/");
        match id.and_then(|id| PROJECTS.get(id.parse::<usize>().ok()?)) {
            Some((name, rate)) => {
                Ok(json!({"name": name, "rate": allows("rates").then_some(rate)}))
            }
            None => Err(Error::new(StatusCode::NOT_FOUND, "there is no such thing")),
        }
    }
}
