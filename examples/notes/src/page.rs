use askama::Template;
use rack::{Env, Html};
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

pub async fn show(env: &mut Env, state: &State) -> rack::Result<Html<String>> {
    let session = env.session().await?;
    let notes = if is_signed_in(&session) { Some(newest(state).await?) } else { None };
    Ok(Html(Page { flash: session.take_flash(), notes }.render()?))
}
