//! The stock `rackup`, built where the end-to-end tests can find it.

fn main() -> std::process::ExitCode {
    rackup::main()
}
