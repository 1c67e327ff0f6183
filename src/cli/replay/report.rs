//! The outcomes as a table or as JSON.

use super::run::{Limit, Outcome};
use crate::Result;
use crate::table::{Align, Table};
use crate::units::{format_count, format_size};

#[derive(serde::Serialize)]
struct JsonRun {
    policy: String,
    max_size: Option<u64>,
    max_entries: Option<u64>,
    requests: u64,
    hits: u64,
    misses: u64,
    hit_ratio: f64,
    bytes_requested: Option<u128>,
    bytes_hit: Option<u128>,
    byte_hit_ratio: Option<f64>,
    too_large: u64,
}

pub fn json_lines(outcomes: &[Outcome]) -> Result<String> {
    let mut lines = String::new();
    for outcome in outcomes {
        lines += &serde_json::to_string(&JsonRun {
            policy: outcome.policy.to_string(),
            max_size: outcome.limit.bytes(),
            max_entries: outcome.limit.entries(),
            requests: outcome.requests,
            hits: outcome.hits,
            misses: outcome.requests - outcome.hits,
            hit_ratio: outcome.hit_ratio(),
            bytes_requested: outcome.bytes.map(|bytes| bytes.requested),
            bytes_hit: outcome.bytes.map(|bytes| bytes.hit),
            byte_hit_ratio: outcome.byte_hit_ratio(),
            too_large: outcome.too_large,
        })?;
        lines.push('\n');
    }
    Ok(lines)
}

pub fn table(outcomes: &[Outcome]) -> String {
    let has_bytes = outcomes.iter().any(|run| run.byte_hit_ratio().is_some());
    let has_too_large = outcomes.iter().any(|run| run.too_large > 0);
    let mut columns = vec![("limit", Align::Right), ("policy", Align::Left)];
    columns.extend(["requests", "hits", "hit ratio"].map(|title| (title, Align::Right)));
    columns.extend(has_bytes.then_some(("byte hit ratio", Align::Right)));
    columns.extend(has_too_large.then_some(("too large", Align::Right)));

    let mut table = Table::new(&columns);
    for outcome in outcomes {
        let mut cells = vec![
            match outcome.limit {
                Limit::Bytes(bytes) => format_size(bytes),
                Limit::Entries(1) => "1 entry".to_owned(),
                Limit::Entries(entries) => format!("{} entries", format_count(entries)),
            },
            outcome.policy.to_string(),
            format_count(outcome.requests),
            format_count(outcome.hits),
            percent(outcome.hit_ratio()),
        ];
        cells.extend(outcome.byte_hit_ratio().map(percent));
        cells.extend(has_too_large.then(|| format_count(outcome.too_large)));
        table.push(cells);
    }
    table.to_string()
}

pub fn percent(ratio: f64) -> String {
    format!("{:.2}%", ratio * 100.0)
}
