//! The lock that gives a directory one owner.
//!
//! It is a `flock`, which the system releases when the owner dies. A forked child would share it
//! and keep it alive, so the child closes its copy of each locked descriptor as it is born. (An
//! `fcntl` lock is not inherited, but it is lost when any code in the process closes the same file.)
#![allow(unsafe_code)]

use std::io;
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

use once_cell::race::OnceBox;
use rustix::fs::{FlockOperation, flock};

/// A list of the locked descriptors that only grows and takes no lock, so a child can walk it.
struct Slot {
    fd: AtomicI32,
    next: OnceBox<Slot>,
}

const VACANT: RawFd = -1;

static FIRST_SLOT: Slot = Slot::vacant();

impl Slot {
    const fn vacant() -> Self {
        Self {
            fd: AtomicI32::new(VACANT),
            next: OnceBox::new(),
        }
    }

    fn occupy(fd: RawFd) -> &'static Self {
        let mut slot = &FIRST_SLOT;
        while (slot.fd.compare_exchange(VACANT, fd, SeqCst, SeqCst)).is_err() {
            slot = slot.next.get_or_init(|| Box::new(Self::vacant()));
        }
        slot
    }
}

extern "C" fn close_inherited_locks() {
    for slot in std::iter::successors(Some(&FIRST_SLOT), |slot| slot.next.get()) {
        let fd = slot.fd.swap(VACANT, SeqCst);
        if fd != VACANT {
            // SAFETY: a slot holds only an open descriptor, and an inherited `DirectoryLock` never
            // uses its own again. `close` may be called in the child of a threaded process.
            unsafe { libc::close(fd) };
        }
    }
}

fn watch_forks() -> io::Result<()> {
    // Not a `Once`, which a fork could catch half done. Registering twice does no harm.
    static WATCHING: AtomicBool = AtomicBool::new(false);
    if !WATCHING.load(SeqCst) {
        // SAFETY: the handler takes no lock, allocates nothing and cannot unwind.
        match unsafe { libc::pthread_atfork(None, None, Some(close_inherited_locks)) } {
            0 => WATCHING.store(true, SeqCst),
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
    Ok(())
}

/// Holds a folder until it is dropped. Dropping it in a forked child does nothing.
pub(super) struct DirectoryLock {
    fd: ManuallyDrop<Option<OwnedFd>>,
    slot: &'static Slot,
    owner: u32,
}

impl DirectoryLock {
    /// Locks `folder`, a descriptor opened for this alone; `None` when another owner has it.
    pub fn acquire(folder: OwnedFd) -> io::Result<Option<Self>> {
        watch_forks()?;
        let slot = Slot::occupy(folder.as_raw_fd());
        let outcome = flock(&folder, FlockOperation::NonBlockingLockExclusive);
        let lock = Self {
            fd: ManuallyDrop::new(Some(folder)),
            slot,
            owner: std::process::id(),
        };
        match outcome {
            Ok(()) => Ok(Some(lock)),
            Err(rustix::io::Errno::WOULDBLOCK) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }
}

impl Drop for DirectoryLock {
    fn drop(&mut self) {
        if self.owner == std::process::id()
            && let Some(fd) = self.fd.take()
        {
            // Closing is not enough while a process that is being spawned still has a copy.
            let _closed_anyway = flock(&fd, FlockOperation::Unlock);
            self.slot.fd.store(VACANT, SeqCst);
        }
    }
}
