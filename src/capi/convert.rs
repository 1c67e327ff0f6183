//! Gets that build a language runtime's own value, so that a hit is one foreign call and not four.

use std::ffi::{c_int, c_void};
use std::ptr;

use super::args::{Growable, array, bytes, read_struct, required};
use super::cache::{cache_of, factcache_t};
use super::callback::call_host;
use super::guard::{guard, guard_or};
use super::record::{borrow, factcache_record_t};
use super::result::{FACTCACHE_ERROR_INTERNAL, FACTCACHE_OK, Failure, Outcome, factcache_result_t};
use crate::Record;

/// How a language binding makes its values. Each function returns NULL, or -1, if it fails.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct factcache_converter_t {
    /// sizeof(factcache_converter_t).
    pub struct_size: usize,
    /// Makes a value that holds a copy of the bytes.
    pub from_bytes:
        Option<unsafe extern "C-unwind" fn(data: *const c_void, data_len: usize) -> *mut c_void>,
    /// Makes a value from a cached object, or from `missing`.
    pub from_object: Option<unsafe extern "C-unwind" fn(object: *mut c_void) -> *mut c_void>,
    /// Moves a value into a list.
    pub set_item: Option<
        unsafe extern "C-unwind" fn(list: *mut c_void, index: usize, value: *mut c_void) -> c_int,
    >,
    /// The object that stands for no record.
    pub missing: *mut c_void,
}

// SAFETY: it is `repr(C)`, starts with its size and holds only nullable pointers.
unsafe impl Growable for factcache_converter_t {
    const FIRST_SIZE: usize = std::mem::offset_of!(Self, missing) + size_of::<usize>();
}

impl factcache_converter_t {
    pub(super) fn convert(&self, record: Option<&Record<[u8]>>) -> Outcome<*mut c_void> {
        let from_bytes = required(self.from_bytes, "from_bytes")?;
        let from_object = required(self.from_object, "from_object")?;
        // SAFETY: the host's functions get its own objects, or live bytes.
        Ok(call_host(|| unsafe {
            match record.map(|record| Record::object(record).ok_or(record)) {
                Some(Err(data)) => from_bytes(data.as_ptr().cast(), data.len()),
                Some(Ok(object)) => from_object(object),
                None => from_object(self.missing),
            }
        }))
    }
}

/// A record as a value of the host's; for NULL, the value of `missing`. NULL if that fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn factcache_record_convert(
    record: *const factcache_record_t,
    converter: *const factcache_converter_t,
) -> *mut c_void {
    // SAFETY: the header's rules for structs and records.
    guard_or(ptr::null_mut(), || unsafe {
        read_struct(converter, "converter")?.convert(borrow(record).as_deref())
    })
}

/// factcache_get(), factcache_record_convert() and the release in one call. A NULL cache misses.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn factcache_get_converted(
    cache: Option<&factcache_t>,
    key: *const c_void,
    key_len: u32,
    converter: *const factcache_converter_t,
) -> *mut c_void {
    guard_or(ptr::null_mut(), || {
        // SAFETY: the header's rules for keys and structs.
        let (key, converter) = unsafe {
            (
                bytes(key, key_len as usize, "key")?,
                read_struct(converter, "converter")?,
            )
        };
        converter.convert(cache.and_then(|cache| cache.0.get(key)).as_ref())
    })
}

/// Gets `count` keys that lie end to end in `keys`, and moves each hit's value into `list` at its
/// key's index.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn factcache_get_many_converted(
    cache: Option<&factcache_t>,
    keys: *const c_void,
    key_lens: *const usize,
    count: usize,
    converter: *const factcache_converter_t,
    list: *mut c_void,
) -> factcache_result_t {
    guard(|| {
        // SAFETY: the header's rule for structs; there are `count` lengths.
        let (converter, lens) = unsafe {
            (
                read_struct(converter, "converter")?,
                array(key_lens, count, "key_lens")?,
            )
        };
        let set_item = required(converter.set_item, "set_item")?;
        let total = lens
            .iter()
            .fold(0, |total: usize, &len| total.saturating_add(len));
        // SAFETY: the keys are as long as their lengths say.
        let mut rest = unsafe { bytes(keys, total, "keys") }?;
        let keys = lens
            .iter()
            .map(|&len| rest.split_off(..len).unwrap_or_default());
        let records = cache_of(cache)?.get_many(keys);
        for (index, record) in records
            .iter()
            .enumerate()
            .filter(|(_, record)| record.is_some())
        {
            let value = converter.convert(record.as_ref())?;
            // SAFETY: the host's function gets its own list and value.
            if value.is_null() || call_host(|| unsafe { set_item(list, index, value) }) != 0 {
                return Err(Failure::new(
                    FACTCACHE_ERROR_INTERNAL,
                    "the converter failed",
                ));
            }
        }
        Ok(FACTCACHE_OK)
    })
}
