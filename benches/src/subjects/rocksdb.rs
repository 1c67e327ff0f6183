//! RocksDB's caches. The request loop is in C++, so that they pay for no call from Rust.

use std::ffi::c_void;

use super::Subject;
use crate::keys::Key;
use crate::workload::VALUE;

unsafe extern "C" {
    fn peer_open(
        capacity: usize,
        value: *const u8,
        value_len: usize,
        hyper_clock: bool,
    ) -> *mut c_void;
    fn peer_run(peer: *mut c_void, keys: *const Key, requests: *const u32, count: usize) -> usize;
    fn peer_close(peer: *mut c_void);
}

struct Peer(*mut c_void);

// SAFETY: RocksDB's caches are thread-safe.
unsafe impl Sync for Peer {}

pub(super) fn cache(capacity: usize, hyper_clock: bool) -> Box<dyn Subject> {
    // SAFETY: the value is copied during the call.
    Box::new(Peer(unsafe {
        peer_open(capacity, VALUE.as_ptr(), VALUE.len(), hyper_clock)
    }))
}

impl Subject for Peer {
    fn run(&self, keys: &[Key], requests: &[u32]) -> usize {
        // SAFETY: the peer is open, and a script's requests name only its own keys.
        unsafe { peer_run(self.0, keys.as_ptr(), requests.as_ptr(), requests.len()) }
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        // SAFETY: it is closed once, and not used again.
        unsafe { peer_close(self.0) }
    }
}
