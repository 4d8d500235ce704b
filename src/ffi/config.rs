//! What C passes to create and open.

use core::ffi::{c_char, c_void};

use super::args::{input, value};
use super::library::WSTACK_HEAP;
use super::storage::{Backing, wstack_storage};
use crate::base::error::{Error, ensure};
use crate::base::values::check_secret;
use crate::storage::layout::Role;
use crate::{Counter, HashEngine, Options, Params};

/// A party's storage, secrets and memory. Start from all zeros and set `size`. None of it is stored, and the struct and
/// the secrets may be wiped once the call returns.
#[repr(C)]
pub struct wstack_config {
    pub size: u32,
    /// 0 or `WSTACK_HEAP`.
    pub flags: u32,
    /// The handle lives here until it is closed, and must not be moved. Align it to 8 bytes. The plan gives the size,
    /// and so do `WSTACK_PUSHER_MEMORY` and `WSTACK_VALIDATOR_MEMORY`.
    pub memory: *mut c_void,
    pub memory_size: usize,
    /// The block device. Give this or `path`. Two handles must never share one.
    pub storage: *const wstack_storage,
    /// A file to use as storage: owner-only, and locked while the handle is open. Hosts only.
    pub path: *const c_char,
    /// 32 fresh random bytes, the same on every open. A seed must never create a second pairing.
    pub seed: *const u8,
    /// 32 random bytes that both parties share, or NULL. MAWS, RWS and renewals need it.
    pub link_key: *const u8,
    /// At creation, the size of the file at `path`. 0 takes the plan's.
    pub file_size: u64,
    /// At creation, how much of the storage becomes the ring. 0 takes the plan's, or as near as fits.
    pub ring_size: u32,
    /// Bytes of tag on each frame, up to 16 and the same for both parties. 0 means 4, the least.
    pub tag_len: u32,
    /// How many re-sends may go unanswered before one fails with a timeout. 0 means 16.
    pub retry_limit: u32,
    /// How many threads may create the fabric, on hosts. 0 means 1.
    pub threads: u32,
    /// Optional: a counter that cannot go back, kept outside the storage. It belongs to one seed and reads 0 while that
    /// seed is unused. It makes create refuse a used seed and open refuse restored storage. Once given, it is needed on
    /// every open.
    pub counter_context: *mut c_void,
    pub counter_read: Option<unsafe extern "C" fn(context: *mut c_void, value: *mut u32) -> i32>,
    /// Adds one, durably. A power cut must leave the old value or the new.
    pub counter_increment: Option<unsafe extern "C" fn(context: *mut c_void) -> i32>,
    /// Optional: a chip's SHA-256 engine, for the chain steps. Create and open test it against a known answer. It
    /// writes 32 bytes to `digest`; `message` may be secret and unaligned.
    pub sha256_context: *mut c_void,
    pub sha256:
        Option<unsafe extern "C" fn(context: *mut c_void, message: *const u8, len: usize, digest: *mut u8) -> i32>,
}

pub(super) struct CounterHook {
    context: *mut c_void,
    read: unsafe extern "C" fn(*mut c_void, *mut u32) -> i32,
    increment: unsafe extern "C" fn(*mut c_void) -> i32,
}

pub(super) struct EngineHook {
    context: *mut c_void,
    sha256: unsafe extern "C" fn(*mut c_void, *const u8, usize, *mut u8) -> i32,
}

// Callbacks run only on the thread that is inside a call on their handle.
unsafe impl Send for CounterHook {}
unsafe impl Sync for EngineHook {}

impl Counter for CounterHook {
    fn read(&mut self) -> Result<u32, Error> {
        let mut value = 0;
        ensure(unsafe { (self.read)(self.context, &raw mut value) } == 0, Error::Counter).map(|()| value)
    }

    fn increment(&mut self) -> Result<(), Error> {
        ensure(unsafe { (self.increment)(self.context) } == 0, Error::Counter)
    }
}

impl HashEngine for EngineHook {
    fn sha256(&self, message: &[u8], digest: &mut [u8; 32]) -> Result<(), Error> {
        let code = unsafe { (self.sha256)(self.context, message.as_ptr(), message.len(), digest.as_mut_ptr()) };
        ensure(code == 0, Error::HashEngine)
    }
}

/// A secret is used where the caller keeps it, so that no copy is left on the stack.
unsafe fn secret<'a, T>(bytes: *const u8) -> Result<&'a T, Error> {
    check_secret(unsafe { value(bytes) }?)?;
    unsafe { value(bytes) }
}

impl wstack_config {
    pub(super) unsafe fn read<'a>(config: *const Self) -> Result<&'a Self, Error> {
        let config = unsafe { input(config) }?;
        ensure(config.flags & !WSTACK_HEAP == 0, Error::InvalidArgument)?;
        ensure(config.storage.is_null() || config.path.is_null(), Error::InvalidArgument)?;
        ensure(config.counter_read.is_some() == config.counter_increment.is_some(), Error::Null).map(|()| config)
    }

    pub(super) fn counter(&self) -> Option<CounterHook> {
        Some(CounterHook {
            context: self.counter_context,
            read: self.counter_read?,
            increment: self.counter_increment?,
        })
    }

    pub(super) fn engine(&self) -> Option<EngineHook> {
        Some(EngineHook { context: self.sha256_context, sha256: self.sha256? })
    }

    /// Everything but the memory and the hooks, which live in the handle.
    #[inline]
    pub(super) unsafe fn options<'a>(&self) -> Result<Options<'a, '_>, Error> {
        let mut options = Options::new(unsafe { secret(self.seed) }?).ring_size(self.ring_size).threads(self.threads);
        if !self.link_key.is_null() {
            options.link_key = Some(unsafe { secret(self.link_key) }?);
        }
        if self.tag_len != 0 {
            options.tag_len = self.tag_len as usize;
        }
        if self.retry_limit != 0 {
            options.retry_limit = self.retry_limit;
        }
        Ok(options)
    }

    /// `creating` holds the parameters of a new pairing.
    #[inline]
    pub(super) unsafe fn backing(&self, role: Role, creating: Option<&Params>) -> Result<Backing, Error> {
        if !self.path.is_null() {
            return unsafe { self.file(role, creating) };
        }
        let storage = unsafe { input(self.storage) }?;
        storage.check().map(|()| Backing::Callbacks(*storage))
    }

    #[cfg(all(feature = "std", unix))]
    unsafe fn file(&self, role: Role, creating: Option<&Params>) -> Result<Backing, Error> {
        use std::os::unix::ffi::OsStrExt;

        use crate::{FileDevice, Geometry};

        let path = std::ffi::OsStr::from_bytes(unsafe { core::ffi::CStr::from_ptr(self.path) }.to_bytes());
        let Some(params) = creating else { return FileDevice::open(path).map(Backing::File) };
        let plan = params.plan(&Geometry::rewritable(0))?;
        let needs = if role == Role::Pusher { plan.pusher } else { plan.validator };
        let ring = if self.ring_size == 0 { needs.ring } else { self.ring_size };
        let planned = needs.storage - u64::from(needs.ring) + u64::from(ring);
        FileDevice::create(path, if self.file_size == 0 { planned } else { self.file_size }).map(Backing::File)
    }

    #[cfg(not(all(feature = "std", unix)))]
    unsafe fn file(&self, _: Role, _: Option<&Params>) -> Result<Backing, Error> {
        Err(Error::Unsupported)
    }
}
