//! A writer that is killed at seeded points.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::time::Duration;

use factcache::DiskCache;

use crate::support::*;

const KEYS: u8 = 8;

type Model = [Option<Vec<u8>>; KEYS as usize];

/// What step `step` of the run `seed` does to which key: a put, or (`None`) a removal.
fn change(seed: u64, step: u64) -> (u8, Option<Vec<u8>>) {
    let mut rng = fastrand::Rng::with_seed(seed << 32 | step);
    let stamp = rng.u64(..).to_le_bytes();
    let repeats = [0, 1, 100, 4000][rng.usize(..4)];
    (
        rng.u8(..KEYS),
        (rng.u8(..6) > 0).then(|| stamp.repeat(repeats)),
    )
}

/// Odd runs have a directory of their own, with a limit that keeps eviction busy.
fn open_for(root: &Path, seed: u64) -> DiskCache {
    let max_bytes = [u64::MAX, 64 << 10][seed as usize % 2];
    let builder = DiskCache::builder(root.join((seed % 2).to_string()));
    (builder.max_bytes(max_bytes).build()).expect("a dead owner's lock does not block")
}

fn write_until_killed(root: &Path, seed: u64) {
    let cache = open_for(root, seed);
    for step in 0..100_000 {
        match change(seed, step) {
            (key, Some(value)) => cache.put([key], value).unwrap(),
            (key, None) => drop(cache.remove([key]).unwrap()),
        }
        println!("step returned");
        if step % 7 == 0 {
            cache.save().unwrap();
        }
    }
}

/// Kills a writer a seeded time after a seeded step, and counts the steps that had returned.
fn run_and_kill(root: &Path, seed: u64) -> u64 {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut child = rerun(&format!("{seed} {}", root.display()))
        .spawn()
        .unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut returned = lines.filter(|line| line.as_ref().unwrap().ends_with("step returned"));
    let awaited = rng.usize(1..20);
    assert_eq!(returned.by_ref().take(awaited).count(), awaited);
    std::thread::sleep(Duration::from_micros(rng.u64(..500)));
    child.kill().unwrap();
    child.wait().unwrap();
    (awaited + returned.count()) as u64
}

#[test]
fn nothing_that_returned_is_lost_and_no_read_is_wrong() {
    if let Some(argument) = child_argument() {
        let (seed, root) = argument.split_once(' ').unwrap();
        return write_until_killed(Path::new(root), seed.parse().unwrap());
    }
    let dir = scratch();
    let (mut models, mut mid_write) = (<[Model; 2]>::default(), 0);
    for seed in 0..200 {
        let (model, may_evict) = (&mut models[seed as usize % 2], seed % 2 == 1);
        let steps = run_and_kill(dir.path(), seed);
        for (key, value) in (0..steps).map(|step| change(seed, step)) {
            model[usize::from(key)] = value;
        }
        mid_write += files(&dir, "tmp").len();

        let cache = open_for(dir.path(), seed);
        for (key, expected) in (0..KEYS).zip(model) {
            let found = cache.get([key]).unwrap().map(|record| record.to_vec());
            let interrupted = change(seed, steps) == (key, found.clone());
            let evicted = may_evict && found.is_none();
            assert!(
                found == *expected || interrupted || evicted,
                "seed {seed}, key {key}"
            );
            *expected = found;
        }
        let stats = cache.stats().unwrap();
        assert_eq!((stats.damaged, stats.evicted), (0, 0), "seed {seed}");
        assert_eq!(files(cache.path(), "cache").len() as u64, stats.count);
        assert!(files(&dir, "tmp").is_empty(), "seed {seed}");
    }
    assert!(mid_write > 0, "no kill landed inside a write");
}
