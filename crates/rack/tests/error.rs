use std::io;
use std::num::ParseIntError;

use crate::support::*;

#[tokio::test]
async fn the_text_of_a_5xx_goes_to_the_log_and_not_to_the_client() {
    let paper = Paper::default();
    let reply = send(&moody, request_with_errors("GET /error", &[], Log::new(paper.clone()))).await;
    assert_eq!((reply.status, reply.body.unwrap()), (500, "Internal Server Error\n".into()));
    assert!(paper.text().starts_with("error: GET /error: the disk is full ("), "{}", paper.text());
    assert!(paper.text().contains("mod.rs:"));
}

#[tokio::test]
async fn the_text_of_a_4xx_goes_to_the_client_as_plain_text() {
    let reply = send(&app_fn(async |_| Error::bad_request("<b>no</b>")), env_for("/")).await;
    assert_eq!((reply.status, reply.body.unwrap()), (400, "<b>no</b>\n".into()));
    assert_eq!(reply.headers["content-type"], "text/plain; charset=utf-8");
    assert_eq!(reply.headers["x-content-type-options"], "nosniff");
}

#[tokio::test]
async fn a_triple_that_http_forbids_is_a_500() {
    let forged = app_fn(async |_| (200, [("location", "/\r\nset-cookie: a=b")], ""));
    assert_eq!(send(&forged, env_for("/")).await.status, 500);
    assert_eq!(send(&app_fn(async |_| (42, "")), env_for("/")).await.status, 500);
}

#[test]
fn context_keeps_the_cause_and_the_status() {
    let error = Error::bad_request("x".parse::<u8>().unwrap_err()).context("reading the page");
    assert_eq!(error.to_string(), "reading the page");
    assert_eq!(format!("{error:#}"), "reading the page: invalid digit found in string");
    assert_eq!(error.status(), 400);
    assert!(error.downcast_ref::<ParseIntError>().is_some());
}

#[test]
fn a_status_survives_other_libraries_error_types() {
    let through_io = io::Error::other(BoxError::from(Error::bad_request("no")));
    assert_eq!(Error::from(through_io).status(), 400);
    assert_eq!(Error::from(io::Error::other("no")).status(), 500);
}
