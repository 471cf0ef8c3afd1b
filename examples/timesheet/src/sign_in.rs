//! Sign-in with OAuth2's authorization code (RFC 6749), in the manner of OmniAuth.

use rack::header::CONTENT_TYPE;
use rack::http::Request;
use rack::request::build_query;
use rack::{App, Env, Error, Middleware, Response, Result, StatusCode, redirect};
use rack_contrib::session::SessionExt;
use serde::Deserialize;
use serde_json::json;

use crate::client::Client;
use crate::{random_token, same_secret};

/// Sends `/auth/NAME` to that provider, and takes its answer at `/auth/NAME/callback`.
///
/// The inner app is called at both steps: first with a [`Setup`] in the env's extensions, and then
/// with a [`Grant`].
#[derive(Deserialize)]
pub struct SignIn {
    providers: Vec<Statement>,
    #[serde(skip)]
    client: Client,
}

/// What the block of `use SignIn` may say.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Statement {
    Provider(Provider),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Provider {
    name: String,
    id: String,
    secret: String,
    site: String,
}

/// The inner app may change this before the user is sent to the provider. Its response is dropped.
#[derive(Clone, Default)]
pub struct Setup {
    pub scope: String,
}

/// What the provider granted.
#[derive(Clone, Deserialize)]
pub struct Grant {
    pub access_token: String,
}

impl Middleware for SignIn {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        for Statement::Provider(provider) in &self.providers {
            let path = env.path_info().strip_prefix("/auth/");
            let response = match path.and_then(|path| path.strip_prefix(&provider.name)) {
                Some("") => provider.begin(env, next).await,
                Some("/callback") => provider.finish(&self.client, env, next).await,
                _ => continue,
            };
            return env.respond(response);
        }
        next.call(env).await
    }
}

impl Provider {
    async fn begin(&self, env: &mut Env, next: &impl App) -> Result<Response> {
        env.extensions_mut().insert(Setup::default());
        next.call(env).await;
        let Setup { scope } = env.extensions_mut().remove().unwrap_or_default();

        // The state ties the answer to this browser, so nobody can sign it in to their own account.
        let state = random_token()?;
        env.session().await?.insert(&self.state_key(), &state)?;
        let query = build_query(&json!({
            "response_type": "code", "client_id": self.id, "redirect_uri": self.callback(env),
            "scope": scope, "state": state,
        }))?;
        Ok(redirect(format!("{}/oauth/authorize?{query}", self.site)))
    }

    async fn finish(&self, client: &Client, env: &mut Env, next: &impl App) -> Result<Response> {
        let session = env.session().await?;
        let query = env.query()?;
        let states = session.get::<String>(&self.state_key()).zip(query.text("state"));
        if !states.is_some_and(|(ours, theirs)| same_secret(&ours, theirs)) {
            return Err(Error::new(StatusCode::FORBIDDEN, "this sign-in did not begin here"));
        }
        session.remove(&self.state_key());
        let code = query.text("code");
        let code = code.ok_or_else(|| Error::new(StatusCode::FORBIDDEN, "sign-in was declined"))?;

        let form = build_query(&json!({
            "grant_type": "authorization_code", "code": code, "redirect_uri": self.callback(env),
            "client_id": self.id, "client_secret": self.secret,
        }))?;
        let request = Request::post(format!("{}/oauth/token", self.site))
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded")
            .body(form.into())?;
        let grant: Grant = client.fetch(request).await?;
        session.renew();
        env.extensions_mut().insert(grant);
        Ok(next.call(env).await)
    }

    fn callback(&self, env: &Env) -> String {
        format!("{}{}/auth/{}/callback", env.base_url(), env.script_name(), self.name)
    }

    fn state_key(&self) -> String {
        format!("sign_in.{}", self.name)
    }
}
