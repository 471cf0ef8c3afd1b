mod coding;
mod compressed;

use std::sync::Arc;

use http::header::{CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, ETAG, IF_NONE_MATCH};
use serde::Deserialize;

use self::coding::Coding;
use self::compressed::compress;
use crate::headers::list::{has_member, tags};
use crate::headers::media_type::{is_event_stream, media_type};
use crate::headers::validators::opaque;
use crate::macros::{debug_fields, default_from_new, setters};
use crate::options::or_panic;
use crate::response::{allows_body, plain};
use crate::{App, Env, HeaderMap, HeaderValue, Middleware, Response, Result, StatusCode, add_vary};

type Condition = Arc<dyn Fn(&Env, &Response) -> bool + Send + Sync>;

/// Compresses responses with zstd, br or gzip, whichever `accept-encoding` ranks highest.
///
/// ```
/// # let stack = rack::Builder::new()
/// .with(rack::Deflater::new().include(["text/html", "application/json"]));
/// ```
///
/// | option | default | meaning |
/// |---|---|---|
/// | `include` | all but compressed formats | the media types to compress |
/// | `sync` | `true` | flush each chunk of a stream; event streams always are |
/// | `encodings` | `zstd`, `br`, `gzip` | the codings to offer; the earlier wins a tie |
/// | [`when`](Self::when) | always | a condition, in Rust only |
///
/// It leaves alone a 206, an empty or encoded body, and `cache-control: no-transform`. It makes a
/// strong `etag` weak. A client that refuses every coding, `identity` too, gets a 406. Place it
/// inside `ContentLength`, and outside the layers that read or write the body.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Deflater {
    include: Option<Vec<String>>,
    sync: bool,
    encodings: Vec<Coding>,
    #[serde(skip)]
    condition: Option<Condition>,
}

impl Deflater {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self { include: None, sync: true, encodings: Coding::ALL.into(), condition: None }
    }

    setters! {
        /// Compresses only these media types.
        fn include(types: impl IntoIterator<Item: Into<String>>)
            => Some(types.into_iter().map(Into::into).collect());

        /// Sets whether each chunk of a stream is sent at once, at some cost in size.
        fn sync(sync: bool);

        /// Sets the codings to offer.
        ///
        /// # Panics
        ///
        /// If one is not `zstd`, `br` or `gzip`.
        fn encodings(names: impl IntoIterator<Item: Into<String>>)
            => or_panic(names.into_iter().map(|name| Coding::try_from(name.into())).collect());
    }

    /// Compresses only the responses for which `condition` holds: Rack's `if`.
    #[must_use]
    pub fn when(self, condition: impl Fn(&Env, &Response) -> bool + Send + Sync + 'static) -> Self {
        Self { condition: Some(Arc::new(condition)), ..self }
    }

    fn applies(&self, env: &Env, response @ (status, headers, body): &Response) -> bool {
        let media_type = media_type(headers).map(|media_type| media_type.essence());
        let included = match (&self.include, media_type) {
            (Some(types), Some(ours)) => types.iter().any(|one| one.eq_ignore_ascii_case(&ours)),
            (None, Some(ours)) => !is_compressed_format(&ours),
            (types, None) => types.is_none(),
        };
        included
            && allows_body(*status)
            && headers.get(CONTENT_LENGTH).map_or(body.size() != Some(0), |size| size != "0")
            && headers.get_all(CONTENT_ENCODING).iter().all(|coding| coding == "identity")
            && self.condition.as_ref().is_none_or(|condition| condition(env, response))
    }

    async fn encode(&self, coding: Coding, response: Response) -> Result<Response> {
        let (status, mut headers, body) = response;
        let body = compress(body, coding, self.sync || is_event_stream(&headers)).await?;
        // These describe the bytes as they were.
        for name in ["content-length", "accept-ranges", "content-digest", "repr-digest"] {
            headers.remove(name);
        }
        headers.insert(CONTENT_ENCODING, HeaderValue::from_static(coding.name()));
        weaken_tag(&mut headers);
        Ok((status, headers, body))
    }
}

impl Middleware for Deflater {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let mut response = next.call(env).await;
        if has_member(&response.1, CACHE_CONTROL, "no-transform") {
            return response;
        }
        if response.0 == StatusCode::NOT_MODIFIED {
            // A 304 has no content-type. A weak tag from the client shows that the 200 was compressed.
            let tag = response.1.get(ETAG).map(HeaderValue::as_bytes);
            if tags(env.headers(), IF_NONE_MATCH).any(|theirs| theirs.strip_prefix(b"W/") == tag) {
                weaken_tag(&mut response.1);
            }
        } else if !self.applies(env, &response) {
            return response;
        } else if response.0 != StatusCode::PARTIAL_CONTENT {
            let offers = self.encodings.iter().map(|coding| coding.name()).chain(["identity"]);
            match env.preferred_encoding(offers).map(Coding::named) {
                Some(Some(coding)) => {
                    let encoded = self.encode(coding, response).await;
                    response = env.respond(encoded);
                }
                None if response.0.is_success() => {
                    let text = "accept-encoding refuses every coding that is available\n";
                    response = plain(StatusCode::NOT_ACCEPTABLE, text);
                }
                _ => {}
            }
        }
        add_vary(&mut response.1, "Accept-Encoding");
        response
    }
}

fn is_compressed_format(media_type: &str) -> bool {
    match media_type.split_once('/').unwrap_or_default() {
        ("image", format) => {
            matches!(format, "avif" | "gif" | "heic" | "jpeg" | "jxl" | "png" | "webp")
        }
        ("audio" | "video", _) | ("font", "woff" | "woff2") => true,
        ("application", format) => {
            let format = format.trim_start_matches("x-");
            matches!(format, "7z-compressed" | "bzip2" | "font-woff" | "gzip" | "xz" | "zip" | "zstd")
                || format.ends_with("+zip")
                // gRPC has compression of its own, and its clients know no other.
                || format.starts_with("grpc")
        }
        _ => false,
    }
}

/// A strong tag promises the same bytes, which a compressed body no longer has.
fn weaken_tag(headers: &mut HeaderMap) {
    if let Some(tag) = headers.get_mut(ETAG)
        && let Ok(weak) = [b"W/", opaque(tag.as_bytes())].concat().try_into()
    {
        *tag = weak;
    }
}

default_from_new!(Deflater);

debug_fields!(Deflater, include, sync, encodings);
