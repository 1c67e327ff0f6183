//! Finding entries.

use super::slots::{set_usage, slot_of, usage};
use super::{RemovalCause, Removed, Shard};
use crate::policy::{Entries, Order, Slot, Usage};
use crate::record::{Record, Storable};

/// The answer of the fast path.
pub(crate) enum Lookup<V: ?Sized + Storable> {
    Hit(Record<V>),
    Miss,
    /// Nothing was counted; [`Shard::get`] has the answer.
    Unsure,
}

impl<V: ?Sized + Storable> Shard<V> {
    /// A get that never removes anything. A hit writes only its own entry and two counters.
    #[inline(always)]
    pub(crate) fn try_get(&mut self, hash: u64, key: &[u8]) -> Lookup<V> {
        let Some(record) = self.table.get_moved(hash, key) else {
            if self.table.is_resizing() {
                return Lookup::Unsure;
            }
            self.counters.misses += 1;
            return Lookup::Miss;
        };
        let (usage, slot) = (usage(record), slot_of(record));
        if usage.has(Usage::PINNED | Usage::TIMED) {
            return self.try_hit(slot);
        }
        self.tick += 1;
        self.counters.hits += 1;
        let mark = self.evictor.hit(slot, usage.mark(), self.tick);
        set_usage(record, usage.counted().with_mark(mark));
        Lookup::Hit(record.clone())
    }

    #[inline(never)]
    fn try_hit(&mut self, slot: Slot) -> Lookup<V> {
        if self.is_expired(slot) {
            return Lookup::Unsure;
        }
        Lookup::Hit(self.hit(slot))
    }

    /// Counts a hit or a miss. An entry that has expired, or lacks the `version` asked for, leaves.
    pub(crate) fn get(
        &mut self,
        hash: u64,
        key: &[u8],
        version: Option<u64>,
        removed: &mut Removed<V>,
    ) -> Option<Record<V>> {
        // Reads help too, or a table whose writes have stopped would stay in two parts.
        self.table.continue_resize(&self.slots.hasher);
        if let Some(slot) = self.find(hash, key, removed) {
            if self.has_version(slot, version) {
                return Some(self.hit(slot));
            }
            self.remove_slot(slot, RemovalCause::Removed, removed);
        }
        self.counters.misses += 1;
        None
    }

    /// The slot of a live entry, without counting an access. An expired one leaves.
    #[inline]
    pub(crate) fn find(&mut self, hash: u64, key: &[u8], removed: &mut Removed<V>) -> Option<Slot> {
        let record = self.table.get(hash, key)?;
        let slot = slot_of(record);
        if usage(record).has(Usage::TIMED) && self.is_expired(slot) {
            self.remove_slot(slot, RemovalCause::Expired, removed);
            return None;
        }
        Some(slot)
    }

    pub(crate) fn record(&self, slot: Slot) -> &Record<V> {
        self.slots.get(slot)
    }

    /// Any entry satisfies a `version` of `None`.
    pub(crate) fn has_version(&self, slot: Slot, version: Option<u64>) -> bool {
        version.is_none() || Record::version(self.record(slot)) == version
    }

    pub(crate) fn frequency(&self, slot: Slot) -> u64 {
        self.evictor.frequency(self.slots.usage(slot))
    }

    #[inline]
    pub(crate) fn prefetch_record(&self, hash: u64) {
        self.table.prefetch_record(hash);
    }

    fn hit(&mut self, slot: Slot) -> Record<V> {
        self.tick += 1;
        self.counters.hits += 1;
        let record = self.slots.get(slot);
        let usage = usage(record);
        let mark = if usage.has(Usage::PINNED) {
            self.evictor.hit_pinned(slot, usage.mark(), self.tick)
        } else {
            self.evictor.hit(slot, usage.mark(), self.tick)
        };
        set_usage(record, usage.counted().with_mark(mark));
        record.clone()
    }

    pub(super) fn is_expired(&self, slot: Slot) -> bool {
        if !self.slots.usage(slot).has(Usage::TIMED) {
            return false;
        }
        let now = self.settings.clock.now();
        let passed = |deadline| deadline <= now;
        // The earliest deadline is in the processor's cache, and usually settles the matter.
        self.earliest_deadline().is_some_and(passed) && self.deadline(slot).is_some_and(passed)
    }
}
