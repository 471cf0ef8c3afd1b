use rack::{Env, IntoResponse, Json, StatusCode};
use serde::{Deserialize, Serialize};

use crate::State;
use crate::error::ApiError;

#[derive(Serialize)]
pub struct Note {
    pub id: i64,
    pub text: String,
}

#[derive(Deserialize)]
struct Draft {
    text: String,
}

pub async fn newest(state: &State) -> sqlx::Result<Vec<Note>> {
    let query = sqlx::query_as("SELECT id, text FROM notes ORDER BY id DESC LIMIT 100");
    Ok(query.fetch_all(&state.db).await?.into_iter().map(|(id, text)| Note { id, text }).collect())
}

pub async fn list(_: &mut Env, state: &State) -> Result<Json<Vec<Note>>, ApiError> {
    Ok(Json(newest(state).await?))
}

pub async fn show(env: &mut Env, state: &State) -> Result<Json<Note>, ApiError> {
    let id = env.path_params()?;
    let query = sqlx::query_scalar("SELECT text FROM notes WHERE id = ?").bind(id);
    let text = query.fetch_optional(&state.db).await?.ok_or(ApiError::NotFound(id))?;
    Ok(Json(Note { id, text }))
}

pub async fn create(env: &mut Env, state: &State) -> Result<impl IntoResponse, ApiError> {
    let Draft { text } = env.json().await?;
    if text.trim().is_empty() {
        return Err(ApiError::Empty);
    }
    let query = sqlx::query("INSERT INTO notes (text) VALUES (?)").bind(&text);
    let id = query.execute(&state.db).await?.last_insert_rowid();
    Ok((201, [("location", format!("/notes/{id}"))], Json(Note { id, text })))
}

pub async fn delete(env: &mut Env, state: &State) -> Result<StatusCode, ApiError> {
    let id = env.path_params()?;
    let done = sqlx::query("DELETE FROM notes WHERE id = ?").bind(id).execute(&state.db).await?;
    if done.rows_affected() == 0 { Err(ApiError::NotFound(id)) } else { Ok(StatusCode::NO_CONTENT) }
}
