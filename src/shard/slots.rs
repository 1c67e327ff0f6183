//! A shard's records by slot number, as its policy sees them.

use std::sync::atomic::Ordering::Relaxed;

use super::KeyHasher;
use crate::policy::{Column, Entries, Slot, Usage};
use crate::record::{Record, Storable};

pub(super) struct Slots<V: ?Sized + Storable> {
    pub(super) records: Column<Record<V>>,
    pub(super) hasher: KeyHasher,
}

#[inline(always)]
pub(super) fn usage<V: ?Sized + Storable>(record: &Record<V>) -> Usage {
    Usage(Record::usage_word(record).load(Relaxed))
}

#[inline(always)]
pub(super) fn set_usage<V: ?Sized + Storable>(record: &Record<V>, usage: Usage) {
    Record::usage_word(record).store(usage.0, Relaxed);
}

#[inline(always)]
pub(super) fn slot_of<V: ?Sized + Storable>(record: &Record<V>) -> Slot {
    Record::slot_word(record).load(Relaxed)
}

#[inline]
pub(super) fn set_slot<V: ?Sized + Storable>(record: &Record<V>, slot: Slot) {
    Record::slot_word(record).store(slot, Relaxed);
}

impl<V: ?Sized + Storable> Slots<V> {
    #[inline]
    pub(super) fn get(&self, slot: Slot) -> &Record<V> {
        &self.records[slot as usize]
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.records.len()
    }

    #[inline]
    pub(super) fn hash(&self, slot: Slot) -> u64 {
        self.hasher.hash(Record::key(self.get(slot)))
    }

    #[inline]
    pub(super) fn set_flag(&self, slot: Slot, flag: u64, on: bool) {
        set_usage(self.get(slot), self.usage(slot).with(flag, on));
    }
}

impl<V: ?Sized + Storable> Entries for Slots<V> {
    #[inline]
    fn usage(&self, slot: Slot) -> Usage {
        usage(self.get(slot))
    }

    #[inline]
    fn set_mark(&self, slot: Slot, mark: u32) {
        set_usage(self.get(slot), self.usage(slot).with_mark(mark));
    }

    #[inline]
    fn charge(&self, slot: Slot) -> u64 {
        Record::charge(self.get(slot))
    }

    #[inline]
    fn prefetch(&self, slot: Slot) {
        Record::prefetch(self.get(slot));
    }

    #[inline]
    fn prefetch_address(&self, slot: Slot) {
        self.records.prefetch(slot as usize);
    }
}
