//! A shard's parts, and the steps that keep them in agreement.

use super::slots::{Slots, set_slot, usage};
use super::table::{self, Table};
use super::{Amount, Budget, Counters, KeyHasher, RemovalCause, Removed, TableHint};
use crate::clock::{Clock, Nanos};
use crate::policy::{Column, Entries, Evictor, IndexedHeap, Order, Policy, QuickHit, Slot, Usage};
use crate::record::{Record, Storable};

/// What all shards of a cache have in common.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) policy: Policy,
    /// Whether there is a limit in bytes.
    pub(crate) by_size: bool,
    pub(crate) hasher: KeyHasher,
    pub(crate) clock: Clock,
}

impl Settings {
    /// The memory that a shard keeps for an entry outside its record.
    pub(crate) fn index_bytes(policy: Policy, timed: bool) -> usize {
        let timer = if timed {
            IndexedHeap::<Nanos>::BYTES_PER_SLOT
        } else {
            0
        };
        let columns = size_of::<Record<[u8]>>() + Evictor::bytes_per_slot(policy) + timer;
        // Columns have a sixteenth to spare on average.
        table::BYTES_PER_RECORD + columns + columns / 16
    }
}

/// The first fields are those that a hit uses; they share a cache line with the shard's lock.
#[repr(C)]
pub(crate) struct Shard<V: ?Sized + Storable> {
    pub(super) table: Table<V>,
    /// The policy's, as of its last insert.
    pub(super) quick_hit: QuickHit,
    pub(crate) counters: Counters,
    unpins: u64,
    pub(super) evictor: Evictor,
    pub(crate) budget: Budget,
    pub(super) slots: Slots<V>,
    pub(super) deadlines: IndexedHeap<Nanos>,
    pub(crate) settings: Settings,
}

impl<V: ?Sized + Storable> Shard<V> {
    pub(crate) fn new(settings: Settings, total: Amount) -> Self {
        let seed = settings.hasher.hash(&[]);
        let evictor = Evictor::new(settings.policy, settings.by_size, &settings.clock, seed);
        Self {
            table: Table::new(),
            quick_hit: evictor.quick_hit(),
            counters: Counters::default(),
            unpins: 0,
            evictor,
            budget: Budget {
                total,
                ..Budget::default()
            },
            slots: Slots {
                records: Column::new(),
                hasher: settings.hasher.clone(),
            },
            deadlines: IndexedHeap::new(),
            settings,
        }
    }

    /// Empties the shard in constant time, whatever state it is in, and returns what it was.
    ///
    /// The caller brings the `empty` shard, so that it can be allocated outside a lock.
    pub(crate) fn clear(&mut self, mut empty: Self) -> Self {
        empty.budget.total = self.budget.total;
        empty.budget.reserved = self.budget.reserved;
        empty.counters = self.counters;
        empty.counters.removals[RemovalCause::Cleared as usize] += self.slots.len() as u64;
        std::mem::swap(self, &mut empty);
        empty
    }

    pub(crate) fn records(&self) -> &[Record<V>] {
        &self.slots.records
    }

    #[inline]
    pub(crate) fn table_hint(&self) -> TableHint {
        self.table.hint()
    }

    /// Applies `change` to each part of the budget that the entry counts in.
    #[inline(always)]
    pub(super) fn account(&mut self, slot: Slot, change: impl Fn(&mut Amount, Amount)) {
        let record = self.slots.get(slot);
        let (amount, usage) = (Amount::entry(Record::charge(record)), usage(record));
        change(&mut self.budget.used, amount);
        if usage.has(Usage::PINNED | Usage::LARGE) {
            change(&mut self.budget.exempt, amount);
            if usage.has(Usage::PINNED) {
                change(&mut self.budget.pinned, amount);
            }
        }
    }

    /// Takes an entry out of all but the slots and the table, and returns its hash.
    #[inline(always)]
    pub(super) fn detach(&mut self, slot: Slot, cause: RemovalCause) -> u64 {
        let (usage, hash) = (self.slots.usage(slot), self.slots.hash(slot));
        self.table.hint().prefetch_to_write(hash);
        self.account(slot, |part, amount| *part -= amount);
        if !usage.has(Usage::PINNED) {
            let evicted = (cause == RemovalCause::Evicted).then_some(hash);
            self.evictor.remove(slot, evicted, &self.slots);
        }
        if usage.has(Usage::TIMED) {
            self.deadlines.remove(slot);
        }
        self.counters.removals[cause as usize] += 1;
        hash
    }

    /// Takes an entry out. The entry in the last slot moves into its place.
    pub(super) fn remove_slot(
        &mut self,
        slot: Slot,
        cause: RemovalCause,
        removed: &mut Removed<V>,
    ) {
        let hash = self.detach(slot, cause);
        // Handed over first, so that a panic below cannot drop the value here.
        removed.push((self.slots.records.swap_remove(slot as usize), cause));
        let len = self.slots.len();
        if let Some(moved) = self.slots.records.get(slot as usize) {
            set_slot(moved, slot);
            self.evictor.relocate(len as Slot, slot);
            self.deadlines.relocate(len as Slot, slot);
        }
        self.evictor.set_len(len);
        self.deadlines.truncate(len);
        self.table.remove(hash, &removed[removed.len() - 1].0);
        self.table.fit(len, &self.slots.hasher);
    }

    #[inline]
    pub(crate) fn set_deadline(&mut self, slot: Slot, deadline: Option<Nanos>) {
        match deadline {
            Some(deadline) => self.deadlines.set(slot, deadline),
            None if self.slots.usage(slot).has(Usage::TIMED) => self.deadlines.remove(slot),
            None => return,
        }
        self.slots.set_flag(slot, Usage::TIMED, deadline.is_some());
    }

    pub(crate) fn deadline(&self, slot: Slot) -> Option<Nanos> {
        self.deadlines.get(slot)
    }

    pub(crate) fn earliest_deadline(&self) -> Option<Nanos> {
        Some(self.deadlines.min()?.0)
    }

    pub(crate) fn set_pinned(&mut self, slot: Slot, pinned: bool) {
        if self.slots.usage(slot).has(Usage::PINNED) == pinned {
            return;
        }
        self.account(slot, |part, amount| *part -= amount);
        self.slots.set_flag(slot, Usage::PINNED, pinned);
        self.account(slot, |part, amount| *part += amount);
        if pinned {
            self.evictor.remove(slot, None, &self.slots);
        } else {
            self.unpins += 1;
            self.enter_order(slot, self.slots.hash(slot));
        }
    }

    /// The policies' time, which moves on with each hit and write.
    #[inline]
    pub(super) fn tick(&self) -> u64 {
        self.counters.hits + self.counters.inserts + self.unpins
    }

    #[inline]
    pub(super) fn enter_order(&mut self, slot: Slot, hash: u64) {
        self.evictor.insert(slot, hash, self.tick(), &self.slots);
        self.quick_hit = self.evictor.quick_hit();
    }
}
