//! Loading costs in proportion to the size of the file.

use crate::support::{build, rackup};

const KIB: usize = 1024;

/// Checks a config in which each `[[…]]` is repeated, with `@` as a counter, until it has about
/// `size` bytes. A file four times as long may allocate no more than five times as much.
fn is_linear(shape: &str, size: usize, peak_per_byte: u64) {
    let rackup = rackup();
    let cost = |size: usize| {
        let mut text = String::new();
        let share = size / shape.matches("[[").count();
        for part in shape.split("]]") {
            let (once, repeated) = part.split_once("[[").unwrap_or((part, ""));
            text += once;
            let times = share.checked_div(repeated.replace('@', "10000").len()).unwrap_or(0);
            text.extend((10_000..10_000 + times).map(|n| repeated.replace('@', &n.to_string())));
        }
        text += "\nrun Lobster";
        allocation_counter::measure(|| drop(build(&rackup, &text).unwrap()))
    };
    let small = cost(size / 4);
    let large = cost(size);
    let message = format!("{shape}: {small:?}, then {large:?}");
    assert!(large.count_total < small.count_total * 5, "{message}");
    assert!(large.bytes_total < small.bytes_total * 5, "{message}");
    assert!(large.bytes_max < peak_per_byte * size as u64, "{message}");
}

#[test]
fn many_allow_blocks() {
    for origin in ["'https://s@.example.com'", r"%r{https://\w+\.s@\.com}"] {
        let block = format!("allow do\norigins {origin}\nresource '/a/*', credentials: true\nend");
        is_linear(&format!("use Rack::Cors do\n[[{block}\n]]end"), 100 * KIB, 200);
    }
}

#[test]
fn many_resources_for_many_origins() {
    for origin in ["'s@.example.com'", r"/https:..\w+\.s@\.com/i", r"/https:..\pL+\.s@\.com/"] {
        let block = format!("[[origins {origin}\n]][[resource '/@/:id', credentials: true\n]]");
        is_linear(&format!("use Rack::Cors do\nallow do\n{block}end\nend"), 40 * KIB, 200);
    }
}

#[test]
fn long_runs_of_one_thing() {
    for shape in [
        "[[v@ = 1\n]]",
        "a = 1\n[[a+a;]]",
        "x = [ [[(1),]] ]",
        "x = { [[k@: 1,]] }",
        "x = ''[[ + 'a']]",
        "x = [1][[ + [1] ]]",
        "x = \"[[#{1}]]\"",
        "x = <<~A\n[[ \n]]A",
        "x = <<A\n[[#{<<A}\nA\n]]A",
        "if nil\n[[elsif nil then v@ = 1\n]]end",
        "[[map('/@') { run Lobster }\n]]",
        "use Rack::Csrf, except: [ [['/@/*',]] ]",
        "use Rack::Auth::Basic do |u, p|\n[[u == '@' || ]]false\nend",
    ] {
        is_linear(shape, 32 * KIB, 200);
    }
}

#[test]
fn a_regexp_counts_as_it_is_written_out() {
    let rackup = rackup();
    let blocks = "allow { origins r; resource '*' }\n".repeat(1000);
    let text = format!("r = /(a{{300}}){{300}}/\nuse Rack::Cors do\n{blocks}end\nrun Lobster");
    let memory = allocation_counter::measure(|| {
        assert!(build(&rackup, &text).unwrap_err().to_string().contains("limit of 64 MiB"));
    });
    assert!(memory.bytes_max < 4096 * KIB as u64, "{memory:?}");
}

#[test]
fn many_header_rules() {
    let rules = r"[ [[ [/\w+@\.js/, { 'x-a' => 'b' }], ]] ]";
    is_linear(&format!("use Rack::Static, header_rules: {rules}"), 40 * KIB, 400);
}

#[test]
fn header_rules_count_as_they_are_compiled() {
    for (regexp, times) in [("/a/", 9000), (r"/\pL/", 1100), (r"/[\PL]/", 1100), ("/.{999}/", 70)] {
        let rules = format!("[{regexp}, {{}}],").repeat(times);
        let text = format!("use Rack::Static, header_rules: [{rules}]\nrun Lobster");
        let refusal = build(&rackup(), text).unwrap_err().to_string();
        assert!(refusal.contains("limit of 64 MiB"), "{regexp}");
    }
}

#[test]
fn the_unicode_tables_of_an_origin_count() {
    for regexp in [r"\p{L}".repeat(1100), r"\w".repeat(1100) + "[é]"] {
        let text = format!("use Rack::Cors, origins: /{regexp}/\nrun Lobster");
        assert!(build(&rackup(), text).unwrap_err().to_string().contains("limit of 64 MiB"));
    }
}

#[test]
fn many_rewrite_rules() {
    is_linear("use Rack::Rewrite do\n[[r301 %r{^/a@/(\\w+)}, '/b/$1'\n]]end", 40 * KIB, 400);
    let text = format!("use Rack::Rewrite do\n{}end\nrun Lobster", "p(/a/, '/')\n".repeat(9000));
    assert!(build(&rackup(), text).unwrap_err().to_string().contains("limit of 64 MiB"));
}
