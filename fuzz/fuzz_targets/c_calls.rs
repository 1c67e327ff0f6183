//! A sequence of C calls, which host/calls.cpp makes and checks.
#![no_main]

// Links the library, which only the host calls.
use factcache as _;

#[link(name = "host", kind = "static")]
unsafe extern "C" {
    fn run_calls(input: *const u8, len: usize);
}

// SAFETY: the host reads `len` bytes, and keeps no pointer.
libfuzzer_sys::fuzz_target!(|input: &[u8]| unsafe { run_calls(input.as_ptr(), input.len()) });
