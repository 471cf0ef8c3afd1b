use rack_contrib::session::{Pool, SameSite};
use rack_contrib::{Csrf, Metrics, Ssl};

#[test]
fn each_setter_that_can_panic_has_one_that_gives_the_error() {
    let insecure = || Pool::new().secure(false);
    for (error, expected) in [
        (Csrf::new().try_except("a").err(), "expected a path"),
        (Csrf::new().try_trusted_origin("*").err(), "every site"),
        (Metrics::new().try_route("a").err(), "expected a path"),
        (Ssl::new().try_except("a").err(), "expected a path"),
        (Pool::new().try_key("a b").err(), "expected a name"),
        (Pool::new().try_path("a").err(), "starts with /"),
        (Pool::new().try_domain("a;").err(), "control character"),
        (Pool::new().partitioned(true).try_secure(false).err(), "unless it is secure"),
        (insecure().try_same_site(SameSite::None).err(), "unless it is secure"),
        (insecure().try_partitioned(true).err(), "unless it is secure"),
    ] {
        let message = error.expect(expected).to_string();
        assert!(message.contains(expected), "{message}");
    }
}
