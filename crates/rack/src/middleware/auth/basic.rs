use std::pin::Pin;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use http::header::{AUTHORIZATION, WWW_AUTHENTICATE};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::macros::debug_fields;
use crate::response::plain;
use crate::{App, Env, Error, HeaderValue, Middleware, Response, Result, StatusCode};

/// Asks for a user name and a password (RFC 7617), and sets [`Env::remote_user`].
///
/// ```
/// # let password = "from the environment";
/// # let stack = rack::Builder::new()
/// .with(rack::auth::Basic::users([("admin", password)]).realm("Staff"));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `realm` | empty | the name of the protected area |
///
/// A request without accepted credentials gets a 401, as does one of another scheme, and one with
/// malformed credentials a 400. Place it outside what it protects, and behind TLS: the password
/// travels readable.
#[derive(Clone)]
pub struct Basic {
    check: Check,
    challenge: HeaderValue,
}

type Verdict = Pin<Box<dyn Future<Output = Result<bool>> + Send>>;
type Predicate = dyn Fn(&str, &str) -> bool + Send + Sync;

#[derive(Clone)]
enum Check {
    Now(Arc<Predicate>),
    Later(Arc<dyn Fn(String, String) -> Verdict + Send + Sync>),
}

impl Basic {
    /// Admits those for whom `accepts(user, password)` holds. It must not block, and should compare
    /// with [`secure_compare`](crate::auth::secure_compare).
    pub fn new(accepts: impl Fn(&str, &str) -> bool + Send + Sync + 'static) -> Self {
        Self { check: Check::Now(Arc::new(accepts)), challenge: challenge("") }
    }

    /// Like [`new`](Self::new), for a check that waits or can fail, as a database does. Its error
    /// is the answer.
    ///
    /// ```
    /// # async fn is_staff(user: &str, password: &str) -> std::io::Result<bool> { Ok(false) }
    /// let basic = rack::auth::Basic::new_async(|user, password| async move {
    ///     Ok(is_staff(&user, &password).await?)
    /// });
    /// ```
    pub fn new_async<F>(accepts: impl Fn(String, String) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<bool>> + Send + 'static,
    {
        let boxed = move |user, password| Box::pin(accepts(user, password)) as Verdict;
        Self { check: Check::Later(Arc::new(boxed)), challenge: challenge("") }
    }

    /// Admits these names with these passwords, compared in constant time.
    pub fn users(users: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let digest = |user: &str, password: &str| {
            Sha256::new().chain_update(Sha256::digest(user)).chain_update(password).finalize()
        };
        let known: Vec<_> = users
            .into_iter()
            .map(|(user, password)| digest(user.as_ref(), password.as_ref()))
            .collect();
        Self::new(move |user, password| {
            let given = digest(user, password);
            let matches = known.iter().map(|known| known[..].ct_eq(&given[..]));
            matches.reduce(|any, one| any | one).is_some_and(bool::from)
        })
    }

    /// Names the protected area. Browsers remember credentials by it.
    #[must_use]
    pub fn realm(self, realm: impl AsRef<str>) -> Self {
        Self { challenge: challenge(realm.as_ref()), ..self }
    }

    async fn authenticate(&self, env: &Env) -> Result<Option<String>> {
        let Some((user, password)) = credentials(env)? else { return Ok(None) };
        let accepted = match &self.check {
            Check::Now(accepts) => accepts(&user, &password),
            Check::Later(accepts) => accepts(user.clone(), password).await?,
        };
        Ok(accepted.then_some(user))
    }
}

impl Middleware for Basic {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        match self.authenticate(env).await {
            Ok(Some(user)) => {
                env.set_remote_user(user);
                next.call(env).await
            }
            Ok(None) => {
                let mut response = plain(StatusCode::UNAUTHORIZED, "Unauthorized\n");
                response.1.insert(WWW_AUTHENTICATE, self.challenge.clone());
                response
            }
            Err(error) => env.fail(error),
        }
    }
}

debug_fields!(Basic, challenge);

fn challenge(realm: &str) -> HeaderValue {
    let realm = realm.replace(char::is_control, " ").replace('\\', "\\\\").replace('"', "\\\"");
    let challenge = format!("Basic realm=\"{realm}\", charset=\"UTF-8\"");
    challenge.try_into().expect("a header may hold all but control characters")
}

/// `None` if the request has no credentials of this scheme.
fn credentials(env: &Env) -> Result<Option<(String, String)>> {
    let header = env.header(AUTHORIZATION).unwrap_or_default();
    let (scheme, encoded) = header.split_once(' ').unwrap_or((header, ""));
    if !scheme.eq_ignore_ascii_case("basic") {
        return Ok(None);
    }
    let malformed = || Error::bad_request("expected \"user:password\" in Base64 after \"Basic\"");
    let encoded = encoded.trim_ascii().trim_end_matches('=');
    let decoded = STANDARD_NO_PAD.decode(encoded).map_err(|_| malformed())?;
    // Clients that ignore the challenge's charset send Latin-1.
    let pair = String::from_utf8(decoded)
        .unwrap_or_else(|other| other.into_bytes().into_iter().map(char::from).collect());
    match pair.split_once(':') {
        Some((user, password)) if !pair.contains(|c: char| c.is_ascii_control()) => {
            Ok(Some((user.into(), password.into())))
        }
        _ => Err(malformed()),
    }
}
