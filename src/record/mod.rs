//! The shared handle to a cached value, and what may be stored in one.

mod handle;
mod heap_size;
mod hints;
mod shape;
mod simd;
mod storable;

pub(crate) use handle::HostObject;
pub use handle::Record;
pub use heap_size::HeapSize;
pub(crate) use heap_size::allocated;
pub(crate) use hints::{cold_path, prefetch, prefetch_all_to_write, prefetch_to_write};
pub(crate) use shape::Label;
pub use shape::MAX_KEY_LEN;
pub(crate) use simd::positions_of;
pub(crate) use storable::sealed::{Charge, Source};
pub use storable::{IntoValue, Storable};
