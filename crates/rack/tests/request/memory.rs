//! How much memory the worst parameters within the limits take.

use futures_util::FutureExt;

use crate::support::*;

/// As many pairs as are allowed, each nested as deep as is allowed.
fn nested(level: &str) -> String {
    (0..4096).map(|count| format!("{count}{}=1&", level.repeat(31))).collect()
}

/// The most bytes that `work` holds at once on this thread.
fn peak(work: impl FnOnce()) -> u64 {
    allocation_counter::measure(work).bytes_max
}

#[test]
fn deep_parameters_take_little_and_echo_adds_only_its_answer() {
    for (level, most) in [("[a]", 9 << 20), ("[][a]", 14 << 20)] {
        let text = nested(level);
        let envs = [post(URLENCODED, text.clone()), env_for("/")];
        for (is_query, mut env) in [false, true].into_iter().zip(envs) {
            if is_query {
                env.set_query_string(&text);
            }
            let parsing = peak(|| {
                let form = env.form().now_or_never().unwrap().unwrap().len();
                assert_eq!(form + env.query().unwrap().len(), 4096);
            });
            assert!(parsing < most, "{level}: {parsing}");
            let mut answer = 0;
            let echoing = peak(|| {
                let (_, _, body) = Echo::new().call(&mut env).now_or_never().unwrap();
                answer = body.size().unwrap();
            });
            // A buffer that doubles holds up to three times its contents while it moves.
            assert!(answer > text.len() as u64 && echoing < 4 * answer, "{level}: {echoing}");
        }
    }
}

#[test]
fn the_error_page_does_not_copy_a_long_name_for_each_level() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let app = ShowExceptions::new().wrap(moody);
    let mut env = request("POST /error", &[("accept", "text/html")]);
    env.set_query_string(&format!("{}{}=1", "a".repeat(1 << 20), "[b]".repeat(31)));
    let bytes = peak(|| assert_eq!(runtime.block_on(app.call(&mut env)).0, 500));
    assert!(bytes < 8 << 20, "{bytes}");
}
