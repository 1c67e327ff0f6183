//! Giving freed memory back to the system.
//!
//! glibc keeps a freed block for the arena that it came from. When other threads take over the
//! writing, or values change size, those blocks go unused but stay resident, and the process can
//! grow to twice the cache. So the background thread watches the memory that is resident beyond the
//! entries' charges, and has the allocator release its free pages when that has grown.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};

use crate::clock::{Clock, Nanos};

/// What a smaller cache could waste is not worth a walk over the host's heap.
const LEAST_SIZE: u64 = 16 << 20;
const LEAST_REST: Nanos = 10_000_000;
/// Trimming locks each arena in turn, so it rests this many times as long as it took.
const REST_FACTOR: u64 = 4;

pub(super) struct Trimmer {
    enabled: bool,
    wanted: AtomicBool,
    next_look: AtomicU64,
    /// The least that has been resident beyond the charges since the last trim.
    least_excess: AtomicI64,
}

impl Trimmer {
    pub(super) fn new(enabled: bool) -> Self {
        Self {
            enabled: enabled && cfg!(all(target_os = "linux", target_env = "gnu")),
            wanted: AtomicBool::new(false),
            next_look: AtomicU64::new(0),
            least_excess: AtomicI64::new(i64::MIN),
        }
    }

    /// The waste that a cache of this size puts up with; `None` if it never trims.
    #[inline]
    pub(super) fn tolerance(&self, max_size: u64) -> Option<u64> {
        (self.enabled && (LEAST_SIZE..u64::MAX).contains(&max_size)).then_some(max_size / 32)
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
        let excess = || Some(resident_bytes()?.saturating_sub_unsigned(charged));
        if let Some((now, tolerance)) = excess().zip(self.tolerance(max_size))
            && now
                > self
                    .least_excess
                    .fetch_min(now, Relaxed)
                    .saturating_add_unsigned(tolerance)
        {
            release_free_pages();
            self.least_excess.store(excess().unwrap_or(now), Relaxed);
        }
        let rest = (clock.now() - start)
            .saturating_mul(REST_FACTOR)
            .max(LEAST_REST);
        self.next_look
            .store(clock.now().saturating_add(rest), Relaxed);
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
