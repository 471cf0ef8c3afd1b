//! Uploads over real sockets.

use std::fs;

use end_to_end::{Browser, Client, Server, Site, eventually};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::UPLOADS;

const MIB: usize = 1 << 20;

const FILE_HEAD: &str = "--B\r\ncontent-disposition: form-data; name=file; filename=a\r\n\r\n";

const END: &str = "\r\n--B--\r\n";

/// Serves `config`, with its temporary files in `spool/`.
fn serve(config: &str) -> (Server, Site) {
    let site = Site::new(&format!("use Rack::TempfileReaper, dir: 'spool'\n{config}"));
    fs::create_dir(site.path().join("spool")).unwrap();
    (site.rackup(UPLOADS, &["-E", "none"]), site)
}

fn spooled(site: &Site) -> usize {
    fs::read_dir(site.path().join("spool")).unwrap().count()
}

/// Announces a file of `size` bytes, and sends all that comes before its content.
fn start_upload(server: &Server, size: usize) -> Client {
    let mut client = Client::connect(server.address());
    client.send(format!(
        "POST / HTTP/1.1\r\nhost: site.test\r\ncontent-length: {}\r\n\
         content-type: multipart/form-data; boundary=B\r\n\r\n{FILE_HEAD}",
        FILE_HEAD.len() + size + END.len()
    ));
    client
}

#[test]
fn no_file_remains_when_the_client_leaves_mid_upload() {
    for layer in ["", "use Rack::MethodOverride", "use Rack::RewindableInput::Middleware"] {
        let (server, site) = serve(&format!("{layer}\nrun Measure"));
        let mut client = start_upload(&server, 2 * MIB);
        client.send(vec![b'x'; MIB]);
        eventually("the upload is on disk", || spooled(&site) == 1);
        drop(client);
        eventually("the upload is removed", || spooled(&site) == 0);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_gibibyte_upload_stays_under_32_mebibytes_resident() {
    let (server, site) = serve("run Measure");
    let (mut client, mut block) = (start_upload(&server, 1024 * MIB), vec![0; MIB]);
    fastrand::Rng::with_seed(1).fill(&mut block);
    for _ in 0..1024 {
        client.send(&block);
    }
    assert_eq!(client.send(END).reply().unwrap().text(), (1024 * MIB).to_string());
    let peak = server.memory("VmHWM");
    assert!(peak < 32 * MIB as u64, "{peak} bytes were resident");
    eventually("the upload is removed", || spooled(&site) == 0);
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_upload_with_an_accented_name_arrives_intact() {
    let (server, site) = serve(
        r#"
        page = "<form method=post action=/echo enctype=multipart/form-data>
                <input name=note><input type=file name=doc[]><input type=file name=unused><button>"
        map("/echo") { run Rack::Echo.new }
        run ->(env) { [200, { "content-type" => "text/html; charset=utf-8" }, [page]] }
        "#,
    );
    let (name, mut content) = ("résumé \"été\" 日本.txt", vec![0; 300_000]);
    fastrand::Rng::with_seed(1).fill(&mut content);
    let browser = Browser::start();
    browser.open(&server.url("/"));
    browser.type_into("[name=note]", "déjà vu");
    browser.type_into("[name='doc[]']", site.write(name, &content).to_str().unwrap());
    browser.click("button");

    let echo: Value = serde_json::from_str(&browser.text("pre")).unwrap();
    let sha256: String = Sha256::digest(&content).iter().map(|b| format!("{b:02x}")).collect();
    let file = json!({"filename": name, "type": "text/plain", "size": 300_000, "sha256": sha256});
    assert_eq!(echo["form"], json!({"note": "déjà vu", "doc": [file]}));
}
