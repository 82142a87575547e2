fn main() -> std::process::ExitCode {
    sssa::cli::main()
}
