//! Has rustdoc compile and run the Rust examples of the manual.

#[doc = include_str!("../README.md")]
mod readme {}

#[doc = include_str!("../docs/reader.md")]
mod reader {}
