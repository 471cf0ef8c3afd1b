//! Warnings of files that will be a 404.

use std::os::unix::fs::symlink;

use end_to_end::Site;

use super::check;
use crate::STOCK;

#[test]
fn a_missing_root_is_named_with_its_line() {
    for (line, words) in [
        ("use Static, urls: ['/'], root: 'absent'; run Lobster", "\"absent\" does not exist"),
        ("use TryStatic, root: 'absent'; run Lobster", "\"absent\" does not exist"),
        ("map('/a') { run Files.new('absent') }", "\"absent\" does not exist"),
        ("run Cascade.new([Directory.new(root: 'absent')])", "\"absent\" does not exist"),
        ("run Files.new('config.ru')", "\"config.ru\" is not a folder"),
    ] {
        let (code, output) = check(&format!("\n{line}"));
        assert!(code == 0 && output.contains(words) && output.contains("config.ru:2:"), "{output}");
        assert!(output.ends_with("ok, with 1 warning\n"), "{output}");
    }
}

#[test]
fn only_links_that_are_served_and_fail_are_named() {
    let site = Site::new("");
    site.write("shared/photos/a.png", "");
    site.write("public/css/deep/a.css", "");
    site.write("broken/a", "");
    for (target, link) in [
        ("../shared", "public/uploads"),
        ("../shared", "public/.private"),
        ("..", "public/css/deep/up"),
        ("absent", "broken/gone"),
        ("public", "linked"),
    ] {
        symlink(target, site.path().join(link)).unwrap();
    }
    let leaves = "\"public/uploads\" leaves the root, so it is a 404\n";
    for (config, words) in [
        ("run Files.new('public')", leaves),
        ("run Directory.new('linked')", "follow_symlinks: true"),
        ("run Files.new('public', dotfiles: true)", "(and 1 more)"),
        ("use Static, root: 'public', urls: ['/uploads/photos']; run Lobster", leaves),
        ("use Static, root: 'public', urls: { '/a' => 'uploads/photos/a.png' }; run Echo", leaves),
        ("run Files.new('broken', follow_symlinks: true)", "\"broken/gone\" leads to nothing"),
        ("run Files.new('public', follow_symlinks: true)", ": ok\n"),
        ("use Static, root: 'linked', urls: ['/css']; run Lobster", ": ok\n"),
        ("use Static; run Lobster", ": ok\n"),
    ] {
        site.write("config.ru", config);
        let (code, output) = site.run(STOCK, &["--check"]);
        assert!(code == 0 && output.contains(words), "{config}: {output}");
    }
}
