//! Compiles the host of the `c_calls` target, which uses the library through its header.

fn main() {
    println!("cargo::rerun-if-changed=host");
    println!("cargo::rerun-if-changed=../include/factcache.h");
    cc::Build::new()
        .cpp(true)
        .std("c++17")
        .include("../include")
        .file("host/calls.cpp")
        .cargo_metadata(false)
        .compile("host");
    let out_dir = std::env::var("OUT_DIR").expect("Cargo sets OUT_DIR");
    println!("cargo::rustc-link-search=native={out_dir}");
}
