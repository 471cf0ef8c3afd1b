//! Our query and multipart parsers beside `serde_qs` and `multer`. Prints the work, the parser and
//! the median microseconds of a parse.

use std::convert::Infallible;
use std::fmt::Debug;
use std::hint::black_box;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::{Stream, stream};
use rack::request::Params;
use rack::{Body, Env};
use serde::Deserialize;
use serde::de::DeserializeOwned;

const ROUNDS: usize = 15;
const ROUND: Duration = Duration::from_millis(50);
const BOUNDARY: &str = "----FormBoundaryq3Zt7LwE1kXb9RaN";
/// The size of the reads that a body arrives in.
const READ: usize = 64 * 1024;

#[derive(Debug, Deserialize, PartialEq)]
struct Search {
    q: String,
    page: u32,
    per_page: u32,
    sort: String,
    exact: bool,
}

#[derive(Debug, Deserialize, PartialEq)]
struct Signup {
    user: User,
    tags: Vec<String>,
}

#[derive(Debug, Deserialize, PartialEq)]
struct User {
    name: String,
    age: u8,
    address: Address,
}

#[derive(Debug, Deserialize, PartialEq)]
struct Address {
    city: String,
    zip: String,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    query::<Search>("flat query", "q=caf%C3%A9+au+lait&page=2&per_page=50&sort=date&exact=true")
        .await;
    let nested = "user[name]=Zo%C3%AB+A&user[age]=36&user[address][city]=Lyon\
                  &user[address][zip]=69001&tags[]=a&tags[]=b&tags[]=c";
    query::<Signup>("nested query", nested).await;

    let field = |index| (format!("name=\"field{index}\""), vec![b'v'; 40]);
    multipart("100 fields", (0..100).map(field)).await;
    let mut random = fastrand::Rng::with_seed(1);
    let file = (0..16 << 20).map(|_| random.u8(..)).collect();
    multipart("16 MiB upload", [("name=\"file\"; filename=\"a.bin\"".into(), file)]).await;
}

async fn query<T: DeserializeOwned + Debug + PartialEq>(work: &str, text: &str) {
    let ours = async || black_box(text).parse::<Params>().unwrap().deserialize::<T>().unwrap();
    let theirs = async || serde_qs::from_str::<T>(black_box(text)).unwrap();
    compare(work, ours, "serde_qs", theirs).await;
}

/// Both parsers read every part's name and every chunk, and give the total length.
async fn multipart(work: &str, parts: impl IntoIterator<Item = (String, Vec<u8>)>) {
    let mut body = Vec::new();
    for (disposition, content) in parts {
        let head = format!("--{BOUNDARY}\r\nContent-Disposition: form-data; {disposition}\r\n\r\n");
        body.extend([head.as_bytes(), &content, b"\r\n"].concat());
    }
    body.extend(format!("--{BOUNDARY}--\r\n").bytes());
    let (body, kind) = (Bytes::from(body), format!("multipart/form-data; boundary={BOUNDARY}"));

    let ours = async || {
        let request = http::Request::post("/").header("content-type", &kind);
        let mut env = Env::from(request.body(Body::stream(reads(&body))).unwrap());
        let mut parts = env.multipart().unwrap();
        let mut length = 0;
        while let Some(mut part) = parts.next_part().await.unwrap() {
            length += part.name().len();
            while let Some(chunk) = part.chunk().await.unwrap() {
                length += chunk.len();
            }
        }
        length
    };
    let theirs = async || {
        let boundary = multer::parse_boundary(&kind).unwrap();
        let mut parts = multer::Multipart::new(reads(&body), boundary);
        let mut length = 0;
        while let Some(mut part) = parts.next_field().await.unwrap() {
            length += part.name().unwrap().len();
            while let Some(chunk) = part.chunk().await.unwrap() {
                length += chunk.len();
            }
        }
        length
    };
    compare(work, ours, "multer", theirs).await;
}

/// The body as a socket gives it. Were every read ready at once, `multer` would buffer them all.
fn reads(body: &Bytes) -> impl Stream<Item = Result<Bytes, Infallible>> + use<> {
    stream::unfold(body.clone(), async |mut rest| {
        tokio::task::yield_now().await;
        let read = rest.split_to(rest.len().min(READ));
        (!read.is_empty()).then_some((Ok(read), rest))
    })
}

async fn compare<T: Debug + PartialEq>(
    work: &str,
    ours: impl AsyncFn() -> T,
    peer: &str,
    theirs: impl AsyncFn() -> T,
) {
    assert_eq!(ours().await, theirs().await);
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        times[0].push(round(&ours).await);
        times[1].push(round(&theirs).await);
    }
    for (parser, mut times) in ["rack", peer].into_iter().zip(times) {
        times.sort_by(f64::total_cmp);
        println!("{work}\t{parser}\t{}", times[ROUNDS / 2]);
    }
}

async fn round<T>(parse: impl AsyncFn() -> T) -> f64 {
    let start = Instant::now();
    let mut parses = 0;
    while start.elapsed() < ROUND {
        for _ in 0..16 {
            black_box(parse().await);
        }
        parses += 16;
    }
    start.elapsed().as_secs_f64() * 1e6 / f64::from(parses)
}
