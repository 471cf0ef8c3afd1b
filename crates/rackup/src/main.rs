//! The `rackup` command.

fn main() -> std::process::ExitCode {
    rackup::main()
}
