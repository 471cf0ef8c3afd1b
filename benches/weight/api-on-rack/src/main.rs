use rack::{Builder, CommonLogger, Env, Json, Rescue, Router, StatusCode};
use serde::{Deserialize, Serialize};

#[derive(Deserialize, Serialize)]
struct Note {
    id: u32,
    text: String,
}

#[derive(Deserialize)]
struct Search {
    text: String,
}

async fn show(env: &mut Env) -> rack::Result<Json<Note>> {
    let search: Search = env.query_as()?;
    Ok(Json(Note { id: env.path_params()?, text: search.text }))
}

async fn create(env: &mut Env) -> rack::Result<(StatusCode, Json<Note>)> {
    Ok((StatusCode::CREATED, Json(env.json().await?)))
}

#[tokio::main]
async fn main() -> rack::Result<()> {
    let address = std::env::args().nth(1).expect("an address");
    let routes = Router::new().get("/notes/:id", show).post("/notes", create);
    let app = Builder::new().with(CommonLogger::new()).with(Rescue::new().json(true)).run(routes);
    rack_server::serve(&address, app).await
}
