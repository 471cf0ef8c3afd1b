use rack::{ResponseError, StatusCode};

#[derive(Debug, thiserror::Error)]
pub enum ApiError {
    #[error("there is no note {0}")]
    NotFound(i64),
    #[error("a note needs some text")]
    Empty,
    #[error("the database failed")]
    Database(#[from] sqlx::Error),
    #[error(transparent)]
    Request(#[from] rack::Error),
}

impl ResponseError for ApiError {
    fn status(&self) -> StatusCode {
        match self {
            Self::NotFound(_) => StatusCode::NOT_FOUND,
            Self::Empty => StatusCode::UNPROCESSABLE_ENTITY,
            Self::Database(_) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::Request(error) => error.status(),
        }
    }
}
