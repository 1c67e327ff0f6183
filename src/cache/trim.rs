//! Giving freed memory back to the system.
//!
//! glibc keeps a freed block for the arena that it came from. When other threads take over the
//! writing, or values change size, those blocks go unused but stay resident, and the process can
//! grow to twice the cache. So the background thread watches the memory that is resident beyond the
//! entries' charges, and has the allocator release its free pages when that has grown.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::clock::{Clock, Nanos};

/// What a smaller cache could waste is not worth a walk over the host's heap. `u64::MAX` is no limit.
const SIZES: Range<u64> = 16 << 20..u64::MAX;
const LEAST_REST: Nanos = 10_000_000;
/// Trimming locks each arena in turn, so it rests this many times as long as it took.
const REST_FACTOR: u64 = 4;
/// The rest doubles, up to this, while trims gain little.
const GREATEST_REST_FACTOR: u64 = 256;

pub(super) struct Trimmer {
    enabled: bool,
    wanted: AtomicBool,
    next_look: AtomicU64,
    rest_factor: AtomicU64,
    /// The least that has ever been resident beyond the charges.
    least_excess: AtomicI64,
}

impl Trimmer {
    pub(super) fn new(enabled: bool, max_size: u64) -> Self {
        let enabled = enabled && cfg!(all(target_os = "linux", target_env = "gnu"));
        // A cache that only later grows to such a size starts from its first look.
        let is_watching = enabled && SIZES.contains(&max_size);
        let least_excess = is_watching.then(resident_bytes).flatten();
        Self {
            enabled,
            wanted: AtomicBool::new(false),
            next_look: AtomicU64::new(0),
            rest_factor: AtomicU64::new(REST_FACTOR),
            least_excess: AtomicI64::new(least_excess.unwrap_or(i64::MAX)),
        }
    }

    /// The waste that a cache of this size puts up with; `None` if it never trims.
    #[inline]
    pub(super) fn tolerance(&self, max_size: u64) -> Option<u64> {
        (self.enabled && SIZES.contains(&max_size)).then_some(max_size / 32)
    }

    /// Asks for a look, and says whether the thread has to be woken for it.
    pub(super) fn request(&self) -> bool {
        !self.wanted.load(Relaxed) && !self.wanted.swap(true, Relaxed)
    }

    pub(super) fn due(&self) -> Nanos {
        if self.wanted.load(Relaxed) {
            self.next_look.load(Relaxed)
        } else {
            Nanos::MAX
        }
    }

    pub(super) fn look(&self, charged: u64, max_size: u64, clock: &Clock) {
        self.wanted.store(false, Relaxed);
        let start = clock.now();
        if let Some((resident, tolerance)) = resident_bytes().zip(self.tolerance(max_size)) {
            let excess = resident.saturating_sub_unsigned(charged);
            let least = self.least_excess.fetch_min(excess, Relaxed);
            if excess > least.saturating_add_unsigned(tolerance) {
                self.trim(resident.saturating_sub_unsigned(tolerance / 8));
            }
        }
        let end = clock.now();
        let rest = (end - start).saturating_mul(self.rest_factor.load(Relaxed));
        self.next_look
            .store(end.saturating_add(rest.max(LEAST_REST)), Relaxed);
    }

    /// A trim that leaves more than `hoped_for` resident suggests that it is the host that has grown.
    fn trim(&self, hoped_for: i64) {
        release_free_pages();
        let factor = match resident_bytes() {
            Some(resident) if resident <= hoped_for => REST_FACTOR,
            _ => (self.rest_factor.load(Relaxed) * 2).min(GREATEST_REST_FACTOR),
        };
        self.rest_factor.store(factor, Relaxed);
    }
}

#[allow(unsafe_code)]
fn resident_bytes() -> Option<i64> {
    let figures = std::fs::read_to_string("/proc/self/statm").ok()?;
    let pages: i64 = figures.split(' ').nth(1)?.parse().ok()?;
    // SAFETY: it only reads a constant of the system.
    let page_size = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    Some(pages * page_size as i64)
}

#[allow(unsafe_code)]
fn release_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it is thread-safe, and touches only memory that is free.
    unsafe {
        libc::malloc_trim(0)
    };
}
