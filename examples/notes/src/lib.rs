//! Notes in SQLite: a JSON API and a page, behind a password.

mod api;
mod error;
mod page;
mod session;

use std::time::Duration;

use rack::{BoxApp, Builder, CommonLogger, Rescue, Router};
use rack_contrib::Csrf;
use rack_contrib::session::Cookie;
use sqlx::SqlitePool;

const SCHEMA: &str =
    "CREATE TABLE IF NOT EXISTS notes (id INTEGER PRIMARY KEY AUTOINCREMENT, text TEXT NOT NULL)";

struct State {
    db: SqlitePool,
    password: String,
}

/// Opens the database and builds the app. `secret` seals the session cookie.
pub async fn app(database: &str, password: &str, secret: &str) -> rack::Result<BoxApp> {
    let db = SqlitePool::connect(database).await?;
    sqlx::query(SCHEMA).execute(&db).await?;
    let routes = Router::with_state(State { db, password: password.into() })
        .get("/", page::show)
        .post("/sign-in", session::sign_in)
        .post("/sign-out", session::sign_out)
        .with(session::guard, |routes| {
            routes
                .get("/notes", api::list)
                .post("/notes", api::create)
                .get("/notes/:id", api::show)
                .delete("/notes/:id", api::delete)
        });
    let sessions = Cookie::new([secret])?.expire_after(Duration::from_hours(24));
    let stack = Builder::new().with(CommonLogger::new()).with(Rescue::new().json(true));
    Ok(stack.with(Csrf::new()).with(sessions).run(routes))
}
