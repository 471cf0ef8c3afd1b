//! Two instances behind nginx, with one Redis.

use std::collections::BTreeSet;

use end_to_end::{Site, eventually, fetch, free_address, nginx, redis};

use crate::{HELLO, Visitor, start};

#[test]
#[ignore = "needs nginx and Redis"]
fn instances_share_a_session_and_a_throttle_and_outlive_failures() {
    let (redis_address, data) = (free_address(), tempfile::tempdir().unwrap());
    let store = redis(redis_address, data.path());
    let site = Site::new(&format!(
        r#"
        redis = "redis://{redis_address}"
        map "/limited" do
          use Rack::Throttle, limit: 5, period: 600, redis: redis, header: "x-user"
          {HELLO}
        end
        use Rack::Session::Redis, redis: redis
        run Visits
        "#
    ));
    let (first, second) = (start(&site), start(&site));
    let upstream =
        format!("upstream app {{ server {}; server {}; }}", first.address(), second.address());
    let front = nginx(&upstream, "location / { proxy_pass http://app; }");
    let front = front.address();
    let passes = |user: &str, tries: usize| {
        let status = |_| fetch(front, "GET /limited", &[("x-user", user)], "").status;
        let statuses: Vec<_> = (0..tries).map(status).collect();
        assert!(statuses.iter().all(|status| [200, 429].contains(status)), "{statuses:?}");
        statuses.iter().filter(|&&status| status == 200).count()
    };

    let (mut visitor, mut processes) = (Visitor::default(), BTreeSet::new());
    for visit in 1..=4 {
        let answer = visitor.json(front, "/visit");
        assert_eq!(answer["session"]["visits"], visit);
        processes.insert(answer["process"].to_string());
    }
    assert_eq!(processes.len(), 2);
    assert_eq!(passes("ada", 12), 5);
    assert_eq!(passes("bob", 4), 4);

    drop(first);
    assert_eq!(visitor.visit(front), 5);
    assert_eq!(visitor.visit(front), 6);
    assert_eq!(passes("ada", 2), 0);

    drop(store);
    assert_eq!(visitor.get(front, "/visit").status, 503);
    assert_eq!(passes("eve", 8), 5);

    let _store = redis(redis_address, data.path());
    eventually("sessions work again", || visitor.get(front, "/").status == 200);
    assert_eq!(visitor.visit(front), 7);
    eventually("the throttle counts in Redis again", || {
        passes("anyone", 1);
        second.output().contains(&format!("counting in Redis at {redis_address} again"))
    });
    // This instance saw only two of Bob's four requests.
    assert_eq!(passes("bob", 4), 1);
}
