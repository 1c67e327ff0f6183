//! Has the device fetch the starts of many files side by side, before they are read in turn.

use std::path::Path;

use super::directory::Directory;

/// Asks for the first `len` bytes of each file, unless the first file is in the page cache: the
/// others then are too as a rule, and asking would cost more than it saves. It is only advice, so
/// failures are left for the reads to find.
#[cfg(target_os = "linux")]
pub(super) fn read_ahead<'a>(
    directory: &Directory,
    paths: impl Iterator<Item = &'a Path>,
    len: usize,
) {
    use rustix::fs::{Advice, fadvise};
    use rustix::io::{Errno, ReadWriteFlags, preadv2};
    use std::io::IoSliceMut;

    let is_cold = |file| {
        let mut byte = [0];
        let buffers = &mut [IoSliceMut::new(&mut byte)];
        preadv2(file, buffers, 0, ReadWriteFlags::NOWAIT) == Err(Errno::AGAIN)
    };
    let mut files = paths.filter_map(|path| directory.open_file(path).ok()?);
    if files.next().is_some_and(is_cold) {
        for file in files {
            let _only_advice = fadvise(file, 0, (len as u64).try_into().ok(), Advice::WillNeed);
        }
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) fn read_ahead<'a>(_: &Directory, _: impl Iterator<Item = &'a Path>, _: usize) {}
