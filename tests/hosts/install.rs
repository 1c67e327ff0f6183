//! `make install`, and outside projects built against what it lays out.

use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, SystemTime};

use tempfile::TempDir;

use crate::support::{SONAME, STRICT, library_dir, project, run, scratch};

const VERSION: &str = env!("CARGO_PKG_VERSION");

fn setting(name: &str, path: &Path) -> String {
    format!("{name}={}", path.display())
}

/// `make` in the repository, without the settings of whoever runs the tests.
fn make(target_dir: &Path) -> Command {
    let mut command = Command::new("make");
    for name in [
        "MAKEFLAGS",
        "PREFIX",
        "DESTDIR",
        "FEATURES",
        "CARGOFLAGS",
        "CARGO_BUILD_TARGET",
    ] {
        command.env_remove(name);
    }
    command
        .current_dir(project(""))
        .env("CARGO_TARGET_DIR", target_dir);
    command
}

/// A scratch folder whose target folder holds this run's library, as if `make` had built it.
struct Site(TempDir);

impl Site {
    fn new() -> Self {
        let site = Self(scratch());
        let built = site.path("my target/release");
        fs::create_dir_all(&built).unwrap();
        for name in ["libfactcache.so", "libfactcache.a"] {
            symlink(library_dir().join(name), built.join(name)).unwrap();
        }
        site
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// As under sudo, there is no cargo.
    fn make(&self, goal: &str, prefix: &Path) -> Command {
        let mut command = make(&self.path("my target"));
        command.args([goal, "CARGO=absent-cargo", &setting("PREFIX", prefix)]);
        command
    }
}

/// Each file and link beneath a folder, with its mode or its target.
fn listing(folder: &Path) -> Vec<String> {
    let files = ["-type", "f", "-printf", "%P %m\\n"];
    let links = ["-o", "-type", "l", "-printf", "%P -> %l\\n"];
    let found = run(Command::new("find").arg(folder).args(files).args(links));
    let mut lines: Vec<_> = found.lines().map(str::to_owned).collect();
    lines.sort();
    lines
}

fn check_program(program: &Path, libdir: &Path, is_shared: bool) {
    let needed = run(Command::new("readelf").arg("-d").arg(program));
    assert_eq!(needed.contains(SONAME), is_shared, "{program:?}: {needed}");
    let output = run(Command::new(program).env("LD_LIBRARY_PATH", libdir));
    assert_eq!(output, format!("cached by {VERSION}\n"));
}

fn pkg_config(libdir: &Path, flags: &[&str]) -> String {
    let mut command = Command::new("pkg-config");
    command.env("PKG_CONFIG_PATH", libdir.join("pkgconfig"));
    run(command.args(flags).arg("factcache")).trim().to_owned()
}

/// Builds and runs a program of tests/cpp/outside with pkg-config's flags alone.
fn build_with_pkg_config(libdir: &Path, compiler: &str, source: &str, is_shared: bool) {
    let flags = if is_shared {
        pkg_config(libdir, &["--cflags", "--libs"])
    } else {
        pkg_config(libdir, &["--cflags", "--libs", "--static"])
            .replace("-lfactcache", "-l:libfactcache.a")
    };
    let folder = scratch();
    let program = folder.path().join("program");
    // The flags are escaped for a shell, as in a Makefile's recipe.
    run(Command::new("sh")
        .args(["-c", &format!("{compiler} \"$@\" {flags}"), "sh"])
        .args(STRICT)
        .arg(project("tests/cpp/outside").join(source))
        .arg("-o")
        .arg(&program));
    check_program(&program, libdir, is_shared);
}

fn configure(source: &Path, build: &Path, prefix: &Path) -> String {
    let mut command = Command::new("cmake");
    command.arg("-S").arg(source).arg("-B").arg(build);
    run(command.arg(setting("-DCMAKE_PREFIX_PATH", prefix)))
}

#[test]
#[ignore = "needs make and pkg-config"]
fn a_staged_install_has_the_usual_layout_and_uninstalls() {
    let site = Site::new();
    let stage = site.path("my stage");
    let make = |goal| {
        let mut command = site.make(goal, Path::new("/opt/fc/"));
        run(command.args([&setting("DESTDIR", &stage), "LIBDIR=/opt/fc/lib64"]))
    };
    make("install");
    make("install");
    let (root, libdir) = (stage.join("opt/fc"), stage.join("opt/fc/lib64"));
    assert_eq!(
        listing(&libdir),
        [
            "cmake/factcache/factcache-config-version.cmake 644".to_owned(),
            "cmake/factcache/factcache-config.cmake 644".to_owned(),
            "libfactcache.a 644".to_owned(),
            format!("libfactcache.so -> {SONAME}"),
            format!("{SONAME} -> libfactcache.so.{VERSION}"),
            format!("libfactcache.so.{VERSION} 755"),
            "pkgconfig/factcache.pc 644".to_owned(),
        ]
    );
    let headers = listing(&root.join("include"));
    assert_eq!(headers.len(), listing(&project("include")).len());
    assert_eq!(pkg_config(&libdir, &["--modversion"]), VERSION);
    assert_eq!(
        pkg_config(&libdir, &["--cflags", "--libs"]),
        "-I/opt/fc/include -L/opt/fc/lib64 -lfactcache"
    );
    assert!(pkg_config(&libdir, &["--libs", "--static"]).contains("-lpthread"));

    let foreign = libdir.join("pkgconfig/other.pc");
    fs::write(&foreign, "").unwrap();
    make("uninstall");
    fs::remove_file(foreign).expect("another package's file was removed");
    assert_eq!(listing(&stage), [""; 0]);
    assert!(!root.join("include/factcache").exists());
}

#[test]
#[ignore = "needs make, pkg-config and c++"]
fn outside_projects_build_with_pkg_config() {
    let site = Site::new();
    let prefix = site.path("Ann's R&D #1");
    run(&mut site.make("install", &prefix));
    for is_shared in [true, false] {
        for (compiler, source) in [("cc -std=c99", "main.c"), ("c++ -std=c++17", "main.cpp")] {
            build_with_pkg_config(&prefix.join("lib"), compiler, source, is_shared);
        }
    }
}

#[test]
#[ignore = "needs make, cmake and c++"]
fn outside_projects_build_with_cmake_after_the_prefix_has_moved() {
    let site = Site::new();
    let [first, moved, build] = ["first", "moved here", "build"].map(|name| site.path(name));
    run(site
        .make("install", &first)
        .args(["LIBDIR=$(PREFIX)//./lib/", "INCLUDEDIR=a/../my/headers"]));
    fs::rename(first, &moved).unwrap();
    configure(&project("tests/cpp/outside"), &build, &moved);
    run(Command::new("cmake").arg("--build").arg(&build));
    for name in ["c_shared", "c_static", "cpp_shared", "cpp_static"] {
        // CMake gives programs a run path, so they need no help to find the library.
        check_program(&build.join(name), &build, name.ends_with("shared"));
    }
}

#[test]
#[ignore = "needs make and cmake"]
fn cmake_checks_the_version() {
    let site = Site::new();
    run(&mut site.make("install", &site.path("usr")));
    // As on a system whose /lib is a link to /usr/lib.
    symlink("usr/lib", site.path("lib")).unwrap();
    let requests = [
        ("0.1".to_owned(), 1),
        (format!("{VERSION} EXACT"), 1),
        (format!("0.0.1...{VERSION}"), 1),
        (format!("0.0.1...<{VERSION}"), 0),
        ("0.0.1 EXACT".to_owned(), 0),
        ("999".to_owned(), 0),
    ];
    for (number, (request, found)) in requests.iter().enumerate() {
        let lists = format!(
            "cmake_minimum_required(VERSION 3.19)\nproject(versions NONE)\n\
             find_package(factcache {request} QUIET NO_CMAKE_SYSTEM_PATH NO_SYSTEM_ENVIRONMENT_PATH)\n\
             message(STATUS \"found: ${{factcache_FOUND}}\")\n"
        );
        fs::write(site.path("CMakeLists.txt"), lists).unwrap();
        let build = site.path(&format!("build{number}"));
        let output = configure(&site.path(""), &build, &site.path(""));
        let expected = format!("found: {found}");
        assert!(output.contains(&expected), "{request}: {output}");
    }
}

#[test]
#[ignore = "needs make"]
fn install_builds_only_what_is_missing_or_stale() {
    let site = Site::new();
    let (cargo, log) = (site.path("my cargo"), site.path("my cargo.log"));
    let script = "#!/bin/sh\nwhile [ \"$1\" != --features ]; do shift; done\n\
                  echo \"[$2]\" >>\"$0.log\"\n";
    fs::write(&cargo, script).unwrap();
    fs::set_permissions(&cargo, fs::Permissions::from_mode(0o755)).unwrap();
    let builds = |goal, settings: &[&str]| {
        fs::write(&log, "").unwrap();
        let mut command = site.make(goal, &site.path("prefix"));
        run(command.arg(setting("CARGO", &cargo)).args(settings));
        fs::read_to_string(&log).unwrap()
    };
    assert_eq!(builds("all", &["FEATURES=one two"]), "[one two]\n");
    assert_eq!(builds("install", &[]), "");
    assert_eq!(builds("install", &["FEATURES=one two"]), "");
    assert_eq!(builds("install", &["FEATURES=three"]), "[three]\n");

    // A build from before the sources changed is made again with the same features.
    let built = site.path("my target/release");
    fs::remove_file(built.join("libfactcache.so")).unwrap();
    fs::write(built.join("libfactcache.so"), b"\x7fELF\x02").unwrap();
    for name in ["libfactcache.so", "libfactcache.features"] {
        let long_ago = SystemTime::UNIX_EPOCH - Duration::from_secs(1);
        let file = File::open(built.join(name)).unwrap();
        file.set_modified(long_ago).unwrap();
    }
    assert_eq!(builds("install", &[]), "[three]\n");

    fs::remove_file(built.join("libfactcache.a")).unwrap();
    let refused = site.make("install", &site.path("other")).output().unwrap();
    let message = String::from_utf8_lossy(&refused.stderr);
    assert!(message.contains("absent-cargo was not found"), "{message}");
    assert!(!refused.status.success() && !site.path("other").exists());
}

#[test]
#[ignore = "needs make and pkg-config, and builds the library again"]
fn install_builds_the_library_with_cargo() {
    // Kept between runs, so that only the first pays for the dependencies.
    let target_dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join("make target");
    let _may_be_absent = fs::remove_file(target_dir.join("debug/libfactcache.a"));
    let prefix = scratch();
    run(make(&target_dir).args(["install", "PROFILE=dev", &setting("PREFIX", prefix.path())]));
    build_with_pkg_config(&prefix.path().join("lib"), "cc", "main.c", true);
}
