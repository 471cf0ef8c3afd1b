//! The links and snippets of each page.

use std::fs;
use std::path::Path;

use end_to_end::{HELLO, Process, ROOT, Site};

pub fn read(path: &str) -> String {
    fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}

/// The path of each page, the README first.
fn pages() -> Vec<String> {
    let names = fs::read_dir(Path::new(ROOT).join("docs")).unwrap();
    let paths = names.map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    ["README.md".into()].into_iter().chain(paths.filter(|path| path.ends_with(".md"))).collect()
}

pub fn snippets(page: &str, language: &str) -> Vec<String> {
    let text = read(page);
    let blocks = text.split("```").skip(1).step_by(2).filter(|block| block.starts_with(language));
    blocks.map(|block| block.split_once('\n').unwrap().1.into()).collect()
}

#[test]
fn every_page_is_compiled_and_is_in_the_readme() {
    for page in &pages()[1..] {
        assert!(read("tests/src/docs.rs").contains(page), "{page} is not in tests/src/docs.rs");
        assert!(read("README.md").contains(&format!("({page})")), "{page} is not in the README");
        assert!(!read(page).contains("```rust,ignore"), "{page} hides a snippet from the compiler");
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)).collect()
    };
    for page in pages() {
        let prose: String = read(&page).split('`').step_by(2).collect();
        let links = prose.split("](").skip(1).map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, fragment) = link.split_once('#').unwrap_or((link, ""));
            let here = Path::new(ROOT).join(&page);
            let target = if file.is_empty() { here } else { here.with_file_name(file) };
            assert!(target.exists(), "{page}: {link}");
            if !fragment.is_empty() {
                let text = fs::read_to_string(target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                assert!(headings.any(|heading| anchor(heading) == fragment), "{page}: {link}");
            }
        }
    }
}

/// The config snippets that start a Ruby app, or all the others.
fn configs(with_ruby: bool) -> Vec<String> {
    let all = pages().into_iter().flat_map(|page| snippets(&page, "ruby"));
    all.filter(|config| config.contains("Rack::Ruby") == with_ruby).collect()
}

fn assert_passes_the_check(config: &str) {
    let site = Site::new(HELLO);
    // A root that is missing would be warned of.
    site.write("front.ru", config.replace("new(\"/srv/files\"", "new(\"public\""));
    site.write("public/index.html", "");
    let mut command = site.command(env!("CARGO_BIN_EXE_stock"));
    command
        .args(["--check", "--ruby", "never", "front.ru"])
        .env("SESSION_SECRET", "0123456789abcdef".repeat(8));
    let mut check = Process::start(command.env("PASSWORD", "open sesame"));
    assert!(check.wait().success() && !check.output().contains("warning"), "{config}");
}

#[test]
fn every_config_snippet_passes_the_check_without_a_warning() {
    assert!(configs(false).len() > 10);
    configs(false).iter().for_each(|config| assert_passes_the_check(config));
}

#[test]
#[ignore = "needs Ruby"]
fn so_does_every_one_that_starts_a_ruby_app() {
    assert!(!configs(true).is_empty());
    configs(true).iter().for_each(|config| assert_passes_the_check(config));
}

#[test]
fn middleware_takes_ten_lines_as_a_type_and_six_as_a_closure() {
    let lines = |page, first: &str, last: &str| {
        let snippets = snippets(page, "rust");
        let snippet = snippets.iter().find(|snippet| snippet.contains(first)).unwrap();
        let lines = snippet.lines().skip_while(|line| !line.starts_with(first));
        lines.take_while(|&line| line != last).count() + 1
    };
    assert!(lines("README.md", "struct Stopwatch;", "}") <= 10);
    assert!(lines("docs/guide.md", "let stopwatch = ", "});") <= 6);
}
