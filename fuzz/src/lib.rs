//! What the fuzz targets share.

pub mod disk;

use std::fs;
use std::path::Path;

/// Separates the files and names that one input holds. `run` writes it into the seeds.
const SEPARATOR: &[u8] = b"<|>";

/// The input's first `N` parts; the last takes the rest, and missing ones are empty.
pub fn parts<const N: usize>(mut input: &[u8]) -> [&[u8]; N] {
    std::array::from_fn(|index| {
        let mut windows = input.windows(SEPARATOR.len());
        let end = windows.position(|window| window == SEPARATOR);
        let end = end.filter(|_| index + 1 < N).unwrap_or(input.len());
        let part = &input[..end];
        input = input.get(end + SEPARATOR.len()..).unwrap_or_default();
        part
    })
}

/// Writes a file, and makes the folders above it.
pub fn plant(path: impl AsRef<Path>, content: impl AsRef<[u8]>) {
    fs::create_dir_all(path.as_ref().parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

/// An error must be safe to print, whatever the input held.
pub fn assert_printable(error: &impl ToString) {
    let message = error.to_string();
    assert!(!message.contains(char::is_control), "{message:?}");
}
