//! The middleware that all kinds of sessions share.

use std::sync::Arc;
use std::time::Duration;

use rack::header::SET_COOKIE;
use rack::internal::{Seconds, checked_setters, debug_fields};
use rack::request::SameSite;
use rack::{App, Env, HeaderValue, Middleware, Response, Result, add_vary};
use tokio::sync::OnceCell;

use super::Store;
use super::backend::{Backend, Saved};
use super::handle::{State, new_id};
use super::record::Record;
use super::settings::Settings;
use super::slot::{RequestCookie, Slot};

/// Gives inner layers a [`Session`](super::Session), and saves it if they change it.
/// [`Cookie`](super::Cookie), [`Pool`](super::Pool) and `Redis` are its kinds.
///
/// ```
/// use std::time::Duration;
///
/// let sessions = rack_contrib::session::Pool::new()
///     .key("__Host-shop")
///     .expire_after(Duration::from_secs(3600));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `key` | `rack.session` | the cookie's name |
/// | `path`, `domain` | `/`, none | where the browser sends it |
/// | `expire_after` | none | seconds from the last change until the session ends |
/// | `secure` | on HTTPS | send it over HTTPS only |
/// | `httponly` | `true` | hide it from scripts |
/// | `same_site` | `lax` | `strict`, `lax` or `none` |
/// | `partitioned` | `false` | keep a cookie for each site that embeds the app |
///
/// Place it outside the layers that use the session, and inside `TrustedProxies`.
///
/// # Panics
///
/// The setters panic if browsers would drop the cookie: for a malformed name, path or domain, for
/// `secure(false)` where it must be secure, and for a `__Host-` name with a path or domain.
/// Each has a `try_` twin that gives the error.
#[must_use]
pub struct Sessions<S> {
    pub(super) backend: Arc<S>,
    pub(super) settings: Arc<Settings>,
}

impl<S: Store> Sessions<S> {
    /// Keeps sessions in `store`, and their ids in a cookie.
    pub fn with_store(store: S) -> Self {
        Self::with_backend(store)
    }
}

impl<S> Sessions<S> {
    pub(super) fn with_backend(backend: S) -> Self {
        Self { backend: Arc::new(backend), settings: Arc::default() }
    }

    checked_setters! {
        /// Sets the cookie's name.
        fn key or try_key(mut self, name: impl Into<String>) {
            self.change(|settings| settings.key = name.into())?;
        }

        /// Sets the path below which the browser sends the cookie.
        fn path or try_path(mut self, path: impl Into<String>) {
            self.change(|settings| settings.path = path.into())?;
        }

        /// Has the browser send the cookie to a domain and all its subdomains.
        fn domain or try_domain(mut self, domain: impl Into<String>) {
            self.change(|settings| settings.domain = Some(domain.into()))?;
        }

        /// Sets whether the browser sends the cookie over HTTPS only.
        fn secure or try_secure(mut self, secure: bool) {
            self.change(|settings| settings.secure = Some(secure))?;
        }

        /// Sets which requests from other sites carry the cookie.
        fn same_site or try_same_site(mut self, same_site: SameSite) {
            self.change(|settings| settings.same_site = same_site)?;
        }

        /// Sets whether the browser keeps a cookie for each site that embeds the app.
        fn partitioned or try_partitioned(mut self, partitioned: bool) {
            self.change(|settings| settings.partitioned = partitioned)?;
        }
    }

    /// Ends a session this long after its last change, in the browser and on the server.
    pub fn expire_after(mut self, life: Duration) -> Self {
        Arc::make_mut(&mut self.settings).expire_after = Some(Seconds::clamp(life));
        self
    }

    /// Sets whether the cookie is hidden from scripts.
    pub fn httponly(mut self, httponly: bool) -> Self {
        Arc::make_mut(&mut self.settings).httponly = httponly;
        self
    }

    fn change(&mut self, change: impl FnOnce(&mut Settings)) -> Result<()> {
        change(Arc::make_mut(&mut self.settings));
        self.settings.check()
    }
}

impl<S: Backend> Middleware for Sessions<S> {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let cookie = env.cookie(&self.settings.key).map(|value| RequestCookie {
            value: value.into(),
            backend: self.backend.clone(),
            settings: self.settings.clone(),
        });
        let slot = Arc::new(Slot { cookie, session: OnceCell::new() });
        let outer = env.extensions_mut().insert(slot.clone());
        let mut response = next.call(env).await;
        // Outer layers get their own session back, or none, since this one can no longer be saved.
        match outer {
            Some(outer) => env.extensions_mut().insert(outer),
            None => env.extensions_mut().remove(),
        };

        let Some(session) = slot.session.get() else { return response };
        add_vary(&mut response.1, "Cookie");
        let Some(changed) = session.close() else { return response };
        match save(&*self.backend, &self.settings, changed, env).await {
            Ok(Some(cookie)) => drop(response.1.append(SET_COOKIE, cookie)),
            Ok(None) => {}
            Err(error) => response = env.fail(error.context("cannot save the session")),
        }
        response
    }
}

/// Saves a changed session, and gives the `set-cookie` that it needs.
async fn save(
    backend: &dyn Backend,
    settings: &Settings,
    State { opened_as, id, data, .. }: State,
    env: &Env,
) -> Result<Option<HeaderValue>> {
    let id = id.unwrap_or_else(new_id);
    let expire_after = settings.expire_after;
    let is_new = opened_as.as_ref() != Some(&id);
    let retired = opened_as.filter(|_| is_new || data.is_empty());
    let value = if data.is_empty() {
        retired.is_some().then(String::new)
    } else {
        let record = Record::new(data, expire_after);
        backend.save(&settings.key, Saved { id, record, is_new, expire_after }).await?
    };
    let cookie = value.map(|value| settings.set_cookie(&value, env)).transpose()?;
    // Last, so that the old session is still there if the new one could not be kept.
    if let Some(id) = retired {
        backend.forget(&id).await?;
    }
    Ok(cookie)
}

debug_fields!(Sessions<S>, settings);
