use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn echo_describes_the_request() {
    let client = MockRequest::new(Builder::new().map("/app", Echo::new()).run(Echo::new()));
    let request = client.post("/app/a%20b?q[]=1").header("host", "site.test:81");
    let request = request.header("cookie", "id=7").header("content-type", MULTIPART);
    let body = parts([("name=f[]; filename=a.txt", "abc")]);
    let echo = echoed(&request.body(body).send().await);
    let sha256 = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    let expected = json!({
        "method": "POST", "script_name": "/app", "path_info": "/a%20b", "query_string": "q[]=1",
        "scheme": "http", "host": "site.test", "port": 81, "url": "http://site.test:81/app/a%20b?q[]=1",
        "cookies": {"id": "7"}, "query": {"q": ["1"]},
        "form": {"f": [{"filename": "a.txt", "type": null, "size": 3, "sha256": sha256}]},
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(echo[key], *value, "{key}");
    }
    assert_eq!(echo["headers"]["cookie"], "id=7");
}
