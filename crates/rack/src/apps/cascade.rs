use crate::macros::{default_from_new, setters};
use crate::response::plain;
use crate::{App, BoxApp, Env, Response, StatusCode};

/// Tries apps in order, and answers with the first response that is not a 404 or a 405.
///
/// ```
/// # async fn api(_: &mut rack::Env) -> &'static str { "" }
/// let app = rack::Cascade::new().app(api).app(rack::Lobster::new());
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `apps` | none | the apps |
/// | `cascade_for` | 404, 405 | the statuses that pass the request on |
///
/// If all refuse, the last one's response stands; with no apps it is a 404. The apps share the env,
/// so if several read the raw request body, put
/// [`RewindableInput`](crate::RewindableInput) outside.
#[derive(Clone, Debug)]
pub struct Cascade {
    apps: Vec<BoxApp>,
    cascade_for: Vec<StatusCode>,
}

impl Cascade {
    /// A cascade of no apps.
    pub fn new() -> Self {
        let cascade_for = vec![StatusCode::NOT_FOUND, StatusCode::METHOD_NOT_ALLOWED];
        Self { apps: Vec::new(), cascade_for }
    }

    /// Adds an app, to be tried after those before it.
    #[must_use]
    pub fn app(mut self, app: impl App) -> Self {
        self.apps.push(app.boxed());
        self
    }

    setters! {
        /// Sets the statuses that pass the request on.
        fn cascade_for(statuses: impl IntoIterator<Item = StatusCode>)
            => statuses.into_iter().collect();
    }
}

default_from_new!(Cascade);

impl App for Cascade {
    async fn call(&self, env: &mut Env) -> Response {
        let Some((last, others)) = self.apps.split_last() else {
            return plain(StatusCode::NOT_FOUND, "");
        };
        #[cfg(feature = "router")]
        let outer_route = crate::MatchedRoute::of(env).cloned();
        for app in others {
            // The mount undoes what the app does to the path.
            let response = app.call(&mut env.mount(0)).await;
            if !self.cascade_for.contains(&response.0) {
                return response;
            }
            #[cfg(feature = "router")]
            env.inherit_route(outer_route.clone());
            if let Some(error) = env.take_error().filter(|error| error.status().is_server_error()) {
                env.errors().warn(format_args!("Cascade passed over an error: {error:#}"));
            }
        }
        last.call(env).await
    }
}
