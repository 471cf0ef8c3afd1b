//! Makes a doctest of every Rust snippet in the docs.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[doc = include_str!(concat!("../../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme: "README.md",
    architecture: "docs/architecture.md",
    config_ru: "docs/config-ru.md",
    contrib: "docs/contrib.md",
    deployment: "docs/deployment.md",
    from_rack: "docs/from-rack.md",
    guide: "docs/guide.md",
    handlers: "docs/handlers.md",
    middleware: "docs/middleware.md",
    performance: "docs/performance.md",
    rackup: "docs/rackup.md",
    requests: "docs/requests.md",
    routing: "docs/routing.md",
    ruby: "docs/ruby.md",
    sessions: "docs/sessions.md",
    spec: "docs/spec.md",
    streaming: "docs/streaming.md",
    testing: "docs/testing.md",
    tower: "docs/tower.md",
}
