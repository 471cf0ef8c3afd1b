use axum::extract::{Path, Query};
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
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

async fn show(Path(id): Path<u32>, Query(search): Query<Search>) -> Json<Note> {
    Json(Note { id, text: search.text })
}

async fn create(Json(note): Json<Note>) -> (StatusCode, Json<Note>) {
    (StatusCode::CREATED, Json(note))
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let address = std::env::args().nth(1).expect("an address");
    let routes = Router::new().route("/notes/{id}", get(show)).route("/notes", post(create));
    axum::serve(tokio::net::TcpListener::bind(address).await?, routes).await
}
