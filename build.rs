//! Links the system's OpenBLAS on Linux. `openblas-src` does that elsewhere, but brings a downloader with a TLS
//! stack of its own, which is never used and is slow to build.

use std::collections::HashSet;
use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let is_linux = env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux");
    let is_python = env::var_os("CARGO_FEATURE_PYTHON").is_some();
    if !is_linux || (is_python && link_privately()) {
        return;
    }
    if pkg_config::probe_library("openblas").is_err() {
        // Some distributions ship it with no pkg-config file.
        println!("cargo::rustc-link-lib=dylib=openblas");
    }
}

/// The solver keeps OpenBLAS to one thread. With a copy of its own, that cannot slow NumPy, and NumPy's settings
/// cannot change its results. Returns false where the system has no static library.
fn link_privately() -> bool {
    let Ok(library) = pkg_config::Config::new().statik(true).cargo_metadata(false).probe("openblas") else {
        return false;
    };
    let Some(folder) = library.link_paths.iter().find(|folder| folder.join("libopenblas.a").exists()) else {
        return false;
    };
    println!("cargo::rustc-link-search=native={}", folder.display());
    // rustc refuses a library that is named twice.
    let mut named = HashSet::new();
    for name in library.libs.iter().filter(|name| named.insert(*name)) {
        match name.as_str() {
            "openblas" => println!("cargo::rustc-link-lib=static:-bundle=openblas"),
            // Its name without a version comes only with a Fortran compiler.
            "gfortran" => println!("cargo::rustc-link-lib=dylib:+verbatim=libgfortran.so.5"),
            other => println!("cargo::rustc-link-lib=dylib={other}"),
        }
    }
    true
}
