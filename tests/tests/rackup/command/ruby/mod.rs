//! Ruby apps under the command.

mod apps;
mod reload;
mod start;
mod stop;

use std::fs;

use end_to_end::{Site, eventually};

const WHOLE: &str = "load './app.rb'\nrun App";
const MOUNTED: &str = "run Rack::Ruby.new('app.ru')";

/// A site whose app says `first`, in a whole file of Ruby or mounted in a native one.
fn site(config: &str) -> Site {
    let site = Site::new(config);
    site.write("app.ru", WHOLE);
    site.write("app.rb", app("first"));
    site.write("workers", "");
    site
}

/// An app that says `text`. It waits to boot while there is a file `hold`, and so does `/held`.
fn app(text: &str) -> String {
    format!(
        r##"File.write("workers", "#{{Process.pid}}\n", mode: "a")
           wait = ->(what) {{ puts "#{{what}} is held"; sleep 0.01 while File.exist?("hold") }}
           wait.("the boot") if File.exist?("hold")
           App = lambda do |env|
             wait.("a request") if env["PATH_INFO"] == "/held"
             [200, {{ "content-type" => "text/plain" }}, ["{text}"]]
           end
        "##
    )
}

fn release(site: &Site) {
    fs::remove_file(site.path().join("hold")).unwrap();
}

/// The id of every worker that has begun to boot.
fn workers(site: &Site) -> Vec<String> {
    fs::read_to_string(site.path().join("workers")).unwrap().lines().map(String::from).collect()
}

/// Those of them that have not ended. An orphan may stay a zombie, if nothing reaps it.
fn living(site: &Site) -> Vec<String> {
    let lives = |pid: &String| {
        fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
    };
    workers(site).into_iter().filter(lives).collect()
}

#[track_caller]
fn wait_for_workers(site: &Site, count: usize) {
    eventually(&format!("{count} workers are left"), || living(site).len() == count);
}
