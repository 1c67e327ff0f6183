//! Builds and runs host programs against the library that Cargo built for this test run.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Seek};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};
use std::{env, thread};

use tempfile::TempDir;

pub const SONAME: &str = "libfactcache.so.0";
pub const STRICT: [&str; 4] = ["-Wall", "-Wextra", "-Werror", "-pedantic"];
/// Turns a hang into a failure; no test comes near it.
const PATIENCE: Duration = Duration::from_secs(600);

/// A path in the repository.
pub fn project(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A folder that is removed when dropped. It is under `target`, where programs may be run.
pub fn scratch() -> TempDir {
    TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// The folder with `libfactcache.so`, its soname and `libfactcache.a`.
pub fn library_dir() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        // Cargo builds every crate type of the library beside the test programs.
        let folder = env::current_exe().unwrap().parent().unwrap().to_owned();
        assert!(
            folder.join("libfactcache.so").exists(),
            "no libfactcache.so in {folder:?}"
        );
        let _may_exist = symlink("libfactcache.so", folder.join(SONAME));
        folder
    })
}

pub fn shared_library() -> PathBuf {
    library_dir().join("libfactcache.so")
}

/// Runs a command and gives its output. It fails with all that was printed, or names a missing tool.
pub fn run(command: &mut Command) -> String {
    let mut logs = [(); 2].map(|()| tempfile::tempfile().unwrap());
    let [out, err] = logs.each_ref().map(|log| log.try_clone().unwrap());
    let started = command.stdin(Stdio::null()).stdout(out).stderr(err).spawn();
    let program = command.get_program();
    let mut child = started.unwrap_or_else(|error| panic!("this test needs {program:?}: {error}"));
    let deadline = Instant::now() + PATIENCE;
    let status = loop {
        match child.try_wait().unwrap() {
            Some(status) => break status,
            None if Instant::now() > deadline => child.kill().unwrap(),
            None => thread::sleep(Duration::from_millis(5)),
        }
    };
    let [out, err] = logs.each_mut().map(read_back);
    assert!(
        status.success(),
        "{command:?} ended with {status}\n{out}\n{err}"
    );
    out
}

fn read_back(log: &mut File) -> String {
    let mut bytes = Vec::new();
    log.rewind().unwrap();
    log.read_to_end(&mut bytes).unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A strict compiler that finds the headers: `compiler("cc", "c99")`, `compiler("c++", "c++17")`.
pub fn compiler(program: &str, standard: &str) -> Command {
    let mut command = Command::new(program);
    command
        .arg(format!("-std={standard}"))
        .args(STRICT)
        .args(["-g", "-pthread", "-I"])
        .arg(project("include"));
    command
}

/// A host program in a scratch folder of its own.
pub struct Program(TempDir);

impl Program {
    /// Compiles `source` and links it with the shared library.
    pub fn build(compiler: Command, source: &Path) -> Self {
        let folder = library_dir().display();
        let flags = [
            format!("-L{folder}"),
            format!("-Wl,-rpath,{folder}"),
            "-lfactcache".to_owned(),
        ];
        Self::link(compiler, source, flags)
    }

    /// Compiles `source` with link flags of the caller's.
    pub fn link(
        mut compiler: Command,
        source: &Path,
        flags: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Self {
        let program = Self(scratch());
        run(compiler
            .arg(source)
            .arg("-o")
            .arg(program.path())
            .args(flags));
        fs::create_dir(program.0.path().join("work")).unwrap();
        program
    }

    pub fn c(source: &Path) -> Self {
        Self::build(compiler("cc", "c99"), source)
    }

    pub fn path(&self) -> PathBuf {
        self.0.path().join("program")
    }

    /// Runs the program in an empty folder.
    pub fn command(&self) -> Command {
        self.in_folder(Command::new(self.path()))
    }

    /// The same under valgrind, which fails on a bad access or a leak.
    pub fn under_valgrind(&self) -> Command {
        let mut command = Command::new("valgrind");
        command.args([
            "--quiet",
            "--error-exitcode=99",
            "--fair-sched=yes",
            "--leak-check=full",
        ]);
        // A forked child inherits, and cannot free, what its parent's other threads were holding.
        command.args([
            "--errors-for-leak-kinds=definite,indirect",
            "--child-silent-after-fork=yes",
        ]);
        command.arg(self.path());
        self.in_folder(command)
    }

    fn in_folder(&self, mut command: Command) -> Command {
        // Cargo's search path would win over the program's own, and may hold an older build.
        command
            .current_dir(self.0.path().join("work"))
            .env_remove("LD_LIBRARY_PATH");
        command
    }
}

/// `python3`, set to import the package from the source tree with this run's library.
pub fn python() -> Command {
    let mut command = Command::new("python3");
    command
        .args(["-B", "-X", "faulthandler"])
        .env("PYTHONPATH", project("ffi/python"))
        .env("FACTCACHE_LIBRARY", shared_library());
    command
}

/// The files in a folder of the repository that have this extension, in order.
pub fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir(project(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = paths
        .filter(|path| path.extension() == Some(extension.as_ref()))
        .collect();
    paths.sort();
    paths
}

/// Writes each fenced block of `language` in README.md and docs/ into `folder`, in a file that is
/// named for its page and line.
pub fn code_blocks(language: &str, extension: &str, folder: &Path) -> Vec<PathBuf> {
    let mut sources = Vec::new();
    for page in files_in("docs", "md")
        .into_iter()
        .chain([project("README.md")])
    {
        let text = fs::read_to_string(&page).unwrap();
        let mut lines = text.lines().zip(1..);
        while let Some((fence, number)) =
            lines.find(|(line, _)| line.trim().strip_prefix("```") == Some(language))
        {
            let indent = &fence[..fence.len() - fence.trim_start().len()];
            let code = lines
                .by_ref()
                .map(|(line, _)| line)
                .take_while(|line| line.trim() != "```");
            let code: String = code
                .flat_map(|line| [line.strip_prefix(indent).unwrap_or(line), "\n"])
                .collect();
            let name = page.file_stem().unwrap().display();
            let source = folder.join(format!("{name}_line_{number}.{extension}"));
            fs::write(&source, code).unwrap();
            sources.push(source);
        }
    }
    assert!(!sources.is_empty(), "the pages have no {language} block");
    sources
}
