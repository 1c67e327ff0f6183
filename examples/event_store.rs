//! Reads an event store through the cache, and shows what the cache saves.
//!
//!     cargo run --release --example event_store [PATH]
//!
//! PATH is a Fact database or a folder of JSON files. Without it, a small store is made.

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{env, fs};

use factcache::{BoxError, Cache, RecordReader};
use serde_json::json;

const CACHE_SIZE: u64 = 256 << 20;
/// Few enough to fit the cache, so that the warm pass only hits.
const MOST_RECORDS: usize = 20_000;
/// Where each of Fact's schemas keeps an event's type.
const TYPE_FIELDS: [&str; 3] = ["event_type", "EventType", "type"];

fn main() -> ExitCode {
    let path = env::args_os().nth(1);
    match run(path.as_deref().map(Path::new), &mut io::stdout()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

pub(crate) fn run(store: Option<&Path>, out: &mut impl Write) -> Result<(), BoxError> {
    let scratch;
    let path = match store {
        Some(path) => path,
        None => {
            scratch = tempfile::tempdir()?;
            make_store(scratch.path())?;
            scratch.path()
        }
    };
    let reader: RecordReader = RecordReader::open(path, Cache::builder().max_size(CACHE_SIZE))?;
    let ledger = reader.ledger()?.take(MOST_RECORDS);
    let mut ids = ledger.collect::<Result<Vec<_>, _>>()?;
    writeln!(out, "store    {:?}", reader.path())?;

    let mut errors = Vec::new();
    let start = Instant::now();
    ids.retain(|id| reader.read(id).map_err(|e| errors.push(e)).is_ok());
    let cold = start.elapsed();
    match errors.first() {
        Some(first) if ids.is_empty() => return Err(first.clone().into()),
        Some(first) => writeln!(out, "skipped  {}, the first for: {first}", errors.len())?,
        None if ids.is_empty() => return Err("the store has no records".into()),
        None => {}
    }

    let start = Instant::now();
    for id in &ids {
        reader.read(id)?;
    }
    let warm = start.elapsed();

    // Real traffic is skewed: here, the newer a record is, the more often it is read.
    for (age, id) in ids.iter().rev().enumerate() {
        for _ in 0..100 / (age + 1) {
            reader.read(id)?;
        }
    }

    let each = |total: Duration| total.as_nanos() / ids.len() as u128;
    let speedup = cold.div_duration_f64(warm);
    writeln!(
        out,
        "cold     {} ns a read (file and JSON decode)",
        each(cold)
    )?;
    writeln!(
        out,
        "warm     {} ns a read, {speedup:.0} times faster",
        each(warm)
    )?;
    describe_cache(&reader, out)
}

fn describe_cache(reader: &RecordReader, out: &mut impl Write) -> Result<(), BoxError> {
    let cache = reader.cache();
    let size = cache.size()?;
    let (current, max, percentage) = (size.current, size.max, size.percentage);
    writeln!(out, "size     {current} of {max} bytes ({percentage:.1}%)")?;
    writeln!(out, "count    {} records", cache.count()?)?;
    writeln!(out, "hottest")?;
    for (id, reads) in cache.top(5)? {
        let id = String::from_utf8(id)?;
        let event = reader.read(&id)?;
        let mut kinds = TYPE_FIELDS.iter().filter_map(|field| event[field].as_str());
        let kind = kinds.next().unwrap_or_default();
        let (id, kind) = (id.escape_debug(), kind.escape_debug());
        writeln!(out, "  {reads:>5} reads  {id}  {kind}")?;
    }
    Ok(())
}

/// Writes 2,000 events after a genesis record, in the layout of a Fact database.
fn make_store(root: &Path) -> io::Result<()> {
    let id_at = |position: u128| {
        let scattered = position.wrapping_mul(0x9E37_79B9_7F4A_7C15_F39C_C060_5CED_C835);
        format!("{scattered:032x}")
    };
    let bootstrap = json!({
        "record_id": id_at(1),
        "storage": {"family": "standard", "version": 1, "options": {}},
        "record_file_decoder": {"family": "json", "version": 1, "options": {}},
    });
    fs::write(root.join(".bootstrap"), bootstrap.to_string())?;
    fs::create_dir(root.join("events"))?;

    let mut ledger = String::new();
    for position in 1..=2001 {
        let (id, n) = (id_at(position), position as u64);
        let kind = ["order_placed", "item_added", "payment_taken"][n as usize % 3];
        let event = match position {
            1 => json!({"event_id": id, "event_type": "database_created", "event_data": {}}),
            _ => json!({
                "event_id": id,
                "event_type": kind,
                "event_data": {"sku": format!("SKU-{}", n % 97), "lines": [{"qty": n % 5}]},
                "event_metadata": {},
                "event_tags": [format!("customer:{}", n % 31)],
                "store_position": n,
                "stream_id": format!("order-{}", n / 3),
                "stream_position": n % 3 + 1,
            }),
        };
        fs::write(root.join("events").join(&id), event.to_string())?;
        ledger += &id;
        ledger.push('\n');
    }
    fs::write(root.join(".ledger"), ledger)
}
