//! A look at a directory from outside.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::directory::Directory;
use super::format::{VERSION, timestamp};
use super::index::charge;
use super::scan::{self, Depth};
use crate::Result;

/// What the directory of a [`DiskCache`](crate::DiskCache) holds.
///
/// Making one takes no lock and changes nothing, so the cache may be in use meanwhile.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DiskReport {
    /// The version of the format.
    pub format: u32,
    /// The live entries as (key, frequency when last saved), highest first.
    pub entries: Vec<(Vec<u8>, u64)>,
    /// The entries that have expired.
    pub expired: u64,
    /// The space that live and expired entries take, in whole blocks.
    pub size: u64,
    /// The files that are damaged or state a later version, each with what is wrong.
    pub faults: Vec<(PathBuf, String)>,
    /// The files that are being written, or that a killed writer left.
    pub temporary: u64,
    /// The files among the entries that no cache made.
    pub foreign: u64,
}

impl DiskReport {
    /// Reads the header of each entry.
    ///
    /// # Errors
    /// If `path` holds no cache, cannot be read, or was written by a later version.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(path.as_ref(), Depth::Heads)
    }

    /// Reads each value too, and checks it against its checksum.
    ///
    /// # Errors
    /// As for [`read`](Self::read). Damage is no error, but is listed in `faults`.
    pub fn verify(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(path.as_ref(), Depth::Values)
    }

    fn new(root: &Path, depth: Depth) -> Result<Self> {
        let directory = Directory::open(root, false)?;
        let layout = scan::layout(&directory)?;
        let (block_size, now) = (directory.block_size()?, timestamp(SystemTime::now()));
        let (mut report, mut live) = (Self::default(), Vec::new());
        scan::survey_all(&directory, &layout.folders, depth, |_, survey| {
            for (_, entry) in survey.entries {
                report.size = (report.size).saturating_add(charge(entry.file_len, block_size));
                if entry.is_live(now) {
                    live.push((Reverse(entry.usage), entry.key));
                } else {
                    report.expired += 1;
                }
            }
            let damaged = (survey.damaged.into_iter()).map(|d| (d.path, d.reason.to_owned()));
            let newer = (survey.newer.into_iter())
                .map(|(path, version)| (path, format!("it states the later format {version}")));
            let faults = damaged.chain(newer);
            (report.faults).extend(faults.map(|(path, why)| (directory.full_path(path), why)));
            report.temporary += survey.temporary.len() as u64;
            report.foreign += survey.foreign;
        })?;
        live.sort_unstable();
        report.faults.sort_unstable();
        let entries = live
            .into_iter()
            .map(|(usage, key)| (key.into(), usage.0.count));
        Ok(Self {
            format: VERSION,
            entries: entries.collect(),
            ..report
        })
    }
}
