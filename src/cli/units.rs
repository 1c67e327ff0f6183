//! Sizes and counts, as people write them.

const BINARY_UNITS: [&str; 6] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
const PREFIXES: &str = "kmgtp";

/// Bytes from `4096`, `64MiB` or `1.5 GB`. `KiB` and a bare `K` are 1,024; `KB` is 1,000.
pub fn parse_size(text: &str) -> Result<u64, String> {
    parse_scaled(text, |unit| match unit {
        "" | "b" | "byte" | "bytes" => Some(1),
        _ => match (unit.strip_suffix("ib"), unit.strip_suffix('b')) {
            (None, Some(prefix)) => scale(prefix, 1000),
            (prefix, _) => scale(prefix.unwrap_or(unit), 1024),
        },
    })
    .ok_or_else(|| "expected a size such as 4096, 64MiB or 1.5GB".to_owned())
}

/// A count from `50000`, `50_000` or `50k`.
pub fn parse_count(text: &str) -> Result<u64, String> {
    parse_scaled(text, |unit| match unit {
        "" => Some(1),
        prefix => scale(prefix, 1000),
    })
    .ok_or_else(|| "expected a whole number such as 5000, 50k or 2M".to_owned())
}

fn scale(prefix: &str, base: u128) -> Option<u128> {
    let index = PREFIXES.find(prefix).filter(|_| prefix.len() == 1)?;
    Some(base.pow(index as u32 + 1))
}

fn parse_scaled(text: &str, scale_of: impl Fn(&str) -> Option<u128>) -> Option<u64> {
    let text = text.trim().replace('_', "").to_ascii_lowercase();
    let number = text.trim_end_matches(char::is_alphabetic);
    let scale = scale_of(&text[number.len()..])?;
    let (whole, fraction) = match number.trim_end().split_once('.') {
        // A fraction of one is a mistake, and `1.024` may well mean 1024.
        Some((_, fraction)) if scale == 1 && !matches!(fraction, "0" | "00") => return None,
        Some(parts) => parts,
        None => (number.trim_end(), ""),
    };
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let divisor = 10u128.checked_pow(fraction.len() as u32)?;
    (digits.checked_mul(scale)? / divisor).try_into().ok()
}

/// `64 MiB` or `1.5 GiB`, with at most two decimals.
pub fn format_size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog(1024) as usize).min(BINARY_UNITS.len() - 1);
    let number = format!("{:.2}", bytes as f64 / 1024f64.powi(power as i32));
    let number = number.trim_end_matches('0').trim_end_matches('.');
    format!("{number} {}", BINARY_UNITS[power])
}

/// `1,234,567`.
pub fn format_count(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", format_count(count / 1000), count % 1000),
    }
}
