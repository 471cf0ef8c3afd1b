//! JSON bodies, both ways.

use http::header::CONTENT_TYPE;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{MediaType, excerpt};
use crate::{Env, Error, HeaderValue, IntoResponse, Response, Result, StatusCode};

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

impl Env {
    /// The JSON body as a type of your own. The body can still be read afterwards.
    ///
    /// # Errors
    ///
    /// A 415 unless the type is `application/json` or ends in `+json`, since any site can make a
    /// browser post the other types. A 413 past the [`Limits`](super::Limits), and a 400 that names
    /// the place that does not parse or fit.
    pub async fn json<T: DeserializeOwned>(&mut self) -> Result<T> {
        if !self.media_type().is_some_and(is_json) {
            let got = self.header(CONTENT_TYPE).map_or("none".into(), excerpt);
            let message = format!("expected the content-type application/json, got {got}");
            return Err(Error::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
        }
        let body = self.peek_input("the JSON body").await?;
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body);
        serde_json::from_slice(body).map_err(|error| explain::<T>(body, &error))
    }
}

fn is_json(media_type: MediaType<'_>) -> bool {
    media_type.is("application/json") || media_type.essence().ends_with("+json")
}

/// Tracking the path allocates for every key, so it is left to a second pass that only failures pay.
#[cold]
fn explain<T: DeserializeOwned>(body: &[u8], error: &serde_json::Error) -> Error {
    let mut json = serde_json::Deserializer::from_slice(body);
    let place = match serde_path_to_error::deserialize::<_, T>(&mut json) {
        Err(failed) if error.is_data() && failed.path().iter().next().is_some() => {
            format!(" at {}", excerpt(&failed.path().to_string()))
        }
        _ => String::new(),
    };
    Error::bad_request(format!("invalid JSON{place}: {error}"))
}
