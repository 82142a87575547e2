//! Links the system's OpenBLAS on Linux. `openblas-src` does that elsewhere, but brings a downloader with a TLS
//! stack of its own, which is never used and is slow to build.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is_linux = std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux");
    if is_linux && pkg_config::probe_library("openblas").is_err() {
        // Some distributions ship it with no pkg-config file.
        println!("cargo::rustc-link-lib=dylib=openblas");
    }
}
