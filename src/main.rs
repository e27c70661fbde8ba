//! The `ppm` program.

fn main() -> std::process::ExitCode {
    ppm::main()
}
