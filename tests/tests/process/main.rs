//! The hyper handler in the stock binary: descriptors, memory, signals and other people's clients.

mod clients;
mod resources;
mod signals;

const RACKUP: &str = env!("CARGO_BIN_EXE_stock");
const HELLO: &str = r#"run ->(env) { [200, { "content-type" => "text/plain" }, ["hello"]] }"#;
const GIB: u64 = 1 << 30;

/// A site that serves `/large`, a sparse file of 1 GiB.
fn large_site() -> end_to_end::Site {
    let site = end_to_end::Site::new(r#"run Rack::Files.new("public")"#);
    let path = site.write("public/large", "");
    std::fs::File::options().write(true).open(path).unwrap().set_len(GIB).unwrap();
    site
}
