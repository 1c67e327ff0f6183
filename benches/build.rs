//! Compiles the C++ side of the RocksDB peers, if they are asked for.

fn main() {
    println!("cargo::rerun-if-changed=src/subjects/rocksdb.cpp");
    if std::env::var_os("CARGO_FEATURE_ROCKSDB").is_some() {
        cc::Build::new()
            .cpp(true)
            .std("c++17")
            .file("src/subjects/rocksdb.cpp")
            .compile("peers");
        println!("cargo::rustc-link-lib=rocksdb");
    }
}
