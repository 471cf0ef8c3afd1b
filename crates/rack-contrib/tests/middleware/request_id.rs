use rack_contrib::RequestId;

use crate::support::*;

async fn request_id(middleware: RequestId, incoming: &str) -> String {
    let app = app_fn(async |env| env.header("x-request-id").unwrap().to_owned());
    let response =
        around(middleware, app).get("/").header("x-request-id", incoming.as_bytes()).send().await;
    assert_eq!(all_values(&response, "x-request-id"), [response.text()]);
    response.text().into()
}

#[tokio::test]
async fn request_id_keeps_a_well_formed_id_and_replaces_others() {
    assert_eq!(request_id(RequestId::new(), "Root=1-abc").await, "Root=1-abc");
    let uuid =
        regex::Regex::new("^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$");
    let mut ids = vec![request_id(RequestId::new().keep(false), "abc").await];
    for incoming in ["", "a b", "<b>", "\"", "é", &"a".repeat(129)] {
        ids.push(request_id(RequestId::new(), incoming).await);
    }
    for (index, id) in ids.iter().enumerate() {
        assert!(uuid.as_ref().unwrap().is_match(id) && !ids[..index].contains(id), "{id}");
    }
}
