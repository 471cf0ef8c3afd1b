use rack::auth::secure_compare;
use rack::{Env, Error, Next, Response, Result, StatusCode, redirect};
use rack_contrib::session::{Session, SessionExt};

use crate::State;

pub fn is_signed_in(session: &Session) -> bool {
    session.get("signed_in") == Some(true)
}

pub async fn sign_in(env: &mut Env, state: &State) -> Result<Response> {
    let session = env.session().await?;
    if secure_compare(env.form().await?.text("password").unwrap_or_default(), &state.password) {
        session.renew();
        session.insert("signed_in", true)?;
    } else {
        session.flash("That is not the password.")?;
    }
    Ok(redirect("/"))
}

pub async fn sign_out(env: &mut Env) -> Result<Response> {
    env.session().await?.destroy();
    Ok(redirect("/"))
}

pub async fn guard(env: &mut Env, next: Next<'_>) -> Result<Response> {
    if !is_signed_in(&env.session().await?) {
        return Err(Error::new(StatusCode::FORBIDDEN, "sign in first"));
    }
    Ok(next.call(env).await)
}
