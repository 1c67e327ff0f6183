//! A sharded, lock-striped LFU cache for event records.

mod clock;
mod error;

pub use clock::ManualClock;
pub use error::{BoxError, Error, Result};

/// The longest key, in bytes.
pub const MAX_KEY_LEN: usize = u16::MAX as usize;
