#![cfg(unix)]

use crate::support::*;

#[tokio::test]
async fn a_listing_escapes_names_and_shows_only_what_is_served() {
    let site = Site::with(&["<d>/a \"b\"#?.txt", "<d>/javascript:x", "<d>/sub/x", "<d>/.hidden"]);
    site.link("<d>/out", "../../secret.txt");
    site.link("<d>/broken", "nowhere");
    let client = MockRequest::new(UrlMap::new().map("/m", Directory::new(site.root())));
    let response = get(&client, "/m/%3Cd%3E", &[]).await;
    let page = response.text();
    let links = page.split(" href=\"").skip(1).map(|rest| rest.split_once('"').unwrap().0);
    let expected = [
        "/m/%3Cd%3E/",
        "/m/",
        "/m/%3Cd%3E/",
        "../",
        "sub/",
        "a%20%22b%22%23%3F.txt",
        "javascript%3Ax",
    ];
    assert_eq!(Vec::from_iter(links), expected);
    assert!(page.contains("a &quot;b&quot;#?.txt") && !page.contains("<d>"), "{page}");
    assert!(!get(&client, "/m", &[]).await.text().contains("Parent"));
}

#[tokio::test]
async fn a_directory_hands_files_to_its_app() {
    let site = Site::with(&["a"]);
    let client = MockRequest::new(Directory::new(site.root()).app(fixed(200, &[], "app")));
    assert_eq!(get(&client, "/a", &[]).await.text(), "app");
    assert_eq!(get(&client, "/b", &[]).await.status(), 404);
}
