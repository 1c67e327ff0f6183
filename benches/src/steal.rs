//! Time that a hypervisor takes from this machine, which says nothing about a cache.

use std::time::Duration;

/// A run that lost more than this part of its time is disturbed.
const TOLERATED: f64 = 0.1;
/// The fewest runs that make a median.
const LEAST_RUNS: usize = 5;

/// The stolen time so far, over all cores; zero where the system does not say.
fn stolen() -> Duration {
    let figures = std::fs::read_to_string("/proc/stat").unwrap_or_default();
    let ticks = figures.split_whitespace().nth(8);
    Duration::from_millis(10) * ticks.and_then(|ticks| ticks.parse().ok()).unwrap_or(0)
}

/// The times of one subject's runs, each with the part of it that was stolen.
#[derive(Clone, Default)]
pub struct Runs(Vec<(Duration, f64)>);

impl Runs {
    /// Adds a run, which times itself.
    pub fn add(&mut self, run: impl FnOnce() -> Duration) {
        let before = stolen();
        let time = run();
        self.0
            .push((time, (stolen() - before).div_duration_f64(time)));
    }

    /// The number of runs that were not disturbed.
    pub fn undisturbed(&self) -> usize {
        self.0.iter().filter(|run| run.1 <= TOLERATED).count()
    }

    /// Their times, or, if they are too few, those of the least disturbed.
    pub fn times(mut self) -> impl Iterator<Item = Duration> {
        let count = self.undisturbed().max(LEAST_RUNS);
        self.0.sort_by(|a, b| a.1.total_cmp(&b.1));
        self.0.into_iter().take(count).map(|run| run.0)
    }
}
