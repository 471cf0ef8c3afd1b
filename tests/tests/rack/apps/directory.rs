use end_to_end::{Browser, serve_files};

use crate::STOCK;

#[test]
#[ignore = "needs chromium"]
fn a_browser_walks_a_compressed_listing() {
    let (_site, server) =
        serve_files(STOCK, "use Rack::Deflater\nmap('/d') { run Rack::Directory.new('public') }");
    let browser = Browser::start();
    browser.open(&server.url("/d"));
    browser.click(".folder a");
    assert_eq!(browser.text(".file a"), "é #1.txt");
    browser.click(".folder a");
    assert_eq!(browser.text("h1"), "/d/");
}
