//! Runs the command.

use std::io::{Seek, Write};
use std::process::{Command, Output};

use serde_json::Value;

pub fn factcache() -> Command {
    Command::new(env!("CARGO_BIN_EXE_factcache"))
}

/// `factcache replay` with space-separated `args`, and `trace` on standard input.
pub fn replay(trace: impl AsRef<[u8]>, args: &str) -> Command {
    let mut input = tempfile::tempfile().unwrap();
    input.write_all(trace.as_ref()).unwrap();
    input.rewind().unwrap();
    let mut command = factcache();
    command.arg("replay").args(args.split_whitespace());
    command.stdin(input);
    command
}

/// The standard output of a command that must succeed.
#[track_caller]
pub fn stdout(command: &mut Command) -> String {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// The objects that a command prints with `--json`.
#[track_caller]
pub fn json_lines(command: &mut Command) -> Vec<Value> {
    let text = stdout(command.arg("--json"));
    text.lines().map(|line| line.parse().unwrap()).collect()
}

/// Checks that a command fails without a panic or any output, and says `words`.
#[track_caller]
pub fn assert_fails(command: &mut Command, words: &str) {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().unwrap();
    let message = String::from_utf8(stderr).unwrap();
    assert!(matches!(status.code(), Some(1 | 2)), "{status}: {message}");
    assert!(message.contains(words), "no {words:?} in: {message}");
    assert!(stdout.is_empty());
}
