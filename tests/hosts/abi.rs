//! The header, the exports and the library's name.

use std::collections::BTreeSet;
use std::process::Command;
use std::{env, fs};

use crate::support::{SONAME, compiler, project, run, scratch, shared_library};

const REFRESH: &str = "FACTCACHE_REFRESH=1 cargo test --test hosts abi";
const GENERATED: &str = include_str!(concat!(env!("OUT_DIR"), "/factcache.h"));

fn is_refreshing() -> bool {
    env::var_os("FACTCACHE_REFRESH").is_some()
}

fn exports() -> BTreeSet<String> {
    let mut nm = Command::new("nm");
    let symbols = run(nm
        .args(["--dynamic", "--defined-only"])
        .arg(shared_library()));
    symbols
        .lines()
        .filter_map(|line| Some(line.split(' ').next_back()?.to_owned()))
        .collect()
}

#[test]
fn the_committed_header_is_the_generated_one() {
    let path = project("include/factcache.h");
    if is_refreshing() {
        fs::write(&path, GENERATED).unwrap();
    }
    let committed = fs::read_to_string(path).unwrap_or_default();
    assert!(
        committed == GENERATED,
        "include/factcache.h is stale; run: {REFRESH}"
    );
}

#[test]
fn the_exports_are_those_of_the_list_which_only_grows() {
    let (path, exports) = (project("ffi/exports.txt"), exports());
    let listed: BTreeSet<_> = fs::read_to_string(&path)
        .unwrap()
        .lines()
        .map(str::to_owned)
        .collect();
    let gone: Vec<_> = listed.difference(&exports).collect();
    assert!(
        gone.is_empty(),
        "released functions must stay, and these are gone: {gone:?}"
    );
    for name in &exports {
        assert!(
            name.starts_with("factcache_"),
            "{name} is exported without the prefix"
        );
        assert!(
            GENERATED.contains(&format!("{name}(")),
            "{name} is not in the header"
        );
    }
    let new: Vec<_> = exports.difference(&listed).collect();
    if is_refreshing() {
        return fs::write(
            path,
            exports
                .iter()
                .flat_map(|name| [name, "\n"])
                .collect::<String>(),
        )
        .unwrap();
    }
    assert!(
        new.is_empty(),
        "ffi/exports.txt lacks {new:?}; run: {REFRESH}"
    );
}

#[test]
fn the_library_has_a_soname() {
    let section = run(Command::new("readelf")
        .arg("--dynamic")
        .arg(shared_library()));
    assert!(section.contains(&format!("[{SONAME}]")), "{section}");
}

fn compile_header(program: &str, standard: &str, file: &str) {
    let folder = scratch();
    let source = "#include \"generated.h\"\n#include \"generated.h\"\n\
        factcache_put_options_t options = FACTCACHE_PUT_OPTIONS_INIT;\n\
        factcache_stats_t stats = FACTCACHE_STATS_INIT;\n";
    fs::write(folder.path().join("generated.h"), GENERATED).unwrap();
    fs::write(folder.path().join(file), source).unwrap();
    run(compiler(program, standard)
        .arg("-fsyntax-only")
        .arg(folder.path().join(file)));
}

#[test]
fn the_header_is_strict_c99() {
    compile_header("cc", "c99", "use.c");
}

#[test]
#[ignore = "needs c++"]
fn the_header_is_strict_cpp17() {
    compile_header("c++", "c++17", "use.cpp");
}
