//! The one error type of the crate.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a loader may fail with. `?` converts any standard error into it.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Why a call failed.
///
/// It is `Clone` because every caller that waits on one load receives the same failure. Paths and
/// names are quoted and escaped in messages, so a message is safe to print.
#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The cache was built without a limit, so it is disabled.
    #[error("the cache is not enabled: set max_size or max_entries")]
    NotEnabled,

    /// An option has a value that cannot work.
    #[error("invalid {option}: {reason}")]
    #[non_exhaustive]
    InvalidOption {
        /// The option's name.
        option: &'static str,
        /// What is wrong with its value.
        reason: String,
    },

    /// The key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    #[error("a key of {len} bytes is over the limit of 65535")]
    #[non_exhaustive]
    KeyTooLong {
        /// The key's length in bytes.
        len: usize,
    },

    /// The record alone would exceed the cache's size.
    #[error("the record is too large: it is charged {charge} bytes and the cache holds {max}")]
    #[non_exhaustive]
    TooLarge {
        /// What the record would be charged.
        charge: u64,
        /// The cache's size.
        max: u64,
    },

    /// Pinned entries leave too little room.
    #[error("no room beside the pinned entries ({entries} of them, {bytes} bytes)")]
    #[non_exhaustive]
    PinnedFull {
        /// The number of pinned entries.
        entries: u64,
        /// Their total charge.
        bytes: u64,
    },

    /// The loader failed; this is its error.
    #[error("the loader failed: {0}")]
    Load(#[source] Arc<dyn std::error::Error + Send + Sync>),

    /// The loader that this call waited for panicked.
    #[error("the loader of this key panicked in another caller")]
    LoaderPanicked,

    /// A loader asked, directly or through other loads, for the key that it is loading.
    #[error("load cycle: a loader waits for the key that it is loading")]
    LoadCycle,

    /// The store has no such record.
    #[error("no record {id:?} in {path:?}")]
    #[non_exhaustive]
    NotFound {
        /// The id that was asked for.
        id: String,
        /// The folder that was searched.
        path: PathBuf,
    },

    /// A record id or stream name cannot name a file inside the store.
    #[error("invalid name {name:?}: {reason}")]
    #[non_exhaustive]
    InvalidName {
        /// The id or name.
        name: String,
        /// Why it was refused.
        reason: String,
    },

    /// A file does not hold the JSON that was expected.
    #[error("invalid JSON in {path:?} at line {line}, column {column}: {reason}")]
    #[non_exhaustive]
    Json {
        /// The file.
        path: PathBuf,
        /// The line, counted from 1.
        line: usize,
        /// The column, counted from 1.
        column: usize,
        /// What is wrong there.
        reason: String,
    },

    /// A file is past a stated limit.
    #[error("{path:?} is over a limit: {reason}")]
    #[non_exhaustive]
    OverLimit {
        /// The file.
        path: PathBuf,
        /// The limit and how the file exceeds it.
        reason: String,
    },

    /// A file is damaged or is not what its place says it is.
    #[error("{path:?} is damaged: {reason}")]
    #[non_exhaustive]
    Corrupt {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },

    /// A format, version or feature that this build cannot handle.
    #[error("not supported: {0}")]
    Unsupported(String),

    /// Another open cache owns the directory.
    #[error("the cache directory {path:?} is in use by another cache")]
    #[non_exhaustive]
    InUse {
        /// The directory.
        path: PathBuf,
    },

    /// A file operation failed.
    #[error("cannot {action} {path:?}: {source}")]
    #[non_exhaustive]
    Io {
        /// What was being done, as a verb.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The operating system's error.
        source: Arc<io::Error>,
    },

    /// The tier beneath a cache did not answer, or failed.
    #[error("the tier is unavailable: {0}")]
    Unavailable(String),

    /// A fault in the cache itself, or a resource that the system refused it.
    #[error("internal error: {0}")]
    Internal(String),
}

impl Error {
    pub(crate) fn invalid_option(option: &'static str, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::InvalidOption { option, reason }
    }

    pub(crate) fn zero_option(option: &'static str) -> Self {
        Self::invalid_option(option, "it must be greater than 0")
    }

    pub(crate) fn io(action: &'static str, path: impl Into<PathBuf>, source: io::Error) -> Self {
        Self::Io {
            action,
            path: path.into(),
            source: Arc::new(source),
        }
    }

    /// Wraps a loader's error. The crate's own errors pass through, so nested loads stay matchable.
    pub(crate) fn from_loader(error: BoxError) -> Self {
        match error.downcast::<Self>() {
            Ok(own) => *own,
            Err(foreign) => Self::Load(foreign.into()),
        }
    }
}
