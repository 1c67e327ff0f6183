//! The reads of a made-up event store.

use fastrand::Rng;

use crate::keys::zipf;

const STREAMS: usize = 40_000;
const FIRST_EVENTS: usize = 200_000;
/// An aggregate is rebuilt from its last snapshot, so from this many events at most.
const SNAPSHOT_EVERY: usize = 24;
const LIVE_SUBSCRIBER_LAGS: [usize; 2] = [0, 200];

/// A record's number, and its length in bytes.
pub type Read = (u64, u32);

/// At least `count` reads: skewed stream reads, appends that subscribers read soon after, and now
/// and then a new subscriber that catches up through the ledger.
pub fn reads(count: usize, seed: u64) -> Vec<Read> {
    let mut random = Rng::with_seed(seed);
    let mut popular = zipf(STREAMS, 0.9, seed);
    let (mut ledger, mut streams) = (Vec::<Read>::new(), vec![Vec::<Read>::new(); STREAMS]);
    let mut reads = Vec::new();
    for id in 0..FIRST_EVENTS {
        ledger.push((id as u64, length(&mut random)));
        streams[random.usize(..STREAMS)].push(ledger[id]);
    }
    let mut catching_up = 0..0;
    while reads.len() < count {
        // Popularity drifts: old orders go quiet, and new ones get busy.
        let stream = &mut streams
            [(popular.next().unwrap_or(0) + STREAMS - reads.len() / 5000 % STREAMS) % STREAMS];
        reads.extend(&stream[stream.len().saturating_sub(1) / SNAPSHOT_EVERY * SNAPSHOT_EVERY..]);
        if random.u8(..5) == 0 {
            ledger.push((ledger.len() as u64, length(&mut random)));
            stream.extend(ledger.last());
            reads.extend(LIVE_SUBSCRIBER_LAGS.map(|lag| ledger[ledger.len() - 1 - lag]));
        }
        if catching_up.is_empty() && random.u32(..100_000) == 0 {
            catching_up = 0..ledger.len();
        }
        reads.extend(catching_up.by_ref().take(20).map(|id| ledger[id]));
    }
    reads
}

/// Mostly a few hundred bytes, some a few thousand, and a rare document.
fn length(random: &mut Rng) -> u32 {
    match random.u8(..100) {
        0 => random.u32(8_000..64_000),
        1..=14 => random.u32(1_000..8_000),
        _ => random.u32(150..1_000),
    }
}
