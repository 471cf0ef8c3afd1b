use askama::Template;
use rack::{Env, Html, IntoResponse};
use rack_contrib::session::SessionExt;

use crate::State;
use crate::api::{Note, newest};
use crate::session::is_signed_in;

#[derive(Template)]
#[template(path = "page.html")]
struct Page {
    flash: Option<String>,
    notes: Option<Vec<Note>>,
}

pub async fn show(env: &mut Env, state: &State) -> rack::Result<impl IntoResponse> {
    let session = env.session().await?;
    let notes = if is_signed_in(&session) { Some(newest(state).await?) } else { None };
    let page = Page { flash: session.take_flash(), notes }.render()?;
    // Without this, the back button would show the notes after signing out.
    Ok(([("cache-control", "no-store")], Html(page)))
}
