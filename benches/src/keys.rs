//! Keys, and skewed choices among them.

use fastrand::Rng;
use rand::SeedableRng;
use rand_distr::Distribution;
use rand_distr::Zipf;

/// An id as an event store writes it: 32 hex digits.
pub type Key = [u8; 32];

/// The key of a record number.
pub fn key(id: u64) -> Key {
    let mut random = Rng::with_seed(id);
    let text = format!(
        "{:016x}{:016x}",
        random.u64(..),
        id.wrapping_mul(0x9e37_79b9_7f4a_7c15)
    );
    text.as_bytes().try_into().expect("32 digits")
}

/// Endless ranks below `count`, 0 the likeliest, with a Zipf distribution.
pub fn zipf(count: usize, exponent: f64, seed: u64) -> impl Iterator<Item = usize> {
    let ranks = Zipf::new(count as f64, exponent).expect("a positive count and exponent");
    ranks
        .sample_iter(rand::rngs::SmallRng::seed_from_u64(seed))
        .map(|rank| rank as usize - 1)
}
