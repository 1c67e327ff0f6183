//! The C ABI: argument checks and conversion only.
//!
//! The doc comments of the exports become `include/factcache.h`, whose opening comment (in
//! `cbindgen.toml`) is the contract that every `unsafe` block here relies on.
//!
//! A pointer to one thing is declared as `Option<&T>`, `Option<Box<T>>` or, for an output,
//! `Option<&mut MaybeUninit<T>>`, so that it cannot be used unchecked. An export's body runs inside
//! [`guard::guard`] or [`guard::guard_or`].
#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]

// The header follows this order, which blank lines keep from being sorted.
mod result;

mod options;

mod cache;

mod entry;

mod put;

mod record;

mod load;

mod load_steps;

mod many;

mod keys;

mod stats;

mod string;

mod registry;

mod reader;

mod disk;

mod disk_entry;

mod disk_many;

mod disk_report;

mod tiered;

mod tiered_entry;

mod tiered_many;

mod redis;

mod routing;

mod clock;

mod log_counter;

mod convert;

mod callback;

mod version;

mod args;
mod calls;
mod guard;
mod value;
