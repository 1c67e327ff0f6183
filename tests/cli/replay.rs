//! What a replay computes and prints.

use std::fs;

use factcache::{Cache, Policy};
use serde_json::json;

use crate::support::{assert_fails, json_lines, replay, stdout};

/// Skewed keys, each with a size of its own.
fn skewed(requests: usize) -> Vec<(String, usize)> {
    let mut random = fastrand::Rng::with_seed(7);
    let keys = (0..requests).map(|_| (random.f64().powi(4) * 2000.0) as usize);
    keys.map(|key| (format!("k{key}"), 50 + key * 37 % 900))
        .collect()
}

fn csv(requests: &[(String, usize)]) -> String {
    requests
        .iter()
        .map(|(key, size)| format!("{key},{size}\n"))
        .collect()
}

#[test]
fn each_limit_and_policy_is_a_run() {
    let args = "- --max-entries 2 --max-entries 1k --policy lfu,lru --shards 1";
    let runs = json_lines(&mut replay("a\na\nb\nc\na\n", args));
    let summary = runs
        .iter()
        .map(|run| json!([run["max_entries"], run["policy"], run["hits"]]));
    assert_eq!(
        json!(summary.collect::<Vec<_>>()),
        json!([
            [2, "lfu", 2],
            [2, "lru", 1],
            [1000, "lfu", 2],
            [1000, "lru", 2]
        ])
    );
    assert_eq!(runs[0]["requests"], 5);
    assert_eq!(runs[0]["hit_ratio"], 0.4);
    assert_eq!(runs[0]["byte_hit_ratio"], json!(null));
}

#[test]
fn a_replay_hits_as_a_cache_that_holds_the_bytes() {
    // More requests than one batch holds.
    let requests = skewed(70_000);
    let builder = Cache::<[u8]>::builder().max_size(128 << 10).shards(1);
    let cache = builder.policy(Policy::Lru).build().unwrap();
    let (mut hits, mut bytes_hit) = (0, 0);
    for (key, size) in &requests {
        match cache.get(key) {
            Some(_) => (hits, bytes_hit) = (hits + 1, bytes_hit + size),
            None => cache.put(key, vec![0; *size]).unwrap(),
        }
    }
    let args = "--max-size 128KiB --policy lru --shards 1";
    let run = &json_lines(&mut replay(csv(&requests), args))[0];
    assert_eq!(
        json!([run["hits"], run["bytes_hit"]]),
        json!([hits, bytes_hit])
    );
}

#[test]
fn replays_repeat_and_the_default_policy_is_adaptive() {
    let trace = csv(&skewed(5000));
    let args = "--max-size 64K --max-entries 100 --policy adaptive,lfu,lru,log-lfu --shards 4";
    let runs = json_lines(&mut replay(&trace, args));
    assert_eq!(runs, json_lines(&mut replay(&trace, args)));
    assert_eq!(
        runs[..1],
        json_lines(&mut replay(&trace, "--max-size 64K --shards 4"))
    );
}

#[test]
fn huge_records_are_charged_but_not_allocated() {
    let trace = "a,1TiB\na,1TiB\nb,5TiB\nb,5TiB\nc,1.5TiB\na,1TiB\n";
    let run = &json_lines(&mut replay(
        trace,
        "--max-size 2TiB --policy lru --shards 1",
    ))[0];
    assert_eq!(json!([run["hits"], run["too_large"]]), json!([1, 2]));
    assert_eq!(run["bytes_hit"], 1u64 << 40);
}

#[test]
fn a_record_that_grows_is_charged_its_new_size() {
    let trace = "a,10\nb,6000\na,6000\nb,6000\n";
    let run = &json_lines(&mut replay(
        trace,
        "--max-size 10kB --policy lru --shards 1",
    ))[0];
    assert_eq!(run["hits"], 1);
}

#[test]
fn max_size_needs_sizes_from_the_trace_or_an_option() {
    assert_fails(&mut replay("a\na\n", "--max-size 1MiB"), "--record-size");
    let run = &json_lines(&mut replay("a\na\n", "--max-size 1.5MB --record-size 2KiB"))[0];
    assert_eq!(
        json!([run["max_size"], run["bytes_hit"]]),
        json!([1_500_000, 2048])
    );
}

#[test]
fn decay_happens_only_when_asked_for() {
    let hits = |option| {
        let args = format!("--max-entries 9 --policy lfu {option}");
        json_lines(&mut replay("a\nb\na\n", &args))[0]["hits"].clone()
    };
    assert_eq!(hits(""), 1);
    assert_eq!(hits("--decay-every 3"), 1);
    assert_eq!(hits("--decay-every 2"), 0);
}

#[test]
fn the_table_is_aligned_and_no_progress_goes_to_a_pipe() {
    let mut command = replay("a\na\nb\n", "--max-size 1M --record-size 8 --shards 1");
    let output = command.output().unwrap();
    assert_eq!(
        String::from_utf8(output.stdout).unwrap(),
        "limit  policy    requests  hits  hit ratio  byte hit ratio\n\
         1 MiB  adaptive         3     1     33.33%          33.33%\n"
    );
    assert_eq!(output.stderr, b"");
}

#[test]
fn the_plot_has_a_point_per_run_and_keeps_the_name_as_text() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("<b>&\x1B"), "a,1\na,1\n").unwrap();
    let args = "<b>&\x1B --max-entries 1,9 --max-size 1M --policy lru,lfu --plot out.svg";
    stdout(replay("", args).current_dir(&folder));
    let svg = fs::read_to_string(folder.path().join("out.svg")).unwrap();
    assert_eq!(svg.matches("<circle").count(), 6);
    assert!(svg.contains("lru at 1 MiB: 50.00%"));
    assert!(svg.contains(r"&lt;b&gt;&amp;\u{1b}"));
    assert!(!svg.contains("NaN"));
}

#[test]
fn bad_arguments_are_named() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.svg"), "a\n").unwrap();
    for (args, words) in [
        ("", "--max-entries"),
        ("--max-entries 1,000", "above 0"),
        ("--max-size 64XB", "64MiB"),
        ("--max-size 99999999TiB", "expected a size"),
        ("--max-entries 5 --policy mru", "lru"),
        ("--max-entries 5 --shards 0", "shards"),
        ("none.txt --max-entries 5", "none.txt: No such file"),
        (". --max-entries 5", "directory"),
        (
            "--max-entries 5 --plot none/out.svg",
            "folder does not exist",
        ),
        ("--max-entries 5 --plot trace.csv", "must end in .svg"),
        ("t.svg --max-entries 5 --plot ./t.svg", "it is the trace"),
    ] {
        assert_fails(replay("a\n", args).current_dir(&folder), words);
    }
}

#[test]
fn whole_lines_have_no_columns() {
    for option in ["--delimiter", "--key-column", "--size-column"] {
        let mut command = replay("a\n", &format!("--max-entries 5 --format lines {option} 1"));
        assert_fails(&mut command, option);
        assert_eq!(command.output().unwrap().status.code(), Some(2));
    }
}

#[test]
fn a_refused_argument_is_shown_escaped() {
    for args in [
        "--max-entries 5 first second\x1B[2J",
        "--max-entries 5 --no\x1B[2J",
        "--max-size \x1B[2J",
        "--max-entries 5 --format \x1B[2J",
    ] {
        // As on a terminal, where nothing is stripped.
        let mut command = replay("", args);
        command.env("CLICOLOR_FORCE", "1").env_remove("NO_COLOR");
        let message = String::from_utf8(command.output().unwrap().stderr).unwrap();
        assert!(message.contains(r"\u{1b}[2J"), "{message:?}");
        assert!(!message.contains("\x1B[2J"), "{message:?}");
    }
}
