//! The checks. The table in the module's documentation describes each.

use std::fmt::Debug;
use std::hash::{BuildHasher, RandomState};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{StreamExt, stream};
use http::Response;
use http::header::{CONTENT_LENGTH, COOKIE, ETAG, SET_COOKIE};
use rack::{Body, Error, Result};
use tokio::sync::oneshot;
use tokio::time::sleep;

use super::app::TICK;
use super::client::{AUTHORITY, Client};

type Check = for<'a> fn(&'a Client) -> BoxFuture<'a, Result<()>>;

macro_rules! checks {
    ($($name:ident),* $(,)?) => { &[$((stringify!($name), |client| Box::pin($name(client)))),*] };
}

pub(super) const CHECKS: &[(&str, Check)] = checks![
    request,
    echo,
    chunked_request,
    set_cookie,
    streaming,
    duplex,
    head,
    no_content,
    not_modified,
    options_star,
    split_cookies,
    wrong_length,
    errors,
    panics,
    broken_stream,
    finish_callbacks,
    disconnect,
];

async fn request(client: &Client) -> Result<()> {
    let path = "/caf%C3%A9/a%20b/100%25/why%3F";
    let query = "a=1&b=%20%26";
    let request = client.request("DELETE", &format!("{path}?{query}"));
    let response = client.fetch(request.header("x-suite-header", "a, b"), "").await?;
    let expected = format!(
        "DELETE {}://{AUTHORITY} script={} path={path} query={query} header=a, b peer=known",
        client.scheme, client.script_name
    );
    answered(&response, 200, &expected)
}

async fn echo(client: &Client) -> Result<()> {
    for size in [0, 1, 65_536, 1024 * 1024] {
        let sent = pattern(size);
        let request = client.request("POST", "/echo").header(CONTENT_LENGTH, size);
        echoed(&client.fetch(request, sent.clone()).await?, &sent)?;
    }
    Ok(())
}

async fn chunked_request(client: &Client) -> Result<()> {
    let sent = pattern(100_000);
    let chunks = [sent.slice(..1), sent.slice(1..70_000), sent.slice(70_000..)];
    let body = Body::stream(stream::iter(chunks.map(Ok::<_, Error>)));
    echoed(&client.fetch(client.request("POST", "/echo"), body).await?, &sent)
}

async fn set_cookie(client: &Client) -> Result<()> {
    let response = client.get("/set-cookie").await?;
    let cookies: Vec<_> = response.headers().get_all(SET_COOKIE).iter().collect();
    expect_eq("set-cookie", cookies, vec!["a=1; Expires=Thu, 01 Jan 2099 00:00:00 GMT", "b=2"])
}

async fn streaming(client: &Client) -> Result<()> {
    let rest = open_and_resume(client, "/stream").await?;
    expect_eq("the rest of the stream", rest.read_all(100).await?, "last")
}

async fn duplex(client: &Client) -> Result<()> {
    let (go_on, told) = oneshot::channel();
    let sent = stream::iter([Ok("first")]).chain(stream::once(told));
    let request = client.request("POST", "/duplex").header(CONTENT_LENGTH, 9);
    let mut body = client.open(request, Body::stream(sent)).await?.into_body();
    starts_with(&mut body, "first").await?;
    let _ = go_on.send("last");
    expect_eq("the rest of the echo", body.read_all(100).await?, "last")
}

async fn head(client: &Client) -> Result<()> {
    let response = client.bodiless("HEAD", "/hello").await?;
    answered(&response, 200, "")?;
    expect_eq("content-length", header(&response, CONTENT_LENGTH), Some("5"))
}

async fn no_content(client: &Client) -> Result<()> {
    let response = client.bodiless("GET", "/204").await?;
    answered(&response, 204, "")?;
    expect_eq("content-length", header(&response, CONTENT_LENGTH), None)
}

async fn not_modified(client: &Client) -> Result<()> {
    let response = client.bodiless("GET", "/304").await?;
    answered(&response, 304, "")?;
    expect_eq("etag", header(&response, ETAG), Some("\"1\""))
}

async fn options_star(client: &Client) -> Result<()> {
    let response = client.fetch(client.request("OPTIONS", "*"), "").await?;
    let scheme = &client.scheme;
    let expected =
        format!("OPTIONS {scheme}://{AUTHORITY} script= path=* query= header= peer=known");
    answered(&response, 200, &expected)
}

async fn split_cookies(client: &Client) -> Result<()> {
    let request = client.request("GET", "/cookie").header(COOKIE, "a=1").header(COOKIE, "b=2");
    answered(&client.fetch(request, "").await?, 200, r#"["a=1; b=2"]"#)
}

async fn wrong_length(client: &Client) -> Result<()> {
    expect_eq("the status", client.get("/wrong/memory").await?.status(), 500)?;
    for path in ["/wrong/long", "/wrong/short"] {
        if let Ok(response) = client.get(path).await
            && !response.status().is_server_error()
        {
            let outcome = format!("{} and {:?}", response.status(), response.body());
            return Err(Error::internal(format!("{path} ended well, with {outcome}")));
        }
    }
    Ok(())
}

async fn errors(client: &Client) -> Result<()> {
    answered(&client.get("/400").await?, 400, "for the client\n")?;
    answered(&client.get("/500").await?, 500, "Internal Server Error\n")
}

async fn panics(client: &Client) -> Result<()> {
    answered(&client.get("/panic").await?, 500, "Internal Server Error\n")?;
    answered(&client.get("/hello").await?, 200, "hello")
}

async fn broken_stream(client: &Client) -> Result<()> {
    match open_and_resume(client, "/broken").await?.read_all(100).await {
        Ok(_) => Err(Error::internal("the response ended as if it were whole")),
        Err(_) => Ok(()),
    }
}

async fn finish_callbacks(client: &Client) -> Result<()> {
    for (path, status) in [("/hello", 200), ("/500", 500), ("/panic", 500)] {
        let note = unique_name();
        client.get(&format!("{path}?finish={note}")).await?;
        finished(client, &note, &format!("{status} complete=true\n")).await?;
    }
    Ok(())
}

async fn disconnect(client: &Client) -> Result<()> {
    let note = unique_name();
    let request = client.request("GET", &format!("/endless?finish={note}"));
    let mut body = client.open(request, "").await?.into_body();
    starts_with(&mut body, "more").await?;
    drop(body);
    finished(client, &note, "200 complete=false\n").await
}

/// Opens a stream that pauses after its first chunk, reads that chunk, and lets the stream go on.
async fn open_and_resume(client: &Client, path: &str) -> Result<Body> {
    let note = unique_name();
    let request = client.request("GET", &format!("{path}?note={note}"));
    let mut body = client.open(request, "").await?.into_body();
    starts_with(&mut body, "first").await?;
    answered(&client.get(&format!("/write?note={note}")).await?, 200, "")?;
    Ok(body)
}

/// Waits for a finish callback's note, and a little longer for a second one.
async fn finished(client: &Client, note: &str, expected: &str) -> Result<()> {
    let path = format!("/read?note={note}");
    while client.get(&path).await?.body().is_empty() {
        sleep(TICK).await;
    }
    sleep(TICK).await;
    expect_eq("what the callbacks saw", client.get(&path).await?.into_body(), expected)
}

async fn starts_with(body: &mut Body, expected: &str) -> Result<()> {
    let mut start = Vec::new();
    while start.len() < expected.len()
        && let Some(chunk) = body.chunk().await?
    {
        start.extend(chunk);
    }
    start.truncate(expected.len());
    expect_eq("the start of the body", Bytes::from(start), expected)
}

fn answered(response: &Response<Bytes>, status: u16, body: &str) -> Result<()> {
    expect_eq("the status", response.status(), status)?;
    expect_eq("the body", response.body().clone(), body)
}

fn echoed(response: &Response<Bytes>, sent: &Bytes) -> Result<()> {
    expect_eq("the status", response.status(), 200)?;
    expect_eq("the length of the echo", response.body().len(), sent.len())?;
    let changed = response.body().iter().zip(sent).position(|(got, sent)| got != sent);
    expect_eq("the first changed byte", changed, None)
}

fn expect_eq<A: PartialEq<B> + Debug, B: Debug>(what: &str, got: A, expected: B) -> Result<()> {
    if got == expected {
        return Ok(());
    }
    Err(Error::internal(format!("{what} should be {expected:?}, but is {got:?}")))
}

fn header(response: &Response<Bytes>, name: http::HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

/// Every byte value, in a cycle of 257, so that a lost or repeated buffer changes the bytes.
fn pattern(size: usize) -> Bytes {
    (0..size).map(|index| (index % 257) as u8).collect()
}

fn unique_name() -> String {
    format!("{:x}", RandomState::new().hash_one(()))
}
