//! Hits beside quick_cache, under criterion.

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use factcache::Policy;
use factcache_benches::subjects::{factcache, quick_cache};
use factcache_benches::workload::Workload;

fn hits(criterion: &mut Criterion) {
    let workload = Workload::hits("hits", 100_000);
    let (script, capacity) = (workload.script(), workload.capacity);
    let subjects = [
        ("factcache adaptive", factcache(capacity, Policy::Adaptive)),
        ("factcache lfu", factcache(capacity, Policy::Lfu)),
        ("quick_cache", quick_cache(capacity, None)),
        ("quick_cache 64 shards", quick_cache(capacity, Some(64))),
    ];
    subjects
        .iter()
        .for_each(|(_, subject)| script.warm(&**subject));
    let mut group = criterion.benchmark_group(workload.name);
    for threads in [1, 2] {
        group.throughput(Throughput::Elements(threads as u64));
        for (name, subject) in &subjects {
            group.bench_function(BenchmarkId::new(*name, threads), |bencher| {
                bencher.iter_custom(|count| script.time(&**subject, threads, 0, count as usize));
            });
        }
    }
    group.finish();
}

criterion_group!(benches, hits);
criterion_main!(benches);
