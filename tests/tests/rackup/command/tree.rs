//! `--stack`.

use end_to_end::Site;

use crate::STOCK;

#[test]
fn stack_draws_the_resolved_tree_without_secrets() {
    let site = Site::new(
        r#"use Head if ENV["RACK_ENV"] == "development"
           map "/admin" do
             use(Auth::Basic, "Staff") { |user, password| password == "hunter2" }
             use ResponseHeaders, "x-key" => "hunter2"
             run Cascade.new([Files.new("."), proc { [404, {}, ["gone"]] }])
           end
           run Lobster"#,
    );
    let expected = r#"config.ru (deployment)
├─ use Rack::ContentLength (default)
├─ use Rack::CommonLogger (default)
├─ use Rack::TempfileReaper (default)
├─ map "/admin"
│  ├─ use Rack::Auth::Basic realm: "Staff", check: …
│  ├─ use Rack::ResponseHeaders …
│  └─ run Rack::Cascade apps: …
│     ├─ Rack::Files root: "."
│     └─ a fixed 404 with 4 bytes
└─ run Rack::Lobster
"#;
    assert_eq!(site.run(STOCK, &["--stack", "-E", "deployment"]), (0, expected.into()));
}
