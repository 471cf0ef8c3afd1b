//! The stock `rackup`, built with the peers' profile and features.

fn main() -> std::process::ExitCode {
    rackup::main()
}
