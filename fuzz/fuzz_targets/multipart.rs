//! A body parses or gets a 4xx, and the result does not depend on where reads split.

#![no_main]

use futures_util::stream;
use rack::http::Request;
use rack::{Body, Env, Error, Limits, Middleware, app_fn};

/// A request whose body comes in reads of `size` bytes.
fn request(body: &[u8], size: usize) -> Env {
    let reads: Vec<_> = body.chunks(size).map(|read| Ok::<_, Error>(read.to_vec())).collect();
    let request = Request::post("/").header("content-type", "multipart/form-data; boundary=B");
    request.body(Body::stream(stream::iter(reads))).unwrap().into()
}

async fn parts(env: &mut Env) -> rack::Result<String> {
    let mut reader = env.multipart()?;
    let mut seen = String::new();
    while let Some(mut part) = reader.next_part().await? {
        let content = part.bytes().await?;
        seen += &format!("{:?}\n", (part.name(), part.filename(), part.content_type(), content));
    }
    Ok(seen)
}

async fn form(env: &mut Env) -> rack::Result<String> {
    Ok(serde_json::to_string(env.form().await?)?)
}

async fn outcomes(body: &[u8], size: usize) -> [Option<rack::Bytes>; 2] {
    // Small enough for a short input to reach.
    let limits = Limits::new().max_files(2).max_parts(8).max_preamble(32).max_part_head(200);
    let limits = limits.max_memory(600);
    let responses = [
        limits.call(&mut request(body, size), &app_fn(parts)).await,
        limits.call(&mut request(body, size), &app_fn(form)).await,
    ];
    responses.map(|(status, _, body)| {
        assert!(!status.is_server_error());
        body.as_bytes().cloned()
    })
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&size, body)) = data.split_first() else { return };
    rack_fuzz::block_on(async {
        assert_eq!(outcomes(body, usize::MAX).await, outcomes(body, usize::from(size) + 1).await);
    });
});
