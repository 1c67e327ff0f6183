//! Reads an access trace as a stream of requests.

mod fields;
mod layout;
mod lines;
mod source;

use std::path::Path;

use factcache::MAX_KEY_LEN;
use indicatif::ProgressBar;

pub use layout::Options;

use crate::Result;
use crate::terminal::quote;
use crate::units::parse_size;
use fields::Fields;
use layout::{Columns, Layout};
use lines::Lines;

/// 256 TiB: far above any record, and far enough below 2^64 that charges cannot overflow.
pub const MAX_RECORD_SIZE: u64 = 1 << 48;

pub struct Request<'a> {
    pub key: &'a [u8],
    pub size: Option<u64>,
}

pub struct Trace {
    lines: Lines,
    layout: Layout,
    line: Vec<u8>,
    fields: Fields,
    /// The latest row, if it starts as a spreadsheet's last row does.
    total_row: Option<u64>,
}

impl Trace {
    /// Opens a file, or standard input for `None`. `progress` follows the bytes read from it.
    pub fn open(path: Option<&Path>, options: &Options, progress: &ProgressBar) -> Result<Self> {
        let mut lines = Lines::new(source::open(path, progress)?);
        let layout = Layout::detect(&mut lines, options)?;
        Ok(Self {
            lines,
            layout,
            line: Vec::new(),
            fields: Fields::default(),
            total_row: None,
        })
    }

    pub fn has_sizes(&self) -> bool {
        matches!(self.layout.columns, Some(Columns { size: Some(_), .. }))
    }

    /// What has been assumed about the file since the last call, for the user to check.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.layout.notes)
    }

    pub fn next_request(&mut self) -> Result<Option<Request<'_>>> {
        let Some(number) = self.next_row()? else {
            if let Some(number) = self.total_row.take() {
                let note = "this looks like a row of totals, and is counted as a request";
                self.layout.note(number, note);
            }
            return Ok(None);
        };
        let first_field = self.fields.get(0);
        self.total_row = first_field.eq_ignore_ascii_case(b"total").then_some(number);
        let request = match &self.layout.columns {
            Some(columns) => request_in(&self.fields, columns),
            None => Ok(Request {
                key: self.line.trim_ascii(),
                size: None,
            }),
        };
        match request {
            Ok(request) if request.key.len() <= MAX_KEY_LEN => Ok(Some(request)),
            Ok(_) => Err(format!("line {number}: the key is over {MAX_KEY_LEN} bytes long").into()),
            Err(fault) => Err(format!("line {number}: {fault}").into()),
        }
    }

    /// Moves to the next row that holds a request, and gives its line number.
    fn next_row(&mut self) -> Result<Option<u64>> {
        while let Some(number) = self.lines.next(&mut self.line)? {
            let Some(columns) = &self.layout.columns else {
                return Ok(Some(number));
            };
            // A quoted field may span lines.
            let mut is_whole = self.fields.split(&self.line, columns.delimiter);
            while !is_whole {
                let done = self.line.len();
                if !self.lines.extend(&mut self.line)? {
                    return Err(format!("line {number}: a quote is never closed").into());
                }
                is_whole = self.fields.resume(&self.line[done..], columns.delimiter);
            }
            let is_comment = self.line.starts_with(b"# ") && self.fields.len() < columns.count;
            // Joined files repeat their header.
            let is_header = columns.header.as_ref() == Some(&self.fields);
            if !(self.fields.is_empty() || is_comment || is_header) {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }
}

fn request_in<'a>(fields: &'a Fields, columns: &Columns) -> Result<Request<'a>, String> {
    if fields.len() > columns.count {
        return Err(format!(
            "{} columns where {} were expected; quote a key that holds {:?}, or pass --format lines",
            fields.len(),
            columns.count,
            char::from(columns.delimiter),
        ));
    }
    let field = |what, column: usize| match fields.get(column) {
        b"" => Err(format!("no {what} in column {}", column + 1)),
        field => Ok(field),
    };
    let key = field("key", columns.key)?;
    let size = columns.size.map(|column| size_in(field("size", column)?));
    let size = size.transpose()?;
    Ok(Request { key, size })
}

fn size_in(field: &[u8]) -> Result<u64, String> {
    let text = String::from_utf8_lossy(field);
    // Spreadsheets write 1490 as 1.49E+03.
    let scientific = || {
        let size: f64 = text.parse().ok().filter(|_| text.contains(['e', 'E']))?;
        (size >= 0.0 && size.fract() == 0.0).then_some(size as u64)
    };
    let size = text.parse().or_else(|_| parse_size(&text));
    match size.ok().or_else(scientific) {
        Some(size) if size <= MAX_RECORD_SIZE => Ok(size),
        Some(_) => Err(format!("the size {text} is over the limit of 256 TiB")),
        None => Err(format!(
            "the size {} is not a whole number of bytes, such as 4096 or 4KiB",
            quote(field)
        )),
    }
}
