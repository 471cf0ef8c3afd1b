//! Runs the Ruby side's own tests.

use std::process::Command;

use end_to_end::{ROOT, outcome};

#[test]
#[ignore = "needs Ruby"]
fn passes_its_own_tests_without_a_warning() {
    for name in ["exchange", "worker"] {
        let tests = format!("{ROOT}/crates/rack-ruby/ruby/test/{name}_test.rb");
        let (code, output) = outcome(Command::new("ruby").args(["-w", &tests]));
        assert_eq!(code, 0, "{output}");
        assert!(output.contains(" 0 failures, 0 errors, 0 skips"), "{output}");
        assert!(!output.contains("rack-ruby/ruby") && !output.contains("\n0 runs"), "{output}");
    }
}
