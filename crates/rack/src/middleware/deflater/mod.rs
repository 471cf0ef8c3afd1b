mod coding;
mod compressed;
mod formats;
mod kept;
mod spares;

use std::sync::Arc;

use http::header::{
    CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH, ETAG, IF_MODIFIED_SINCE, IF_NONE_MATCH,
};
use serde::Deserialize;

use self::coding::Coding;
use self::compressed::compress;
use self::formats::is_worth_compressing;
use self::kept::Kept;
use crate::error::lock;
use crate::headers::list::{has_member, tags};
use crate::headers::media_type::{is_event_stream, media_type};
use crate::headers::validators::opaque;
use crate::macros::{checked_setters, debug_fields, default_from_new, setters};
use crate::response::not_modified::Withheld;
use crate::response::{allows_body, plain};
use crate::{
    App, Body, Env, HeaderMap, HeaderValue, Method, Middleware, Response, Result, StatusCode,
    add_vary,
};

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
/// | `include` | all but compressed formats and downloads | the media types to compress |
/// | `min_size` | 0 | the fewest bytes to compress; a body of unknown size always is |
/// | `sync` | `true` | flush each chunk of a stream; event streams always are |
/// | `encodings` | `zstd`, `br`, `gzip` | the codings to offer; the earlier wins a tie |
/// | [`when`](Self::when) | always | a condition, in Rust only |
///
/// A file of up to 8 MiB is compressed once for each coding, and kept until it changes: 64 MiB in
/// all, which clones share. For br, the process also keeps up to 32 MiB of working memory.
///
/// It leaves alone a 206, an empty or encoded body, and `cache-control: no-transform`. It makes a
/// strong `etag` weak. A client that refuses every coding, `identity` too, gets a 406. Place it
/// inside `ContentLength`, and outside the layers that read or write the body.
#[derive(Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Deflater {
    include: Option<Vec<String>>,
    min_size: u64,
    sync: bool,
    encodings: Vec<Coding>,
    #[serde(skip)]
    condition: Option<Condition>,
    #[serde(skip)]
    kept: Arc<Kept>,
}

impl Deflater {
    /// Creates the middleware.
    pub fn new() -> Self {
        Self {
            include: None,
            min_size: 0,
            sync: true,
            encodings: Coding::ALL.into(),
            condition: None,
            kept: Arc::default(),
        }
    }

    setters! {
        /// Compresses only these media types.
        fn include(types: impl IntoIterator<Item: Into<String>>)
            => Some(types.into_iter().map(Into::into).collect());

        /// Leaves alone a body that is known to have fewer bytes.
        fn min_size(min_size: u64);

        /// Sets whether each chunk of a stream is sent at once, at some cost in size.
        fn sync(sync: bool);
    }

    checked_setters! {
        /// Sets the codings to offer.
        ///
        /// # Panics
        ///
        /// If one is not `zstd`, `br` or `gzip`.
        fn encodings or try_encodings(mut self, names: impl IntoIterator<Item: Into<String>>) {
            let codings = names.into_iter().map(|name| Coding::try_from(name.into()));
            self.encodings = codings.collect::<Result<_, _>>()?;
        }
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
            (Some(_), None) => false,
            (None, Some(ours)) if ours != "text/plain" => is_worth_compressing(&ours),
            (None, _) => !body.is_unknown_binary(),
        };
        let declared =
            headers.get(CONTENT_LENGTH).and_then(|size| size.to_str().ok()?.parse().ok());
        // A short range may be part of a long body.
        let least = if *status == StatusCode::PARTIAL_CONTENT { 1 } else { self.min_size.max(1) };
        included
            && allows_body(*status)
            && declared.or(body.size()).is_none_or(|size| size >= least)
            && headers.get_all(CONTENT_ENCODING).iter().all(|coding| coding == "identity")
            && self.condition.as_ref().is_none_or(|condition| condition(env, response))
    }

    /// `None` if the client refuses everything, and `Some(None)` for `identity`.
    fn negotiate(&self, env: &Env) -> Option<Option<Coding>> {
        let offers = self.encodings.iter().map(|coding| coding.name()).chain(["identity"]);
        env.preferred_encoding(offers).map(Coding::named)
    }

    /// Gives a 304 the `etag` and `vary` that its 200 would have had.
    fn revalidate(&self, env: &Env, headers: &mut HeaderMap, withheld: Option<Response>) {
        let compresses = || matches!(self.negotiate(env), Some(Some(_)));
        let weak = match withheld {
            Some(whole) if !self.applies(env, &whole) => return,
            Some(_) => compresses(),
            // The app made the 304 itself. The client's tag shows what it got before.
            None if env.headers().contains_key(IF_NONE_MATCH) => {
                let tag = headers.get(ETAG).map(HeaderValue::as_bytes);
                tags(env.headers(), IF_NONE_MATCH).any(|theirs| theirs.strip_prefix(b"W/") == tag)
            }
            // Its type may be missing. A weak tag is then the safe guess, since it promises less.
            None => {
                let whole = (StatusCode::OK, headers.clone(), Body::omitted());
                compresses() && (media_type(headers).is_none() || self.applies(env, &whole))
            }
        };
        if weak {
            weaken_tag(headers);
        }
        add_vary(headers, "Accept-Encoding");
    }

    async fn encode(&self, coding: Coding, response: Response, is_sent: bool) -> Result<Response> {
        let (status, mut headers, body) = response;
        let body = match self.kept.get(body.whole_file(), coding, is_sent).await? {
            Some(bytes) => bytes.into(),
            None => compress(body, coding, self.sync || is_event_stream(&headers)).await?,
        };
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
        if env.headers().keys().any(|name| name == IF_NONE_MATCH || name == IF_MODIFIED_SINCE) {
            env.extensions_mut().insert(Withheld::default());
        }
        let mut response = next.call(env).await;
        let withheld = env.extensions_mut().remove().and_then(|Withheld(slot)| lock(&slot).take());
        if has_member(&response.1, CACHE_CONTROL, "no-transform") {
            return response;
        }
        if response.0 == StatusCode::NOT_MODIFIED {
            self.revalidate(env, &mut response.1, withheld);
            return response;
        }
        drop(withheld);
        if !self.applies(env, &response) {
            return response;
        }
        if response.0 != StatusCode::PARTIAL_CONTENT {
            match self.negotiate(env) {
                Some(Some(coding)) => {
                    let encoded = self.encode(coding, response, env.method() != Method::HEAD).await;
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

/// A strong tag promises the same bytes, which a compressed body no longer has.
fn weaken_tag(headers: &mut HeaderMap) {
    if let Some(tag) = headers.get_mut(ETAG)
        && let Ok(weak) = [b"W/", opaque(tag.as_bytes())].concat().try_into()
    {
        *tag = weak;
    }
}

default_from_new!(Deflater);

debug_fields!(Deflater, include, min_size, sync, encodings);
