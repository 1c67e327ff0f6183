//! The map from key to record.
//!
//! It is written here because a general map lacks three things that the cache needs: tags and
//! pointers in one cache line (a hit then misses twice, not three times), resizing in small steps,
//! and a walk that can pause while the table changes.

mod groups;

use std::ops::Range;

use super::KeyHasher;
use crate::record::{Record, Storable, prefetch, prefetch_to_write};
pub(super) use groups::POSITIONS;
use groups::{GROUP_BYTES, Groups, home, position};

// Loads, in records for every ten groups of seven places. Above the highest, probes grow long.
const GROW_ABOVE: usize = 50;
const RESIZE_TO: usize = 35;
const SHRINK_BELOW: usize = 20;
/// The groups moved on each write during a resize: enough to end it well before the next is due.
const MOVE_STEP: usize = 4;
/// The groups that one slice of a walk covers.
const WALK_STEP: u64 = 64;

/// The table's memory for each record, at its average load.
pub(super) const BYTES_PER_RECORD: usize = GROUP_BYTES * 20 / (GROW_ABOVE + RESIZE_TO);

#[repr(C)]
pub(super) struct Table<V: ?Sized + Storable> {
    current: Groups<V>,
    resize: Option<Box<Resize<V>>>,
}

struct Resize<V: ?Sized + Storable> {
    old: Groups<V>,
    moved: usize,
}

/// Where a table lay when last seen. It is only used to prefetch, so it may be out of date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TableHint {
    pub(crate) address: usize,
    pub(crate) groups: usize,
}

impl TableHint {
    #[inline(always)]
    pub(crate) fn prefetch(self, hash: u64) {
        prefetch(self.group(hash));
    }

    #[inline(always)]
    pub(crate) fn prefetch_to_write(self, hash: u64) {
        prefetch_to_write(self.group(hash));
    }

    #[inline(always)]
    fn group(self, hash: u64) -> usize {
        (self.address).wrapping_add(home(position(hash), self.groups) * GROUP_BYTES)
    }
}

impl<V: ?Sized + Storable> Table<V> {
    pub(super) fn new() -> Self {
        Self {
            current: Groups::new(0),
            resize: None,
        }
    }

    #[inline]
    pub(super) fn hint(&self) -> TableHint {
        TableHint {
            address: self.current.address(),
            groups: self.current.len(),
        }
    }

    #[inline(always)]
    pub(super) fn is_resizing(&self) -> bool {
        self.resize.is_some()
    }

    /// The key's record if it is the first that a probe meets, as about 19 in 20 are.
    #[inline(always)]
    pub(super) fn get_at_once(&self, hash: u64, key: &[u8]) -> Option<&Record<V>> {
        (self.current.first_match(hash)).filter(|record| has_key(record, key))
    }

    #[inline(always)]
    pub(super) fn get_at_once_mut(&mut self, hash: u64, key: &[u8]) -> Option<&mut Record<V>> {
        (self.current.first_match_mut(hash)).filter(|record| has_key(record, key))
    }

    #[inline]
    pub(super) fn get(&self, hash: u64, key: &[u8]) -> Option<&Record<V>> {
        let wanted = |record: &Record<V>| has_key(record, key);
        let found = (self.current.find(hash, wanted))
            .or_else(|| self.resize.as_ref()?.old.find(hash, wanted));
        Some(found?.1)
    }

    /// Starts loading the record that a hash most likely names.
    #[inline]
    pub(super) fn prefetch_record(&self, hash: u64) {
        if let Some((_, record)) = self.current.find(hash, |_| true) {
            Record::prefetch(record);
        }
    }

    /// Adds a record whose key is absent, to a table that has been made to [`fit`](Self::fit) it.
    #[inline]
    pub(super) fn insert(&mut self, hash: u64, record: Record<V>) {
        self.current.insert(hash, record);
    }

    #[inline]
    pub(super) fn replace(&mut self, hash: u64, old: &Record<V>, new: Record<V>) {
        let place = (self.current.place_mut(hash, old))
            .or_else(|| self.resize.as_mut()?.old.place_mut(hash, old));
        *place.expect("the record is in the table") = new;
    }

    /// Takes out a record that is present.
    #[inline]
    pub(super) fn remove(&mut self, hash: u64, record: &Record<V>) {
        (self.current.remove(hash, record))
            .or_else(|| self.resize.as_mut()?.old.remove(hash, record))
            .expect("the record is in the table");
    }

    /// Takes a step toward the size that suits `len` records.
    #[inline]
    pub(super) fn fit(&mut self, len: usize, hasher: &KeyHasher) {
        let groups = self.current.len();
        let crowded = len * 10 > groups * GROW_ABOVE;
        let sparse = groups > 2 && len * 10 < groups * SHRINK_BELOW;
        if self.is_resizing() {
            self.continue_resize(hasher);
        } else if crowded || sparse {
            self.start_resize(len, hasher);
        }
    }

    #[cold]
    fn start_resize(&mut self, len: usize, hasher: &KeyHasher) {
        let new = Groups::new((len * 10).div_ceil(RESIZE_TO).max(1));
        let old = std::mem::replace(&mut self.current, new);
        self.resize = Some(Box::new(Resize { old, moved: 0 }));
        self.continue_resize(hasher);
    }

    #[inline(never)]
    pub(super) fn continue_resize(&mut self, hasher: &KeyHasher) {
        let Some(resize) = &mut self.resize else {
            return;
        };
        let end = resize.old.len().min(resize.moved + MOVE_STEP);
        for index in resize.moved..end {
            resize
                .old
                .records(index + MOVE_STEP)
                .for_each(Record::prefetch);
            for record in resize.old.drain(index) {
                self.current
                    .insert(hasher.hash(Record::key(&record)), record);
            }
        }
        resize.moved = end;
        if end == resize.old.len() {
            self.resize = None;
        }
    }

    /// The positions that a slice of a walk covers, from `start`.
    pub(super) fn slice_from(&self, start: u64) -> Range<u64> {
        let width = (WALK_STEP * POSITIONS).div_ceil(self.current.len().max(1) as u64);
        start..POSITIONS.min(start + width)
    }

    /// The records in a range of positions. A key's position never changes, so a walk over
    /// adjoining ranges meets each lasting key once, however the table is resized between them.
    pub(super) fn between<'a>(
        &'a self,
        positions: &'a Range<u64>,
        hasher: &'a KeyHasher,
    ) -> impl Iterator<Item = &'a Record<V>> {
        let near = move || {
            let old = self
                .resize
                .iter()
                .flat_map(|resize| resize.old.near(positions));
            self.current.near(positions).chain(old)
        };
        near().for_each(Record::prefetch);
        near().filter(|record| positions.contains(&position(hasher.hash(Record::key(record)))))
    }
}

/// Compares ids of the usual lengths in line, where a call to `memcmp` would cost more than the work.
#[inline(always)]
fn has_key<V: ?Sized + Storable>(record: &Record<V>, key: &[u8]) -> bool {
    #[inline(always)]
    fn ends_match<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk()) & (a.last_chunk::<N>() == b.last_chunk())
    }

    Record::claim(record);
    let stored = Record::key(record);
    stored.len() == key.len()
        && match key.len() {
            16..=32 => ends_match::<16>(stored, key),
            33..=64 => ends_match::<32>(stored, key),
            8..=15 => ends_match::<8>(stored, key),
            _ => stored == key,
        }
}
