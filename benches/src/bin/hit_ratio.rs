//! Hit ratios on a generated event-store workload, beside quick_cache and moka at equal bytes.

use factcache::Cache;
use factcache_benches::event_store::{Read, reads};
use factcache_benches::report::{heading, row};

const READS: usize = 4_000_000;
const POLICIES: [&str; 4] = ["adaptive", "lfu", "lru", "log-lfu"];

/// Every cache is charged what factcache charges for the record with a 32-byte key.
fn charge(len: u32) -> u64 {
    Cache::charge(32, len as usize)
}

#[derive(Clone)]
struct ByCharge;

impl quick_cache::Weighter<u64, u32> for ByCharge {
    fn weight(&self, _: &u64, len: &u32) -> u64 {
        charge(*len)
    }
}

/// The percentages of reads and of bytes that hit.
fn replay(reads: &[Read], get: impl Fn(u64) -> bool, put: impl Fn(u64, u32)) -> String {
    let (mut hits, mut bytes_hit, mut bytes) = (0.0, 0.0, 0.0);
    for &(id, len) in reads {
        bytes += f64::from(len);
        if get(id) {
            (hits, bytes_hit) = (hits + 1.0, bytes_hit + f64::from(len));
        } else {
            put(id, len);
        }
    }
    format!(
        "{:.1} ({:.1})",
        100.0 * hits / reads.len() as f64,
        100.0 * bytes_hit / bytes
    )
}

fn main() {
    let reads = reads(READS, 7);
    heading(
        [
            &["Hits in % (bytes hit in %)"][..],
            &POLICIES,
            &["quick_cache", "moka"],
        ]
        .concat(),
    );
    for mebibytes in [4u64, 16, 64, 128] {
        let size = mebibytes << 20;
        let ours = POLICIES.map(|policy| {
            let builder = Cache::<u32>::builder_with_weigher(|_, len| charge(*len))
                .max_size(size)
                .hash_seed(1);
            let cache = builder
                .policy(policy.parse().expect("a policy"))
                .build()
                .expect("valid options");
            let put = |id: u64, len| cache.put(id.to_le_bytes(), len).expect("it fits");
            replay(&reads, |id| cache.get(id.to_le_bytes()).is_some(), put)
        });
        let mean = reads.iter().map(|read| charge(read.1)).sum::<u64>() / reads.len() as u64;
        let quick = quick_cache::sync::Cache::with_weighter((size / mean) as usize, size, ByCharge);
        let moka = moka::sync::Cache::builder()
            .max_capacity(size)
            .weigher(|_, len| charge(*len) as u32)
            .build();
        let peers = [
            replay(
                &reads,
                |id| quick.get(&id).is_some(),
                |id, len| quick.insert(id, len),
            ),
            replay(
                &reads,
                |id| moka.get(&id).is_some(),
                |id, len| moka.insert(id, len),
            ),
        ];
        row([format!("{mebibytes} MiB")]
            .into_iter()
            .chain(ours)
            .chain(peers));
    }
}
