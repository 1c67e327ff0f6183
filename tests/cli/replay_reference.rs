//! Replays of a public trace agree with an independent simulator.

use std::path::Path;
use std::{env, fs};

use crate::support::{json_lines, replay};

#[test]
#[ignore = "needs FACTCACHE_DATA"]
fn lru_and_lfu_reproduce_the_reference_of_the_outside_data() {
    let data = env::var_os("FACTCACHE_DATA").expect("FACTCACHE_DATA is not set");
    let traces = Path::new(&data).join("traces");
    let reference = fs::read_to_string(traces.join("reference.csv")).expect("reference.csv");
    let rows: Vec<Vec<&str>> = reference
        .lines()
        .map(|row| row.split(',').collect())
        .collect();
    let cases: Vec<_> = rows.iter().filter(|row| row[0] == "multi2").collect();
    assert!(!cases.is_empty());

    for row in cases {
        let args = format!("--max-entries {} --policy lru,lfu --shards 1", row[1]);
        for run in json_lines(replay("", &args).arg(traces.join("multi2.txt.xz"))) {
            let column = rows[0]
                .iter()
                .position(|name| run["policy"] == *name)
                .unwrap();
            let expected: f64 = row[column].parse().unwrap();
            let percent = run["hit_ratio"].as_f64().unwrap() * 100.0;
            assert!(
                (percent - expected).abs() <= 0.01,
                "{run} against {expected}"
            );
        }
    }
}
