//! The layout of a Fact database: where its records, ledger and streams are.

use std::path::{Path, PathBuf};

use once_cell::race::OnceBox;
use serde_json::Value;

use super::erlang;
use super::folder::{OpenFile, corrupt, invalid_name};
use super::ids::RecordIds;
use super::json::JsonFile;
use super::stream_name::StreamNaming;
use crate::{Error, Result};

const BOOTSTRAP: &str = ".bootstrap";
const LEDGER: &str = ".ledger";
const EVENTS: &str = "events";
const STREAMS: &str = "indices/event_stream";
const DEFAULT_BUCKET_LEN: usize = 2;
const MAX_BUCKET_LEN: usize = 3;
/// The field that holds an event's data, in the schemas standard, kurrent, and marten or emmett.
const DATA_FIELDS: [&str; 3] = ["event_data", "Data", "data"];

pub(super) struct Database {
    root: PathBuf,
    records: Records,
    /// Every id of a database is as long as this one.
    genesis_id: String,
    /// Read from the genesis record when a stream first needs it. A failure is not kept.
    naming: OnceBox<StreamNaming>,
}

/// Where the record files are and what is in them.
struct Records {
    folder: PathBuf,
    /// How many characters of an id name its subfolder.
    bucket_len: usize,
    format: Format,
    encrypted: bool,
}

enum Format {
    Json,
    Erlang,
    Unknown(String),
}

impl Database {
    /// Gives `None` if `root` is not a Fact database.
    pub fn open(root: &Path) -> Result<Option<Self>> {
        let (records, genesis_id) = if let Some(file) = OpenFile::open(root.join(BOOTSTRAP))? {
            from_bootstrap(root, file)?
        } else if let Some(file) = OpenFile::open(root.join(LEDGER))? {
            from_ledger(root, file)?
        } else if root.join(EVENTS).is_dir() && root.join(STREAMS).is_dir() {
            let reason = "it is laid out as a Fact database but has no .bootstrap or .ledger; \
                          was it copied without its hidden files?";
            return Err(corrupt(root, reason));
        } else {
            return Ok(None);
        };
        Ok(Some(Self {
            root: root.to_owned(),
            records,
            genesis_id,
            naming: OnceBox::new(),
        }))
    }

    pub fn record(&self, id: &str) -> Result<Option<OpenFile>> {
        self.records.open(id)
    }

    /// Fails, naming the cause, unless the record files hold JSON.
    pub fn require_json(&self) -> Result<()> {
        match &self.records.format {
            _ if self.records.encrypted => Err(encrypted(&self.root)),
            Format::Json => Ok(()),
            Format::Erlang => Err(Error::Unsupported(format!(
                "{:?} uses the binary record format (Erlang terms, not JSON); \
                 its records can only be read as raw bytes",
                self.root
            ))),
            Format::Unknown(name) => Err(unknown_format(&self.root, name)),
        }
    }

    pub fn ledger(&self) -> Result<RecordIds> {
        match OpenFile::open(self.root.join(LEDGER))? {
            Some(file) => Ok(self.ids_in(file)),
            None => Err(corrupt(&self.root, "it has a .bootstrap but no .ledger")),
        }
    }

    pub fn stream(&self, name: &str) -> Result<RecordIds> {
        let file_name = self.naming()?.file_name(name)?;
        let file = OpenFile::open_inside(&self.root.join(STREAMS), &file_name)?;
        Ok(file.map_or(RecordIds::listed(Vec::new()), |file| self.ids_in(file)))
    }

    fn ids_in(&self, file: OpenFile) -> RecordIds {
        RecordIds::in_file(file, Some(self.genesis_id.len()))
    }

    fn naming(&self) -> Result<&StreamNaming> {
        let read = || self.records.stream_naming(&self.genesis_id).map(Box::new);
        (self.naming.get_or_try_init(read)).map_err(|error| match self.records.encrypted {
            true => encrypted(&self.root),
            false => error,
        })
    }
}

impl Records {
    fn open(&self, id: &str) -> Result<Option<OpenFile>> {
        let bucket: String = id.chars().take(self.bucket_len).collect();
        match bucket.as_str() {
            "" => OpenFile::open_inside(&self.folder, id),
            "." | ".." => Err(invalid_name(id, "its bucket would leave the folder")),
            _ => OpenFile::open_inside(&self.folder, &format!("{bucket}/{id}")),
        }
    }

    fn stream_naming(&self, genesis_id: &str) -> Result<StreamNaming> {
        let Some(file) = self.open(genesis_id)? else {
            let reason = format!("the genesis record {genesis_id:?} is missing");
            return Err(corrupt(&self.folder, reason));
        };
        let path = file.path.clone();
        let genesis: Value = match &self.format {
            Format::Json => JsonFile::read(file)?.decode()?,
            Format::Erlang => erlang::decode(&file.read_all()?.1).ok_or_else(|| {
                corrupt(&path, "the genesis record is not a readable Erlang term")
            })?,
            Format::Unknown(name) => return Err(unknown_format(&self.folder, name)),
        };
        let mut fields = DATA_FIELDS.iter().map(|field| &genesis[field]);
        match fields.find(|data| data.is_object()) {
            Some(settings) => StreamNaming::from_setting(&settings["index_file_name"]),
            None => Err(corrupt(path, "the genesis record holds no settings")),
        }
    }
}

/// The records and the genesis id, as `.bootstrap` describes them.
fn from_bootstrap(root: &Path, file: OpenFile) -> Result<(Records, String)> {
    let path = file.path.clone();
    let bootstrap: Value = JsonFile::read(file)?.decode()?;
    let Some(genesis_id) = bootstrap["record_id"].as_str() else {
        return Err(corrupt(path, "it has no record_id"));
    };
    let storage = &bootstrap["storage"];
    let bucket_len = match (storage["family"].as_str(), storage["version"].as_u64()) {
        (Some("standard"), Some(1)) => 0,
        (Some("standard"), Some(2)) => bucket_len(&storage["options"]["bucket_length"])
            .ok_or_else(|| corrupt(&path, "bucket_length is not a number from 0 to 3"))?,
        (Some(family), Some(version)) => {
            return Err(Error::Unsupported(format!(
                "{root:?} uses version {version} of the storage layout {family:?}"
            )));
        }
        _ => return Err(corrupt(path, "it has no storage family and version")),
    };
    let records = Records {
        folder: root.join(EVENTS),
        bucket_len,
        format: match bootstrap["record_file_decoder"]["family"].as_str() {
            Some("json") | None => Format::Json,
            Some("binary") => Format::Erlang,
            Some(other) => Format::Unknown(other.to_owned()),
        },
        encrypted: !bootstrap["encryption"].is_null(),
    };
    Ok((records, genesis_id.to_owned()))
}

fn bucket_len(setting: &Value) -> Option<usize> {
    let len = match setting {
        Value::Null => DEFAULT_BUCKET_LEN,
        Value::String(digits) => digits.parse().ok()?,
        number => number.as_u64()?.try_into().ok()?,
    };
    (len <= MAX_BUCKET_LEN).then_some(len)
}

/// Before Fact 0.2.0, records are flat JSON files and the ledger starts with the genesis id.
fn from_ledger(root: &Path, ledger: OpenFile) -> Result<(Records, String)> {
    let path = ledger.path.clone();
    let genesis_id = RecordIds::in_file(ledger, None)
        .next()
        .ok_or_else(|| corrupt(path, "it has no genesis entry"))??;
    let records = Records {
        folder: root.join(EVENTS),
        bucket_len: 0,
        format: Format::Json,
        encrypted: false,
    };
    if records.open(&genesis_id)?.is_none() {
        let reason =
            format!("it has no .bootstrap, and no genesis record {genesis_id:?} in events");
        return Err(corrupt(root, reason));
    }
    Ok((records, genesis_id))
}

fn encrypted(root: &Path) -> Error {
    Error::Unsupported(format!(
        "{root:?} is an encrypted database; its records can only be read as raw bytes"
    ))
}

fn unknown_format(path: &Path, name: &str) -> Error {
    Error::Unsupported(format!("{path:?} uses the record format {name:?}"))
}
