//! The slowest calls: at 10 million entries, and while maintenance runs over 5 million.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use factcache::{Cache, CacheBuilder, ManualClock, PutOptions};
use factcache_benches::report::{heading, row};
use fastrand::Rng;

type Numbers = Cache<u64>;

/// How many calls took each number of nanoseconds, up to a millisecond.
struct Times {
    counts: Vec<u32>,
    worst: Duration,
    spent: Duration,
}

impl Times {
    fn new() -> Self {
        let mut counts = vec![1; 1_000_001];
        // Touches every page, so that none is faulted in while calls are timed.
        black_box(&mut counts).fill(0);
        Self {
            counts,
            worst: Duration::ZERO,
            spent: Duration::ZERO,
        }
    }

    fn time<R>(&mut self, call: impl FnOnce() -> R) {
        let start = Instant::now();
        black_box(call());
        let time = start.elapsed();
        self.counts[(time.as_nanos() as usize).min(1_000_000)] += 1;
        self.worst = self.worst.max(time);
        self.spent += time;
    }

    fn print(&self, name: &str) {
        let total: u64 = self.counts.iter().map(|&count| u64::from(count)).sum();
        let percentile = |part: f64| {
            let mut seen = 0;
            let reached = |&count: &u32| {
                seen += u64::from(count);
                seen as f64 >= part * total as f64
            };
            format!(
                "{:.2}",
                self.counts.iter().position(reached).unwrap_or(0) as f64 / 1e3
            )
        };
        row([
            name.into(),
            percentile(0.5),
            percentile(0.999),
            self.worst.as_micros().to_string(),
            format!(
                "{:.1}",
                f64::from(self.counts[1_000_000]) / self.spent.as_secs_f64()
            ),
        ]);
    }
}

fn builder(entries: u64) -> CacheBuilder<u64> {
    Cache::builder().max_entries(entries).no_decay()
}

/// Times `call` on random ids below `ids` for as long as `job` runs on another thread.
fn during(name: &str, ids: u64, job: impl FnOnce() + Send, call: impl Fn([u8; 8])) {
    let (done, mut times, mut random) = (AtomicBool::new(false), Times::new(), Rng::with_seed(1));
    thread::scope(|scope| {
        scope.spawn(|| {
            job();
            done.store(true, Relaxed);
        });
        while !done.load(Relaxed) {
            let key = random.u64(..ids).to_le_bytes();
            times.time(|| call(key));
        }
    });
    times.print(name);
}

/// Frequencies of 4, so that the entries outlast two decays.
fn fill(cache: &Numbers, entries: u64, options: PutOptions) {
    for id in 0..entries {
        cache
            .put_with(id.to_le_bytes(), id, options)
            .expect("it fits");
        (0..3).for_each(|_| drop(cache.get(id.to_le_bytes())));
    }
}

fn main() {
    heading([
        "Microseconds",
        "Median",
        "p99.9",
        "Worst",
        "Calls over 1 ms, a second",
    ]);
    let busy = || {
        let start = Instant::now();
        while start.elapsed() < Duration::from_secs(2) {}
    };
    during(
        "An empty call, to show the machine's own pauses",
        1,
        busy,
        |_| (),
    );
    ten_million();
    maintenance();
}

fn ten_million() {
    const ENTRIES: u64 = 10_000_000;
    let cache = builder(ENTRIES).build().expect("valid options");
    let (mut puts, mut gets, mut random) = (Times::new(), Times::new(), Rng::with_seed(1));
    for id in 0..ENTRIES {
        puts.time(|| cache.put(id.to_le_bytes(), id));
        let key = random.u64(..=id).to_le_bytes();
        gets.time(|| cache.get(key));
    }
    puts.print("put, growing to 10 million");
    gets.print("get, growing to 10 million");
    fill(&cache, ENTRIES, PutOptions::new());
    during(
        "get during decay, 10 million",
        ENTRIES,
        || _ = cache.decay(),
        |key| drop(cache.get(key)),
    );
    during(
        "put with eviction during decay, 10 million",
        4 * ENTRIES,
        || _ = cache.decay(),
        |key| drop(cache.put(key, 0)),
    );
}

/// A get waits for the lock, so the slowest one bounds how long any was held.
fn maintenance() {
    const ENTRIES: u64 = 5_000_000;
    let clock = ManualClock::new();
    let cache = builder(ENTRIES)
        .clock(&clock)
        .expiry_interval(Duration::MAX)
        .build()
        .expect("valid options");
    let get = |key| drop(cache.get(key));
    fill(
        &cache,
        ENTRIES,
        PutOptions::new().ttl(Duration::from_secs(1)),
    );
    during(
        "get during `top(1000)`, 5 million",
        ENTRIES,
        || drop(cache.top(1000)),
        get,
    );
    during(
        "get during `decay`, 5 million",
        ENTRIES,
        || _ = cache.decay(),
        get,
    );
    clock.advance(Duration::from_secs(2));
    during(
        "get during expiry, 5 million",
        ENTRIES,
        || _ = cache.purge_expired(),
        get,
    );
    fill(&cache, ENTRIES, PutOptions::new());
    during(
        "get during `clear`, 5 million",
        ENTRIES,
        || drop(cache.clear()),
        get,
    );
}
