//! The usual mistakes give compiler errors that point to the cause.

use std::fs;
use std::path::Path;
use std::process::Command;

use end_to_end::ROOT;

/// A name, a program, and what the compiler must say about it.
const MISTAKES: &[(&str, &str, &[&str])] = &[
    (
        "middleware_to_run",
        "fn main() { Builder::new().run(ContentLength::new()); }",
        &["`rack::ContentLength` is not a Rack app", "middleware goes to `Builder::with`"],
    ),
    (
        "app_to_with",
        "fn main() { Builder::new().with(UrlMap::new()); }",
        &["`rack::UrlMap` is not Rack middleware", "an app goes to `Builder::run`"],
    ),
    (
        "closure_returns_a_number",
        "fn main() { Builder::new().run(app_fn(async |_| 1.5_f32)); }",
        &["`f32` is not a Rack response", "return `(status, headers, body)`"],
    ),
    (
        "function_returns_a_number",
        "async fn app(_: &mut Env) -> f32 { 1.5 }
         fn main() { Builder::new().run(app); }",
        &["`f32` is not a Rack response"],
    ),
    (
        "function_is_not_async",
        "fn app(_: &mut Env) -> &'static str { \"\" }
         fn main() { Builder::new().run(app); }",
        &["is not a future"],
    ),
    (
        "function_is_not_send",
        "async fn app(env: &mut Env) -> String {
             let count = std::rc::Rc::new(1);
             env.shutting_down().await;
             count.to_string()
         }
         fn main() { Builder::new().run(app); }",
        &["Rc<", "`Send`"],
    ),
    (
        "builder_is_not_built",
        "fn main() { Builder::new().run(Builder::new().map(\"/\", UrlMap::new())); }",
        &["`rack::Builder` is not a Rack app", "through `.build()`"],
    ),
    (
        "middleware_to_wrap",
        "fn main() { Builder::new().wrap(ContentLength::new()); }",
        &["is not a function from an app to an app", "middleware goes to `Builder::with`"],
    ),
    (
        "middleware_to_layer",
        "fn main() { Builder::new().layer(ContentLength::new()); }",
        &["`rack::ContentLength` is not a tower layer", "middleware goes to `Builder::with`"],
    ),
    (
        "closure_as_in_axum",
        "fn main() { Router::new().get(\"/\", move |_env| async move { \"\" }); }",
        &[
            "cannot answer a route",
            "`app_fn` for a route too",
            "write `rack::app_fn(async move |env|",
        ],
    ),
    // The next two get no hint, and docs/routing.md quotes what the compiler says instead.
    (
        "closure_as_in_axum_to_run",
        "fn main() { Builder::new().run(move |_env| async move { \"\" }); }",
        &["AppFn` is not general enough"],
    ),
    (
        "response_may_borrow_the_env",
        "async fn app(_: &mut Env) -> Result<impl IntoResponse, StatusCode> { Ok(()) }
         fn main() { fallible(app); }",
        &["one type is more general than the other"],
    ),
    (
        "own_error_outside_a_router",
        "async fn app(_: &mut Env) -> Result<(), StatusCode> { Ok(()) }
         fn main() { Builder::new().run(app); }",
        &["is not a Rack response", "goes through `rack::fallible`"],
    ),
    (
        "own_error_in_middleware",
        "async fn layer(_: &mut Env, _: Next<'_>) -> Result<(), StatusCode> { Ok(()) }
         fn main() { Builder::new().with(layer); }",
        &["is not a Rack response", "`rack::fallible_middleware`"],
    ),
    (
        "one_session_secret",
        "fn main() { rack_contrib::session::Cookie::new(\"secret\"); }",
        &["`&str` is not a list of secrets", "`Cookie::new([secret])`"],
    ),
    (
        "middleware_is_not_send",
        "struct Layer;
         impl Middleware for Layer {
             async fn call(&self, env: &mut Env, next: &impl App) -> Response {
                 let _count = std::rc::Rc::new(1);
                 next.call(env).await
             }
         }
         fn main() {}",
        &["Rc<", "`Send`", "await occurs here"],
    ),
];

#[test]
fn the_compiler_names_the_cause() {
    let package = Path::new(env!("CARGO_TARGET_TMPDIR")).join("mistakes");
    fs::create_dir_all(package.join("src/bin")).unwrap();
    let manifest = format!(
        "[workspace]\n[package]\nname = 'mistakes'\nedition = '2024'\n[dependencies]
         rack-rs = {{ path = '{ROOT}/crates/rack', default-features = false, features = ['router', 'tower'] }}
         rack-contrib = {{ path = '{ROOT}/crates/rack-contrib', default-features = false, features = ['session'] }}"
    );
    fs::write(package.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), package.join("Cargo.lock")).unwrap();

    for (name, program, phrases) in MISTAKES {
        let source = package.join(format!("src/bin/{name}.rs"));
        fs::write(source, format!("use rack::*;\n{program}")).unwrap();
        let mut check = Command::new(env!("CARGO"));
        check.args([
            "check",
            "-q",
            "--offline",
            "--color=never",
            "--target-dir=target",
            "--bin",
            name,
        ]);
        let said = String::from_utf8(check.current_dir(&package).output().unwrap().stderr).unwrap();
        for phrase in *phrases {
            assert!(said.contains(phrase), "{name}: expected {phrase:?} in\n{said}");
        }
    }
}
