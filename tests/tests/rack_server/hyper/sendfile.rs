//! Files that the kernel sends.
#![cfg(target_os = "linux")]

use std::fs::{self, File};
use std::io::Read;
use std::net::Shutdown;
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::thread::sleep;

use end_to_end::{Client, SHORT, Server, Site, eventually, get};
use futures_util::FutureExt;

use crate::STOCK;

const CACHED: usize = 1 << 20;
/// More than the sockets of both sides hold.
const LARGE: usize = 64 << 20;
const ASK: &str = "GET /file HTTP/1.1\r\nhost: a\r\n\r\n";

fn noise(size: usize) -> Vec<u8> {
    let mut block = vec![0; 65_521];
    fastrand::Rng::with_seed(7).fill(&mut block);
    let mut all = block.repeat(size / block.len() + 1);
    all.truncate(size);
    all
}

fn start(contents: &[u8], options: &[&str]) -> (Site, Server) {
    let site = Site::new(r#"run Rack::Files.new("public")"#);
    site.write("public/file", contents);
    let common = ["-E", "deployment", "-O", "workers=1", "-O", "sendfile=true"];
    let server = site.rackup(STOCK, &[&common, options].concat());
    (site, server)
}

fn sealed_copies(server: &Server) -> usize {
    let descriptors = fs::read_dir(format!("/proc/{}/fd", server.id())).unwrap();
    let targets = descriptors.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok());
    targets.filter(|target| target.to_string_lossy().contains("memfd:")).count()
}

fn warm(server: &Server) {
    eventually("the file has a sealed copy", || {
        get(server.address(), "/file");
        sealed_copies(server) == 1
    });
}

fn for_writing(site: &Site) -> File {
    File::options().write(true).open(site.path().join("public/file")).unwrap()
}

#[test]
fn whole_files_and_ranges_arrive_in_order_between_other_responses() {
    for size in [CACHED, 9 << 20] {
        let contents = noise(size);
        let (_site, server) = start(&contents, &[]);
        if size == CACHED {
            warm(&server);
        }
        let range = "GET /file HTTP/1.1\r\nhost: a\r\nrange: bytes=70001-900000\r\n\r\n";
        let missing = "GET /none HTTP/1.1\r\nhost: a\r\n\r\n";
        let head = ASK.replace("GET", "HEAD");
        let mut client = Client::connect(server.address());
        client.send([missing, ASK, range, &head, ASK, "GET /file HTTP/1.0\r\n\r\n"].concat());
        assert_eq!(client.reply().unwrap().status, 404);
        assert!(client.reply().unwrap().body == contents);
        assert!(client.reply().unwrap().body == contents[70_001..=900_000]);
        assert_eq!(client.head().unwrap().status, 200);
        assert!(client.reply().unwrap().body == contents);
        assert!(client.reply().unwrap().body == contents);
        assert_eq!(client.until_closed(), b"");
        server.wait_for(&format!("HTTP/1.0\" 200 {size} "));
    }
}

#[test]
fn a_unix_socket_takes_them_too() {
    let contents = noise(3 << 20);
    let site = Site::new("");
    site.write("file", &contents);
    let path = site.path().join("socket");
    let hyper = rack_server::Hyper::new().socket(&path).sendfile(true);
    let _server = end_to_end::serve_with(hyper, rack::Files::new(site.path()));
    let mut client = Client::over(UnixStream::connect(path).unwrap());
    assert!(client.send(ASK).reply().unwrap().body == contents);
}

#[test]
fn a_cached_file_that_is_overwritten_arrives_as_it_was_and_its_copy_goes() {
    let contents = noise(CACHED);
    let (site, server) = start(&contents, &[]);
    warm(&server);
    let mut client = Client::connect(server.address());
    client.send(ASK).head().unwrap();
    for_writing(&site).write_all_at(&vec![b'n'; CACHED], 0).unwrap();

    let mut body = vec![0; CACHED];
    client.reader().read_exact(&mut body).unwrap();
    assert!(body == contents);
    assert!(client.request("HEAD /file", &[], "").is_ok());
    assert_eq!(sealed_copies(&server), 0);
    assert!(get(server.address(), "/file").body == vec![b'n'; CACHED]);
}

#[test]
fn sealed_copies_take_few_descriptors() {
    let (site, server) = start(b"", &[]);
    let contents = noise(70_000);
    (0..140).for_each(|index| drop(site.write(&format!("public/{index}"), &contents)));
    let mut client = Client::connect(server.address());
    let mut fetch_all = || {
        for index in 0..140 {
            assert!(client.request(&format!("GET /{index}"), &[], "").unwrap().body == contents);
        }
    };
    eventually("the copies reach their limit", || {
        fetch_all();
        sealed_copies(&server) >= 128
    });
    fetch_all();
    assert_eq!(sealed_copies(&server), 128);
}

#[test]
fn a_process_with_tight_limits_makes_no_copies() {
    let contents = noise(CACHED);
    let site = Site::new(r#"run Rack::Files.new("public")"#);
    site.write("public/file", &contents);
    // A file that has just changed is not cached.
    sleep(SHORT);
    for limit in ["-f 100", "-n 128"] {
        let script = format!(r#"ulimit {limit} && exec "$0" -o 127.0.0.1 -p 0 -E deployment"#);
        let server = Server::announced(site.command("sh").args(["-c", &script, STOCK]));
        for _ in 0..4 {
            assert!(get(server.address(), "/file").body == contents, "{limit}");
        }
        assert_eq!(sealed_copies(&server), 0, "{limit}");
    }
}

#[test]
fn a_file_whose_first_read_a_layer_gave_up_on_arrives_whole() {
    let contents = noise(CACHED);
    let site = Site::new("");
    let path = site.write("file", &contents);
    let app = rack::app_fn(async move |_| {
        loop {
            let mut body = rack::Body::file(&path).await.unwrap();
            if body.chunk().now_or_never().is_none() {
                break (rack::StatusCode::OK, rack::HeaderMap::new(), body);
            }
        }
    });
    let server = end_to_end::serve_with(rack_server::Hyper::new().sendfile(true), app);
    assert!(get(server.addr(), "/").body == contents);
}

#[test]
fn a_half_closed_client_that_pauses_has_the_write_timeout() {
    let contents = noise(LARGE);
    let (_site, server) = start(&contents, &["-O", "idle_timeout=0.3"]);
    let mut client = Client::connect(server.address());
    client.send(ASK).socket().shutdown(Shutdown::Write).unwrap();
    sleep(SHORT * 5);
    assert!(client.reply().unwrap().body == contents);
}

#[test]
fn a_large_file_that_changes_on_the_way_is_broken_off() {
    let changes: [fn(File); 3] = [
        |file| file.set_len(1000).unwrap(),
        |file| file.write_all_at(b"new", 0).unwrap(),
        |file| file.write_all_at(b"new", LARGE as u64 - 10).unwrap(),
    ];
    for change in changes {
        let (site, server) = start(&vec![b'o'; LARGE], &[]);
        let mut client = Client::connect(server.address());
        client.send(ASK).head().unwrap();
        change(for_writing(&site));
        assert!(client.until_closed().len() < LARGE);
        server.wait_for("the file changed while it was read");
    }
}

#[test]
fn a_client_that_never_reads_is_cut_and_a_slow_one_is_not() {
    let contents = noise(LARGE);
    let (_site, server) = start(&contents, &["-O", "write_timeout=1.2"]);
    let [mut idle, mut slow] = [(); 2].map(|()| Client::connect(server.address()));
    idle.send(ASK);
    slow.send(ASK).head().unwrap();
    let mut body = vec![0; LARGE];
    let (early, late) = body.split_at_mut(30 * 50_000);
    for part in early.chunks_mut(50_000) {
        slow.reader().read_exact(part).unwrap();
        sleep(SHORT / 3);
    }
    slow.reader().read_exact(late).unwrap();
    assert!(body == contents);
    eventually("both requests are logged", || server.output().matches("\" 200 ").count() == 2);
    assert!(idle.until_closed().len() < LARGE);
}
