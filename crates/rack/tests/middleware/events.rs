use std::sync::{Arc, Mutex};

use futures_util::FutureExt;

use crate::support::*;

struct Recorder(&'static str, Arc<Mutex<Vec<String>>>);

impl Recorder {
    fn note(&self, event: &str) {
        self.1.lock().unwrap().push(format!("{event}{}", self.0));
    }
}

impl EventHandler for Recorder {
    fn on_start(&self, _: &mut Env) {
        self.note("start");
    }

    fn on_commit(&self, _: &mut Env, _: &mut Response) {
        self.note("commit");
    }

    fn on_send(&self, _: &Env, _: &Response) {
        self.note("send");
    }

    fn on_error(&self, _: &Env, _: &Error) {
        self.note("error");
    }

    fn on_finish(&self, _: &Env, _: &Finished) {
        self.note("finish");
    }
}

#[tokio::test]
async fn events_come_in_order_and_always_finish() {
    let notes = Arc::new(Mutex::new(Vec::new()));
    let events =
        Events::new().handler(Recorder("1", notes.clone())).handler(Recorder("2", notes.clone()));
    let client = client(events, moody);
    let answered = "start1 start2 commit2 commit1 send2 send1";
    let failed = format!("{answered} error2 finish2 error1 finish1");
    let finished = format!("{answered} finish2 finish1");
    let cases = [
        ("/", &*finished),
        ("/endless", &finished),
        ("/error", &failed),
        ("/panic", &failed),
        ("/broken", &failed),
        ("/never", "start1 start2 finish2 finish1"),
    ];
    for (path, expected) in cases {
        drop(client.get(path).send().now_or_never());
        assert_eq!(notes.lock().unwrap().split_off(0).join(" "), expected, "{path}");
    }
}
