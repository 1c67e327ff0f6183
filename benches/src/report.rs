//! Medians, Markdown tables and process figures.

use std::fmt::Display;

/// The median of some runs, and half their interquartile range as a percentage of it.
pub fn median_and_spread(mut runs: Vec<f64>) -> (f64, f64) {
    runs.sort_by(f64::total_cmp);
    let at = |quarter: usize| runs[(runs.len() - 1) * quarter / 4];
    (at(2), (at(3) - at(1)) / at(2) * 50.0)
}

/// Prints a table's heading.
pub fn heading<T: Display>(columns: impl IntoIterator<Item = T>) {
    let columns: Vec<_> = columns.into_iter().collect();
    println!();
    row(&columns);
    row(columns.iter().map(|_| "---"));
}

/// Prints a table's row.
pub fn row<T: Display>(cells: impl IntoIterator<Item = T>) {
    let cells: Vec<_> = cells.into_iter().map(|cell| cell.to_string()).collect();
    println!("| {} |", cells.join(" | "));
}

/// A figure of `/proc/self/status`, such as `VmRSS`, in bytes.
pub fn process_bytes(figure: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("memory is measured on Linux");
    let line = status
        .lines()
        .find(|line| line.starts_with(figure))
        .expect("a known figure");
    line.split_whitespace()
        .nth(1)
        .and_then(|kib| kib.parse::<f64>().ok())
        .expect("a number")
        * 1024.0
}

/// Runs this program again with `arguments`, for a measurement that needs a fresh heap.
pub fn in_new_process(arguments: &[&str]) -> String {
    let program = std::env::current_exe().expect("the program's path");
    let output = std::process::Command::new(program)
        .args(arguments)
        .output()
        .expect("it starts");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8_lossy(&output.stdout).trim().to_owned()
}
