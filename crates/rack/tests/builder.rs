use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};

use crate::support::*;

/// Puts its name around the body.
struct Doll(&'static str);

impl Middleware for Doll {
    async fn call(&self, env: &mut Env, next: &impl App) -> Response {
        let (status, headers, body) = next.call(env).await;
        let inside = String::from_utf8_lossy(body.as_bytes().unwrap());
        (status, headers, format!("{}({inside})", self.0).into())
    }
}

fn says(word: &'static str) -> impl App {
    app_fn(async move |_| word)
}

#[tokio::test]
async fn the_first_layer_is_the_outermost() {
    let app = Builder::new()
        .with(Doll("a"))
        .boxed()
        .with(Some(Doll("b")))
        .with(None::<Doll>)
        .wrap(|inner| Doll("c").wrap(inner))
        .with(Arc::new(Doll("d")))
        .run(says("app"));
    assert_eq!(text(&app, "/").await, "a(b(c(d(app))))");
}

#[tokio::test]
async fn a_deep_stack_keeps_its_order() {
    macro_rules! dolls {
        ($($name:ident)*) => { Builder::new()$(.with(Doll(stringify!($name))))* };
    }
    let app = dolls!(a b c d e f g h i j k l m n o p q r s t u v w x y z).run(says("!"));
    assert_eq!(text(&app, "/").await.replace(['(', ')'], ""), "abcdefghijklmnopqrstuvwxyz!");
}

#[tokio::test]
async fn a_layer_wraps_only_the_mounts_after_it() {
    let app = Builder::new()
        .with(Doll("all"))
        .map("/early", says("early"))
        .with(Doll("rest"))
        .map("/late", Builder::new().with(Doll("own")).run(says("late")))
        .run(says("root"));
    assert_eq!(text(&app, "/early").await, "all(early)");
    assert_eq!(text(&app, "/late/x").await, "all(rest(own(late)))");
    assert_eq!(text(&app, "/other").await, "all(rest(root))");
}

#[tokio::test]
async fn functions_and_capturing_closures_are_layers_and_apps() {
    async fn guard(env: &mut Env, next: Next<'_>) -> rack::Result<Response> {
        match env.path_info() {
            "/secret" => Err(Error::new(rack::StatusCode::FORBIDDEN, "keep out")),
            _ => Ok(next.call(env).await),
        }
    }
    let calls = Arc::new(AtomicUsize::new(0));
    let (counted, name) = (calls.clone(), String::from("world"));
    let app = Builder::new()
        .with(middleware_fn(async move |env, next| {
            counted.fetch_add(1, Relaxed);
            next.call(env).await
        }))
        .with(guard)
        .run(app_fn(async move |_| format!("hello {name}")));

    assert_eq!(text(&app, "/").await, "hello world");
    assert_eq!(send(&app, env_for("/secret")).await.status, 403);
    assert_eq!(calls.load(Relaxed), 2);
}

#[tokio::test]
async fn outer_layers_see_errors_and_panics_as_responses() {
    let witness = middleware_fn(async |env, next| {
        let (status, ..) = next.call(env).await;
        format!("{} {}", status.as_u16(), env.error().unwrap())
    });
    let app = Builder::new().with(witness).map("/mounted", moody).run(moody);
    assert_eq!(text(&app, "/error").await, "500 the disk is full");
    assert_eq!(text(&app, "/panic").await, "500 panic: on purpose");
    assert_eq!(text(&app, "/mounted/panic").await, "500 panic: on purpose");
}

#[tokio::test]
async fn a_panic_before_the_first_poll_is_a_500_too() {
    struct Eager;
    impl App for Eager {
        fn call(&self, env: &mut Env) -> impl Future<Output = Response> + Send {
            assert_ne!(env.path_info(), "/panic");
            App::call(&moody, env)
        }
    }
    assert_eq!(send(&Eager.boxed(), env_for("/panic")).await.status, 500);
    let reply = send(&Builder::new().with(Doll("a")).run(Eager), env_for("/panic")).await;
    assert_eq!(reply.body.unwrap(), "a(Internal Server Error\n)");
}

#[tokio::test]
async fn warmup_gets_the_whole_stack() {
    let (sender, warmed) = mpsc::channel();
    let builder = Builder::new().warmup(move |app| sender.send(app.clone()).unwrap());
    builder.with(Doll("a")).run(says("app"));
    assert_eq!(text(&warmed.try_recv().unwrap(), "/").await, "a(app)");
}

#[tokio::test(flavor = "multi_thread")]
async fn boxed_calls_may_move_between_threads_and_be_dropped_midway() {
    let held = Arc::new(());
    let holder = held.clone();
    let layer = middleware_fn(async move |env, next| {
        let _held = holder.clone();
        tokio::task::yield_now().await;
        next.call(env).await
    });
    let app = (0..5).fold(Builder::new(), |builder, _| builder.with(layer.clone()).boxed());
    let app = app.run(moody);
    let before = Arc::strong_count(&held);
    let spawn = |path: &'static str| {
        let app = app.clone();
        tokio::spawn(async move { text(&app, path).await })
    };
    let tasks: Vec<_> = (0..200).map(|_| (spawn("/never"), spawn("/"))).collect();
    for (endless, brief) in tasks {
        assert_eq!(brief.await.unwrap(), "fine");
        endless.abort();
        assert!(endless.await.unwrap_err().is_cancelled());
    }
    assert_eq!(Arc::strong_count(&held), before);
}
