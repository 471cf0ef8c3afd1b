//! The CGI handler, with the test as the web server.

use std::io::{Read, Write};
use std::process::{Child, Command, Output, Stdio};

use end_to_end::{Signal, Site, assert_lines, eventually};
use rustix::process::{Pid, kill_process};

use crate::CUSTOM;

/// Variables are given as `NAME=value`.
fn start(site: &Site, variables: &[&str]) -> Child {
    let mut command = Command::new(CUSTOM);
    command.current_dir(site.path()).env_clear();
    let usual = ["REQUEST_METHOD=GET", "SERVER_PROTOCOL=HTTP/1.1", "SCRIPT_NAME=/app"];
    command.envs(usual.iter().chain(variables).map(|pair| pair.split_once('=').unwrap()));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn finish(mut child: Child) -> Output {
    eventually("the script exits", || child.try_wait().unwrap().is_some());
    child.wait_with_output().unwrap()
}

fn stdout(output: &Output) -> String {
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// The env as an app sees it, under Lint.
fn vars(variables: &[&str]) -> String {
    let variables = &[variables, &["RACK_ENV=development"]].concat();
    stdout(&finish(start(&Site::new("run Vars"), variables)))
}

#[test]
fn variables_become_the_env() {
    let seen = vars(&[
        "PATH_INFO=/a b/é?%",
        "QUERY_STRING=q=a b",
        "HTTPS=on",
        "SERVER_NAME=2001:db8::1",
        "SERVER_PORT=8443",
        "REMOTE_ADDR=192.0.2.7",
        "REMOTE_PORT=5000",
        "HTTP_X_TWO_WORDS=yes",
        "CONTENT_TYPE=",
        "DOCUMENT_ROOT=/srv",
        "AUTH_TYPE=Basic",
        "REMOTE_USER=admin",
    ]);
    assert!(seen.starts_with("Status: 200 OK\r\n") && !seen.contains("CONTENT_TYPE"), "{seen}");
    assert_lines(
        &seen,
        &[
            "SCRIPT_NAME=/app",
            "PATH_INFO=/a%20b/%C3%A9%3F%25",
            "uri=/app/a%20b/%C3%A9%3F%25?q=a%20b",
            "rack.url_scheme=https",
            "HTTP_HOST=[2001:db8::1]:8443",
            "peer=Ip(192.0.2.7:5000)",
            "HTTP_X_TWO_WORDS=yes",
            "DOCUMENT_ROOT=/srv",
            "REMOTE_USER=admin",
        ],
    );
}

#[test]
fn paths_keep_the_clients_spelling_unless_the_server_changed_them() {
    for (asked, script, info, expected) in [
        ("/%61pp/a%2Fb", "/app", "/a/b", ["/%61pp", "/a%2Fb"]),
        ("/app%2Fa", "/app", "/a", ["/app", "/a"]),
        ("/app/x/../secret", "/app", "/secret", ["/app", "/secret"]),
        ("/pretty", "/app.cgi", "/100%", ["/app.cgi", "/100%25"]),
        ("/app", "/app", "", ["/app", ""]),
        ("/app/", "/app/", "", ["/app", "/"]),
        ("/app/app", "/app", "/app", ["/app", "/app"]),
        ("/", "/", "", ["", "/"]),
        ("http://elsewhere.test/app/a", "/app", "/a", ["/app", "/a"]),
    ] {
        let seen = vars(&[
            &format!("REQUEST_URI={asked}"),
            &format!("SCRIPT_NAME={script}"),
            &format!("PATH_INFO={info}"),
            "HTTP_HOST=app.test",
        ]);
        let [script, info] = expected;
        let lines = [&format!("SCRIPT_NAME={script}"), &format!("PATH_INFO={info}")];
        assert_lines(&seen, &[lines[0], lines[1], "SERVER_NAME=app.test"]);
    }
}

#[test]
fn what_a_client_can_forge_is_left_out() {
    let seen = vars(&["HTTP_PROXY=forged", "REMOTE_USER=forged", "HTTP_CONTENT_TYPE=forged"]);
    assert!(seen.starts_with("Status: 200") && !seen.contains("forged"), "{seen}");
}

#[test]
fn bad_variables_are_refused() {
    for (variable, status, reason) in [
        ("CONTENT_LENGTH=-1", 400, "CONTENT_LENGTH is not a number"),
        ("CONTENT_LENGTH=99999999999", 413, "max_body_size of 10737418240 bytes"),
        ("REQUEST_METHOD=G T", 400, "REQUEST_METHOD"),
        ("HTTP_X=a\nb", 400, "the x header is malformed"),
        ("HTTP_HOST=a b", 400, "host header"),
    ] {
        let answer = vars(&[variable]);
        assert!(answer.starts_with(&format!("Status: {status} ")), "{answer}");
        assert!(answer.contains(reason), "{answer}");
    }
}

#[test]
fn the_body_is_as_long_as_content_length_says() {
    let site = Site::new("run Vars");
    let post = |variable, close: bool| {
        let mut child = start(&site, &["REQUEST_METHOD=POST", variable]);
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(b"hello").unwrap();
        let _open = (!close).then_some(stdin);
        stdout(&finish(child))
    };
    assert_lines(&post("CONTENT_LENGTH=3", false), &["input=b\"hel\""]);
    assert_lines(&post("CONTENT_LENGTH=", false), &["input=b\"\""]);
    assert_lines(&post("HTTP_TRANSFER_ENCODING=chunked", true), &["input=b\"hello\""]);
    assert!(post("CONTENT_LENGTH=9", true).starts_with("Status: 400 "));
}

#[test]
fn only_the_response_goes_to_stdout() {
    let site = Site::new("use Rack::CommonLogger, $stdout\nrun Vars");
    let output = finish(start(&site, &[]));
    let (response, errors) = (stdout(&output), String::from_utf8(output.stderr).unwrap());
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    assert!(head.starts_with("Status: 200 OK\r\n"), "{head}");
    assert_lines(head, &[&format!("content-length: {}", body.len())]);
    assert!(
        errors.contains("a stray line") && errors.contains("\"GET /app HTTP/1.1\""),
        "{errors}"
    );
}

#[test]
fn an_apps_status_header_is_dropped() {
    let site = Site::new(r#"run ->(env) { [403, { "status" => "200 OK" }, []] }"#);
    let answer = stdout(&finish(start(&site, &[])));
    assert_eq!(answer, "Status: 403 Forbidden\r\ncontent-length: 0\r\n\r\n");
}

#[test]
fn bodies_stream_both_ways_at_once() {
    let site = Site::suite();
    let mut child = start(&site, &["REQUEST_METHOD=POST", "PATH_INFO=/duplex", "CONTENT_LENGTH=2"]);
    for byte in *b"#$" {
        child.stdin.as_mut().unwrap().write_all(&[byte]).unwrap();
        let mut read = [0];
        while read != [byte] {
            child.stdout.as_mut().unwrap().read_exact(&mut read).unwrap();
        }
    }
    assert!(finish(child).status.success());
}

#[test]
fn a_broken_response_is_a_failing_exit() {
    let output = finish(start(&Site::suite(), &["PATH_INFO=/wrong/short"]));
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("content-length is 100"));
}

#[test]
fn callbacks_run_when_the_server_hangs_up_or_terminates_the_script() {
    for terminate in [false, true] {
        let site = Site::suite();
        let mut child = start(&site, &["PATH_INFO=/endless", "QUERY_STRING=finish=1"]);
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        if terminate {
            kill_process(Pid::from_child(&child), Signal::TERM).unwrap()
        } else {
            child.stdout = None
        }
        assert!(finish(child).status.success());
        assert_eq!(std::fs::read(site.path().join("1")).unwrap(), b"200 complete=false\n");
    }
}

#[test]
fn the_app_may_block_in_place_and_so_may_its_warm_up() {
    let site = Site::new("warmup { |app| Rack::MockRequest.new(app).get('/warm') }\nrun Blocks");
    let output = finish(start(&site, &[]));
    assert!(stdout(&output).ends_with("\r\n\r\nblocked"), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stderr).contains("blocked at /warm"), "{output:?}");
}
