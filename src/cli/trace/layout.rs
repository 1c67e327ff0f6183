//! Works out from a trace's first lines where its keys and sizes are.
//!
//! What it assumes goes into a note, and what is ambiguous is an error that names the option to pass.

use clap::error::ErrorKind;

use super::fields::Fields;
use super::lines::{Line, Lines};
use crate::Result;
use crate::terminal::quote;

/// Commas come last, because they also turn up inside the fields of the others.
const DELIMITERS: [u8; 4] = [b'\t', b';', b'|', b','];
/// Column names in order of preference, in lower case and without punctuation.
const KEY_NAMES: &str =
    "key keys cachekey recordid objectid objid eventid id object obj url lbn lba";
const SIZE_NAMES: &str = "size sizebytes sizeinbytes bytes recordsize objectsize objsize valuesize \
                          length len";

#[derive(clap::Args)]
#[group(id = "trace_options")]
#[command(next_help_heading = "Trace layout (detected unless given)")]
pub struct Options {
    /// Whether a line is one key, or CSV
    #[arg(long)]
    format: Option<Format>,

    /// The character between columns, or "tab" or "space"
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    delimiter: Option<u8>,

    /// The column of keys: a name from the header, or a number from 1
    #[arg(long, value_name = "COLUMN")]
    key_column: Option<String>,

    /// The column of record sizes in bytes: a name from the header, or a number from 1
    #[arg(long, value_name = "COLUMN")]
    size_column: Option<String>,

    /// The first row is a header
    #[arg(long, conflicts_with = "no_header")]
    header: bool,

    /// The first row is a request
    #[arg(long)]
    no_header: bool,
}

impl Options {
    /// Refuses columns for whole lines. The parser knows conflicts between options, but not values.
    pub fn check(&self) -> Result<(), clap::Error> {
        let has_columns =
            self.delimiter.is_some() || self.key_column.is_some() || self.size_column.is_some();
        if has_columns && self.format == Some(Format::Lines) {
            let message = "--format lines cannot be used with --delimiter, --key-column \
                           or --size-column\n";
            return Err(clap::Error::raw(ErrorKind::ArgumentConflict, message));
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Lines,
    Csv,
}

fn parse_delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if byte != b'"' => Ok(byte),
        _ => Err("expected one ASCII character, \"tab\" or \"space\""),
    }
}

#[derive(Default)]
pub struct Layout {
    /// `None` if each line is a key.
    pub columns: Option<Columns>,
    pub notes: Vec<String>,
}

pub struct Columns {
    pub delimiter: u8,
    pub header: Option<Fields>,
    pub count: usize,
    pub key: usize,
    pub size: Option<usize>,
}

struct Row {
    number: u64,
    fields: Fields,
}

impl Layout {
    /// Leaves `lines` at the first request.
    pub fn detect(lines: &mut Lines, options: &Options) -> Result<Self> {
        let mut layout = Self::default();
        let mut delimiter = options.delimiter;
        let is_lines = options.format == Some(Format::Lines);
        let mut last_comment = None;
        while let Some(first) = lines.sample()?.first().cloned() {
            match first.text.trim_ascii_end() {
                _ if is_lines => break,
                // Excel's way to state the delimiter.
                &[b's', b'e', b'p', b'=', stated] => delimiter = delimiter.or(Some(stated)),
                b"sep=" if first.text == b"sep=\t" => delimiter = delimiter.or(Some(b'\t')),
                [b'#', b' ', ..] | b"#" if !names_columns(&first.text) => {
                    last_comment = Some(first.number);
                }
                _ => break,
            }
            lines.skip_through(first.number);
        }
        if let Some(number) = last_comment {
            layout.note(number, "the comments up to here are skipped");
        }
        let sample = &lines.sample()?.to_vec();
        let delimiter = delimiter.or_else(|| find_delimiter(sample, options));
        match delimiter.filter(|_| !is_lines) {
            Some(delimiter) => layout.find_columns(sample, delimiter, options, lines)?,
            None => layout.find_key_header(sample, options, lines),
        }
        Ok(layout)
    }

    pub fn note(&mut self, line: u64, text: &str) {
        self.notes.push(format!("line {line}: {text}"));
    }

    fn find_key_header(&mut self, sample: &[Line], options: &Options, lines: &mut Lines) {
        let [first, rest @ ..] = sample else { return };
        let key = first.text.trim_ascii();
        let is_guessing = !options.no_header && options.format.is_none();
        let could_be_header = is_guessing && rest.iter().all(|line| line.text.trim_ascii() != key);
        let all_numbers = || rest.len() > 2 && rest.iter().all(|line| is_number(&line.text));
        let ends_in_number = |line: &Line| {
            let fields = Fields::of(&line.text, b' ');
            fields.len() > 1 && is_number(fields.get(fields.len() - 1))
        };
        if options.header || could_be_header && is_among(key, KEY_NAMES) {
            self.note(
                first.number,
                &format!("{} is taken as a header", quote(key)),
            );
            lines.skip_through(first.number);
        } else if could_be_header && !is_number(key) && all_numbers() {
            let text = format!("{} is taken as a key; pass --header to skip it", quote(key));
            self.note(first.number, &text);
        } else if is_guessing && sample.iter().all(ends_in_number) {
            let text = "each whole line is taken as a key; pass --delimiter space for columns";
            self.note(first.number, text);
        }
    }

    fn find_columns(
        &mut self,
        sample: &[Line],
        delimiter: u8,
        options: &Options,
        lines: &mut Lines,
    ) -> Result<()> {
        let row_of = |line: &Line| Row {
            number: line.number,
            fields: Fields::of(&line.text, delimiter),
        };
        let mut rows: Vec<Row> = sample.iter().map(row_of).collect();
        rows.retain(|row| !row.fields.is_empty());
        let titles = rows.iter().take_while(|row| row.fields.len() == 1).count();
        if rows
            .get(titles)
            .is_some_and(|row| is_header(&row.fields, options))
        {
            for title in rows.drain(..titles) {
                self.note(title.number, "skipped as a title");
            }
        }
        let Some(Row { number, fields }) = rows.first() else {
            return Ok(());
        };
        let named = is_header(fields, options);
        let header = (named || options.header).then(|| fields.clone());
        let widest = rows.iter().map(|row| row.fields.len()).max().unwrap_or(1);
        // Numbered columns of a file without a header may be followed by any others.
        let count = match (&header, &options.key_column) {
            (None, Some(_)) => usize::MAX,
            (None, None) => fields.len().max(widest.min(2)),
            (Some(_), _) => fields.len(),
        };
        let (key, size) = choose_columns(header.as_ref(), count.min(widest), options)
            .map_err(|fault| format!("line {number}: {fault}"))?;
        if let Some(size) = size.filter(|_| header.is_none() && options.size_column.is_none())
            && !fields.get(size).first().is_some_and(u8::is_ascii_digit)
        {
            return Err(format!(
                "line {number}: {} is neither a size nor a known column name; for a header \
                 pass --header, and for keys that hold {:?} pass --format lines",
                quote(fields.get(size)),
                char::from(delimiter),
            )
            .into());
        }
        if header.is_some() {
            lines.skip_through(*number);
        }
        if options.key_column.is_none() && widest > 1 {
            let sizes = size.map_or("no sizes".into(), |n| format!("sizes in column {}", n + 1));
            self.note(*number, &format!("keys in column {}, {sizes}", key + 1));
        }
        self.columns = Some(Columns {
            delimiter,
            header,
            count,
            key,
            size,
        });
        Ok(())
    }
}

/// `None` means that each line is a key.
fn find_delimiter(sample: &[Line], options: &Options) -> Option<u8> {
    let first = &sample.first()?.text;
    let heads_columns = |&delimiter: &u8| {
        let fields = Fields::of(first, delimiter);
        fields.len() > 1 && is_header(&fields, options)
    };
    let in_most_lines = |delimiter: &u8| {
        let has_it = |line: &&Line| line.text.trim_ascii().contains(delimiter);
        sample.iter().filter(has_it).count() * 2 >= sample.len()
    };
    // Keys hold spaces too often for spaces alone to show columns.
    let is_spaced_numbers = |line: &Line| {
        let fields = Fields::of(&line.text, b' ');
        fields.len() > 1 && fields.iter().all(is_number)
    };
    let is_quoted = |line: &Line| matches!(line.text.trim_ascii(), [b'"', .., b'"']);
    let wants_columns = options.format == Some(Format::Csv)
        || options.key_column.is_some()
        || options.size_column.is_some();
    let spaces = || {
        in_most_lines(&b' ')
            && (wants_columns || names_columns(first) || sample.iter().all(is_spaced_numbers))
    };
    (DELIMITERS.into_iter().find(heads_columns))
        .or_else(|| DELIMITERS.into_iter().find(in_most_lines))
        .or_else(|| spaces().then_some(b' '))
        .or_else(|| (wants_columns || sample.iter().all(is_quoted)).then_some(b','))
}

/// Whether a line holds both a key and a size name, however it is delimited.
fn names_columns(line: &[u8]) -> bool {
    let words = || line.split(|byte| DELIMITERS.contains(byte) || *byte == b' ');
    let is_split = DELIMITERS.iter().any(|delimiter| line.contains(delimiter));
    (is_split || !line.starts_with(b"#"))
        && [KEY_NAMES, SIZE_NAMES]
            .iter()
            .all(|names| words().any(|word| is_among(word, names)))
}

fn is_header(fields: &Fields, options: &Options) -> bool {
    let is_name = |field: &[u8]| {
        let chosen = options.key_column.iter().chain(&options.size_column);
        // A column's number is no name, or the key `/1` would make its row a header.
        let mut chosen = chosen.filter(|choice| !is_number(choice.as_bytes()));
        is_among(field, KEY_NAMES)
            || is_among(field, SIZE_NAMES)
            || chosen.any(|name| same_name(field, name))
    };
    !options.no_header && !fields.iter().any(is_number) && fields.iter().any(is_name)
}

/// The key column and the size column, counted from 0.
fn choose_columns(
    header: Option<&Fields>,
    count: usize,
    options: &Options,
) -> Result<(usize, Option<usize>), String> {
    let named = |name: &str| header?.iter().position(|field| same_name(field, name));
    let column = |choice: &Option<String>, names: &str| match choice {
        None => Ok(names.split(' ').find_map(named)),
        Some(choice) => match (choice.parse(), named(choice)) {
            (Ok(number), _) if (1..=count).contains(&number) => Ok(Some(number - 1)),
            (_, Some(column)) => Ok(Some(column)),
            _ => Err(format!("there is no column {choice:?} among its {count}")),
        },
    };
    let key = column(&options.key_column, KEY_NAMES)?;
    let size = column(&options.size_column, SIZE_NAMES)?;
    match (key, size, count) {
        (Some(key), size, _) => Ok((key, size.filter(|&size| size != key))),
        (None, None, 1) => Ok((0, None)),
        (None, None, 2) => Ok((0, Some(1))),
        (None, Some(size), 2) => Ok((1 - size, Some(size))),
        _ => Err(format!(
            "cannot tell which of the {count} columns holds the keys: \
             pass --key-column and --size-column, or --format lines"
        )),
    }
}

fn is_number(field: &[u8]) -> bool {
    let digits = field.trim_ascii();
    !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
}

fn is_among(field: &[u8], names: &str) -> bool {
    names.split(' ').any(|name| same_name(field, name))
}

/// Whether two names differ only in case and punctuation, as `Record ID` and `record_id` do.
fn same_name(field: &[u8], name: &str) -> bool {
    fn letters(name: &[u8]) -> impl Iterator<Item = u8> {
        let kept = name
            .iter()
            .filter(|b| b.is_ascii_alphanumeric() || !b.is_ascii());
        kept.map(u8::to_ascii_lowercase)
    }
    letters(field).eq(letters(name.as_bytes()))
}
