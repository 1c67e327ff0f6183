//! Record files, read through a cache.

mod erlang;
mod fact;
mod folder;
mod ids;
mod json;
mod store;
mod stream_name;
mod tally;
mod text;
mod weighed;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use serde::de::DeserializeOwned;

pub use folder::MAX_RECORD_LEN;
pub use ids::RecordIds;
pub use json::MAX_JSON_DEPTH;
pub use weighed::Weighed;

use crate::{BoxError, Cache, CacheBuilder, IntoValue, Record, Result, Storable};
use store::Store;

/// A whole read, so that the decoder's output type need not be a parameter of the reader.
type Read<V> = dyn Fn(&Cache<V>, &Store, &str) -> Result<Record<V>> + Send + Sync;

/// Reads the records of a Fact database, or of a folder of JSON files, through a cache.
///
/// It never writes, takes no file lock and is safe beside a live writer. Clones share the cache.
///
/// ```
/// use factcache::{Cache, RecordReader};
///
/// let folder = tempfile::tempdir()?;
/// std::fs::write(folder.path().join("A1.json"), r#"{"price": 1.25}"#)?;
///
/// let reader: RecordReader = RecordReader::open(&folder, Cache::builder().max_size(1 << 20))?;
/// assert_eq!(reader.read("A1")?["price"], 1.25);
/// assert_eq!(reader.cache().count()?, 1);
/// # Ok::<(), factcache::BoxError>(())
/// ```
pub struct RecordReader<V: Storable + ?Sized = serde_json::Value> {
    cache: Cache<V>,
    store: Arc<Store>,
    read: Arc<Read<V>>,
}

impl<V: DeserializeOwned + Send + Sync + 'static> RecordReader<V> {
    /// Opens the store at `path`, to decode its records as `V`.
    ///
    /// The reader builds its own cache from `options`, so two stores never share entries. Without
    /// a limit in the options, every read goes to the file. For a serde type that has no
    /// [`HeapSize`](crate::HeapSize), see [`Weighed`].
    pub fn open(path: impl AsRef<Path>, options: CacheBuilder<V>) -> Result<Self> {
        Self::new(path.as_ref(), options, |cache, store, id| {
            cache.get_or_load(id, || -> Result<V, BoxError> {
                Ok(store.json(id)?.decode()?)
            })
        })
    }
}

impl<V: Storable + ?Sized> RecordReader<V> {
    /// Opens the store at `path`, to cache what `decode` makes of each record.
    ///
    /// `decode` gets the id and the record's text: valid JSON within the limits, as UTF-8 with LF
    /// line ends and no byte-order mark. Its error comes back as [`Error::Load`](crate::Error::Load).
    pub fn open_with<T: IntoValue<V>>(
        path: impl AsRef<Path>,
        options: CacheBuilder<V>,
        decode: impl Fn(&str, &str) -> Result<T, BoxError> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::new(path.as_ref(), options, move |cache, store, id| {
            cache.get_or_load(id, || decode(id, store.json(id)?.validated()?))
        })
    }

    fn new(
        path: &Path,
        options: CacheBuilder<V>,
        read: impl Fn(&Cache<V>, &Store, &str) -> Result<Record<V>> + Send + Sync + 'static,
    ) -> Result<Self> {
        Ok(Self {
            store: Arc::new(Store::open(path)?),
            cache: options.build()?,
            read: Arc::new(read),
        })
    }

    /// The decoded record. A hit touches no file and parses nothing; a failure is not cached.
    #[inline]
    pub fn read(&self, id: impl AsRef<str>) -> Result<Record<V>> {
        (self.read)(&self.cache, &self.store, id.as_ref())
    }

    /// The bytes of the record's file, untouched.
    ///
    /// They are read afresh each time: nothing shows whether raw bytes are complete, so caching
    /// them could keep a half-written file.
    pub fn read_raw(&self, id: impl AsRef<str>) -> Result<Vec<u8>> {
        Ok(self.store.record(id.as_ref())?.read_all()?.1)
    }

    /// The ids of all records committed by now, oldest first. A plain folder gives its ids by name.
    pub fn ledger(&self) -> Result<RecordIds> {
        self.store.ledger()
    }

    /// The ids in a stream by now, oldest first. A stream that was never written is empty.
    pub fn stream(&self, name: impl AsRef<str>) -> Result<RecordIds> {
        self.store.stream(name.as_ref())
    }

    /// The reader's cache, whose keys are the record ids: for `size`, `count`, `top`, `stats`,
    /// `remove` and the rest.
    pub fn cache(&self) -> &Cache<V> {
        &self.cache
    }

    /// The store's folder, as an absolute path.
    pub fn path(&self) -> &Path {
        self.store.path()
    }
}

impl<V: Storable + ?Sized> Clone for RecordReader<V> {
    fn clone(&self) -> Self {
        Self {
            cache: self.cache.clone(),
            store: Arc::clone(&self.store),
            read: Arc::clone(&self.read),
        }
    }
}

impl<V: Storable + ?Sized> fmt::Debug for RecordReader<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RecordReader")
            .field("path", &self.path())
            .finish_non_exhaustive()
    }
}
