//! The default policy: LFU with fading counts, behind a recency window that sizes itself.
//!
//! A new entry waits in the window. The oldest there enters the main area only if its count from
//! *before* its latest arrival beats the main area's lowest. So a key that is read once displaces
//! nothing, and in a loop too long for the cache the keys that are inside stay inside. Counts of
//! evicted keys are remembered, and the keys that come back show which side should grow.
//!
//! A hit changes only the entry's mark; the queues are put right when an entry must leave.

mod balance;
mod history;
mod ladder;
mod score;

use super::lists::Lists;
use super::{Entries, Order, Slot, Work};
use balance::Balance;
use history::{History, Side};
use ladder::{Ladder, Queues, REPAIRS, WINDOW};
use score::{HALF_LIFE, LOWEST, Level, Mark, OCTAVE, Time, level_of, sum};

#[derive(Debug)]
#[repr(C)]
pub(crate) struct Adaptive {
    /// First, because it is all that a hit reads.
    now: Time,
    by_size: bool,
    /// The time that has passed but is not yet a whole step.
    fraction: f32,
    /// The time from one arrival to the next, averaged.
    pace: f32,
    last_tick: u64,
    all: Tally,
    window: Tally,
    queues: Queues,
    main: Ladder,
    balance: Balance,
    history: History,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Tally {
    len: u32,
    size: u64,
}

impl Tally {
    fn add(&mut self, size: u64) {
        (self.len, self.size) = (self.len + 1, self.size + size);
    }

    fn subtract(&mut self, size: u64) {
        (self.len, self.size) = (self.len - 1, self.size - size);
    }

    fn mean_size(self) -> f32 {
        self.size as f32 / self.len as f32
    }
}

fn mark(slot: Slot, entries: &impl Entries) -> Mark {
    Mark(entries.usage(slot).mark())
}

impl Adaptive {
    pub(super) const BYTES_PER_SLOT: usize = Queues::BYTES_PER_SLOT + History::BYTES_PER_ENTRY;

    pub(super) fn new(by_size: bool) -> Self {
        Self {
            now: 0,
            by_size,
            fraction: 0.0,
            pace: 0.0,
            last_tick: 0,
            all: Tally::default(),
            window: Tally::default(),
            queues: Lists::new(),
            main: Ladder::default(),
            balance: Balance::new(),
            history: History::default(),
        }
    }

    #[inline]
    fn size(&self, charge: u64) -> u64 {
        if self.by_size { charge } else { 1 }
    }

    /// What one use of an entry counts for. It falls with the square root of the size, half way
    /// between the most hits (the size itself) and the most bytes hit (no weighting).
    #[inline]
    fn weight(&self, size: u64) -> Level {
        level_of(self.all.mean_size() / size as f32) / 2
    }

    /// Moves time on by so many requests.
    #[inline]
    fn advance(&mut self, requests: f32) {
        let steps = requests * (OCTAVE as f32 / HALF_LIFE) / self.all.len as f32;
        // Hits were stamped with the time of the last arrival, so a long run of them fades nothing.
        let steps = steps.min(ladder::RUNG as f32);
        self.pace += (steps - self.pace) / 32.0;
        self.fraction += steps;
        if self.fraction >= 1.0 {
            let (before, whole) = (self.now, self.fraction as u32);
            self.fraction -= whole as f32;
            self.now = before.wrapping_add(whole);
            self.main.advance(&mut self.queues, before, self.now);
        }
    }

    /// In the window a mark leaves out the entry's arrival. This is what that use counts for by
    /// the time that the entry has reached the front.
    #[inline]
    fn arrival(&self, mark: Mark) -> Level {
        mark.weight() - ((self.pace * self.window.len as f32) as Level + 1).min(OCTAVE)
    }

    /// The level of all of an entry's uses.
    #[inline]
    fn level(&self, mark: Mark) -> Level {
        let stored = mark.level(self.now);
        if mark.in_window() {
            sum(stored, self.arrival(mark))
        } else {
            stored
        }
    }

    #[inline]
    fn promote(&mut self, slot: Slot, entries: &impl Entries) {
        let mark = mark(slot, entries);
        let level = self.level(mark);
        entries.set_mark(slot, mark.placed(false).with_level(level, self.now).0);
        self.window.subtract(self.size(entries.charge(slot)));
        self.main.file(&mut self.queues, slot, level, self.now);
    }

    /// The window's oldest entry, if those behind it and `incoming` would fill the window. Its own
    /// size is left out, so that a large entry gets as long a stay as a small one.
    #[inline]
    fn candidate(&mut self, incoming: f32, entries: &impl Entries) -> Option<Slot> {
        let target = self.balance.share() * self.all.size as f32 - incoming;
        for _ in 0..REPAIRS {
            let slot = self.queues.front(WINDOW)?;
            if ((self.window.size - self.size(entries.charge(slot))) as f32) < target {
                return None;
            }
            self.queues.prefetch_behind(slot, entries);
            let mark = mark(slot, entries);
            if !mark.is_touched() {
                return Some(slot);
            }
            // Another round. Reads that come close together say less than ones that are far
            // apart, so all those of a round count as half a use.
            let level = sum(mark.level(self.now), mark.weight() - OCTAVE);
            entries.set_mark(slot, mark.placed(true).with_level(level, self.now).0);
            self.queues.move_to_back(WINDOW, slot);
            self.balance.window_was_hit();
        }
        self.queues.front(WINDOW)
    }
}

impl Order for Adaptive {
    #[inline]
    fn set_len(&mut self, len: usize) {
        self.queues.set_len(len);
    }

    #[inline]
    fn prefetch(&self, hash: u64) {
        self.history.prefetch(hash);
    }

    #[inline]
    fn insert(&mut self, slot: Slot, hash: u64, tick: u64, entries: &impl Entries) {
        let size = self.size(entries.charge(slot));
        let requests = (tick - std::mem::replace(&mut self.last_tick, tick)) as f32;
        self.all.add(size);
        self.window.add(size);
        self.advance(requests);

        let back = self.history.recall(hash, self.now);
        self.balance
            .arrival(back, requests, self.all.len, self.window.len);
        let mark = Mark(0).placed(true).with_weight(self.weight(size));
        entries.set_mark(
            slot,
            mark.with_level(back.map_or(LOWEST, |back| back.level), self.now)
                .0,
        );
        self.queues.move_to_back(WINDOW, slot);

        // While there is room no entry has to compete. Two for one, so that the window can shrink.
        for _ in 0..2 {
            let target = self.balance.share() * self.all.size as f32 + 2.0 * self.all.mean_size();
            if (self.window.size as f32) < target {
                break;
            }
            let Some(slot) = self.candidate(0.0, entries) else {
                break;
            };
            self.promote(slot, entries);
        }
    }

    #[inline(always)]
    fn hit(&mut self, _slot: Slot, mark: u32, _tick: u64) -> u32 {
        Mark(mark).hit(self.now).0
    }

    #[inline]
    fn replaced(&mut self, slot: Slot, old_charge: u64, _tick: u64, entries: &impl Entries) {
        let (old, new) = (self.size(old_charge), self.size(entries.charge(slot)));
        if old == new {
            return;
        }
        let mark = mark(slot, entries);
        self.all.size = self.all.size - old + new;
        if mark.in_window() {
            self.window.size = self.window.size - old + new;
        }
        entries.set_mark(slot, mark.with_weight(self.weight(new)).0);
    }

    #[inline]
    fn remove(&mut self, slot: Slot, evicted: Option<u64>, entries: &impl Entries) {
        let (mark, size) = (mark(slot, entries), self.size(entries.charge(slot)));
        self.history.fit(self.all.len as usize, evicted.is_some());
        if let Some(hash) = evicted {
            let side = if mark.in_window() {
                Side::Window
            } else {
                Side::Main
            };
            self.history
                .remember(hash, side, self.level(mark), self.now);
        }
        self.queues.remove(slot);
        self.all.subtract(size);
        if mark.in_window() {
            self.window.subtract(size);
        }
    }

    #[inline]
    fn relocate(&mut self, from: Slot, to: Slot) {
        self.queues.relocate(from, to);
    }

    /// It always answers, from a bounded search, so it takes no `work`.
    #[inline]
    fn victim(&mut self, _work: &mut Work, entries: &impl Entries) -> Option<Slot> {
        let candidate = self.candidate(self.all.mean_size(), entries);
        let Some((bar, weakest)) = self.main.weakest(&mut self.queues, self.now, entries) else {
            return self.queues.front(WINDOW);
        };
        self.balance.weakest_is(bar);
        let Some(candidate) = candidate else {
            return Some(weakest);
        };
        let mark = mark(candidate, entries);
        let trusted = (self.arrival(mark) + self.balance.trust(self.window.len)).max(LOWEST);
        // A step of margin, so that rounding decides no contest.
        if sum(mark.level(self.now), trusted) <= bar + 1 {
            return Some(candidate);
        }
        self.promote(candidate, entries);
        Some(weakest)
    }

    #[cfg(test)]
    fn check(&self, entries: &impl Entries) -> Vec<Slot> {
        let (mut all, mut window, mut slots) = (Tally::default(), Tally::default(), Vec::new());
        for queue in 0..=WINDOW {
            for slot in self.queues.check(queue) {
                assert_eq!(mark(slot, entries).in_window(), queue == WINDOW);
                assert!(queue == WINDOW || self.main.may_hold(queue));
                all.add(self.size(entries.charge(slot)));
                if queue == WINDOW {
                    window.add(self.size(entries.charge(slot)));
                }
                slots.push(slot);
            }
        }
        assert_eq!((all, window), (self.all, self.window));
        slots
    }
}
