use end_to_end::{get, nginx, serve_files};

use crate::STOCK;

#[test]
#[ignore = "needs nginx"]
fn nginx_sends_the_file() {
    let (site, server) = serve_files(
        STOCK,
        r#"
        use Rack::Sendfile, "x-accel-redirect", [[File.join(__dir__, "public"), "/internal"]]
        run Rack::Files.new("public")
        "#,
    );
    let (app, folder) = (server.address(), site.path().display());
    let locations = format!(
        "location / {{ proxy_pass http://{app}; }}
         location /internal/ {{ internal; alias {folder}/public/; }}"
    );
    let (front, path) = (nginx("", &locations), "/two%20words/%C3%A9%20%231.txt");
    assert_eq!(get(app, path).text(), "");
    assert_eq!(get(front.address(), path).text(), "two words/é #1.txt");
}
