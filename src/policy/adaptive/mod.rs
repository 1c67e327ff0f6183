//! The default policy: a queue in which each hit, up to three, buys another round.

use super::lists::Lists;
use super::{Entries, Order, Slot, Work};

#[derive(Debug)]
pub(crate) struct Adaptive(Lists<1>);

impl Adaptive {
    pub(super) const BYTES_PER_SLOT: usize = Lists::<1>::BYTES_PER_SLOT;

    pub(super) fn new(_by_size: bool) -> Self {
        Self(Lists::new())
    }
}

impl Order for Adaptive {
    fn set_len(&mut self, len: usize) {
        self.0.set_len(len);
    }

    fn insert(&mut self, slot: Slot, _tick: u64, _entries: &impl Entries) {
        self.0.move_to_back(0, slot);
    }

    #[inline]
    fn hit(&mut self, _slot: Slot, mark: u32, _tick: u64) -> u32 {
        (mark + 1).min(3)
    }

    fn replaced(&mut self, _slot: Slot, _old_charge: u64, _tick: u64, _entries: &impl Entries) {}

    fn remove(&mut self, slot: Slot, _evicted: Option<u64>, _entries: &impl Entries) {
        self.0.remove(slot);
    }

    fn relocate(&mut self, from: Slot, to: Slot) {
        self.0.relocate(from, to);
    }

    fn victim(&mut self, work: &mut Work, _tick: u64, entries: &impl Entries) -> Option<Slot> {
        loop {
            let slot = self.0.front(0)?;
            let Some(rounds) = entries.usage(slot).mark().checked_sub(1) else {
                return Some(slot);
            };
            work.step()?;
            entries.set_mark(slot, rounds);
            self.0.move_to_back(0, slot);
        }
    }

    #[cfg(test)]
    fn check(&self, _entries: &impl Entries) -> Vec<Slot> {
        self.0.check(0)
    }
}
