//! JSON bodies.

use http::header::CONTENT_TYPE;

use serde::de::DeserializeOwned;

use super::peek::peek;
use super::{MediaType, excerpt};
use crate::{Env, Error, Result, StatusCode};

/// Reads the body as `Env::json` describes.
pub(super) async fn read<T: DeserializeOwned>(env: &mut Env) -> Result<T> {
    if !env.media_type().is_some_and(is_json) {
        let got = env.header(CONTENT_TYPE).map_or("none".into(), excerpt);
        let message = format!("expected the content-type application/json, got {got}");
        return Err(Error::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    }
    let body = peek(env, "the JSON body").await?;
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&body);
    serde_json::from_slice(body).map_err(|error| explain::<T>(body, &error))
}

fn is_json(media_type: MediaType<'_>) -> bool {
    media_type.is("application/json") || media_type.essence().ends_with("+json")
}

/// Tracking the path allocates for every key, so it is done in a second pass after a failure.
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
