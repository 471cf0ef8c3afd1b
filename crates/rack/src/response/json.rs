use http::header::CONTENT_TYPE;
use serde::Serialize;

use crate::{HeaderValue, IntoResponse, Response, Result, StatusCode};

/// A value as a 200 in `application/json`.
///
/// ```
/// use rack::Json;
///
/// async fn sum(env: &mut rack::Env) -> rack::Result<Json<f64>> {
///     let numbers: Vec<f64> = env.json().await?;
///     Ok(Json(numbers.iter().sum()))
/// }
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Json<T>(pub T);

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Result<Response> {
        let headers = [(CONTENT_TYPE, HeaderValue::from_static("application/json"))];
        (StatusCode::OK, headers, serde_json::to_vec(&self.0)?).into_response()
    }
}
