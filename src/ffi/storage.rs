//! The caller's block device.

use core::ffi::c_void;

use super::args::{OutStruct, call, check};
use super::library::wstack_result;
use crate::base::error::{Error, ensure};
use crate::{Device, DeviceError, EraseMode, Geometry};

/// From `read`: a unit will not decode, as with an ECC fault after a power cut. The library takes the bytes as lost, so
/// never return this for a passing fault.
pub const WSTACK_STORAGE_UNREADABLE: i32 = 0x5701;
/// From `program` or `sync`: there is no space left under a file.
pub const WSTACK_STORAGE_FULL: i32 = 0x5702;

/// A block device. The library provides the crash safety: power may fail in any callback. Offsets count from the start
/// of the partition. It is copied at create and open; `context` must outlive the handle.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct wstack_storage {
    pub size: u32,
    /// The least that can be programmed: a power of two from 1 to 256.
    pub program_unit: u32,
    /// The least that can be erased: a multiple of 256, from 512 bytes to 128 KiB. With no erase, use 4096.
    pub erase_block: u32,
    /// A `wstack_erase_mode`.
    pub erase_mode: u32,
    /// Bytes in the partition.
    pub capacity: u64,
    pub context: *mut c_void,
    /// Reads any range. It must show every program that has returned, synced or not.
    pub read: Option<unsafe extern "C" fn(context: *mut c_void, offset: u64, buffer: *mut u8, len: usize) -> i32>,
    /// Programs whole units within one 256-byte page. On flash, no unit is programmed twice between erases. `bytes` is
    /// aligned to the unit, up to 8.
    pub program: Option<unsafe extern "C" fn(context: *mut c_void, offset: u64, bytes: *const u8, len: usize) -> i32>,
    /// Erases the block that starts at `offset`. May be NULL with `WSTACK_ERASE_MODE_NOT_NEEDED`.
    pub erase: Option<unsafe extern "C" fn(context: *mut c_void, offset: u64) -> i32>,
    /// Returns once every earlier program and erase would survive a power cut.
    pub sync: Option<unsafe extern "C" fn(context: *mut c_void) -> i32>,
}

impl wstack_storage {
    pub(super) fn geometry(&self) -> Result<Geometry, Error> {
        let erase = [EraseMode::ToOnes, EraseMode::ToZeros, EraseMode::NotNeeded]
            .into_iter()
            .find(|&mode| mode as u32 == self.erase_mode);
        let (capacity, program_unit, erase_block) = (self.capacity, self.program_unit, self.erase_block);
        Ok(Geometry { capacity, program_unit, erase_block, erase_mode: erase.ok_or(Error::Geometry)? })
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let erases = self.erase.is_some() || self.geometry()?.erase_mode == EraseMode::NotNeeded;
        ensure(self.read.is_some() && self.program.is_some() && self.sync.is_some() && erases, Error::Null)
    }
}

/// A missing callback cannot happen after `check`, and would count as a failure.
#[inline]
fn outcome(code: Option<i32>) -> Result<(), DeviceError> {
    match code {
        Some(0) => Ok(()),
        Some(WSTACK_STORAGE_UNREADABLE) => Err(DeviceError::Unreadable),
        Some(WSTACK_STORAGE_FULL) => Err(DeviceError::Full),
        _ => Err(DeviceError::Failed),
    }
}

/// Where a C handle keeps its state.
pub(super) enum Backing {
    Callbacks(wstack_storage),
    #[cfg(all(feature = "std", unix))]
    File(crate::FileDevice),
}

impl Device for Backing {
    fn geometry(&self) -> Geometry {
        match self {
            Self::Callbacks(storage) => storage.geometry().unwrap_or(Geometry::rewritable(0)),
            #[cfg(all(feature = "std", unix))]
            Self::File(file) => file.geometry(),
        }
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), DeviceError> {
        match self {
            Self::Callbacks(to) => {
                outcome(to.read.map(|read| unsafe { read(to.context, offset, buffer.as_mut_ptr(), buffer.len()) }))
            }
            #[cfg(all(feature = "std", unix))]
            Self::File(file) => file.read(offset, buffer),
        }
    }

    fn program(&mut self, offset: u64, bytes: &[u8]) -> Result<(), DeviceError> {
        match self {
            Self::Callbacks(to) => {
                outcome(to.program.map(|program| unsafe { program(to.context, offset, bytes.as_ptr(), bytes.len()) }))
            }
            #[cfg(all(feature = "std", unix))]
            Self::File(file) => file.program(offset, bytes),
        }
    }

    fn erase(&mut self, offset: u64) -> Result<(), DeviceError> {
        match self {
            Self::Callbacks(to) => outcome(to.erase.map(|erase| unsafe { erase(to.context, offset) })),
            #[cfg(all(feature = "std", unix))]
            Self::File(file) => file.erase(offset),
        }
    }

    fn sync(&mut self) -> Result<(), DeviceError> {
        match self {
            Self::Callbacks(to) => outcome(to.sync.map(|sync| unsafe { sync(to.context) })),
            #[cfg(all(feature = "std", unix))]
            Self::File(file) => file.sync(),
        }
    }
}

/// The library keeps within the capacity, so these need no bounds of their own.
pub(super) unsafe extern "C" fn read_memory(context: *mut c_void, offset: u64, buffer: *mut u8, len: usize) -> i32 {
    unsafe { buffer.copy_from_nonoverlapping(context.cast::<u8>().add(offset as usize), len) };
    0
}

unsafe extern "C" fn program_memory(context: *mut c_void, offset: u64, bytes: *const u8, len: usize) -> i32 {
    unsafe { bytes.copy_to_nonoverlapping(context.cast::<u8>().add(offset as usize), len) };
    0
}

extern "C" fn sync_memory(_: *mut c_void) -> i32 {
    0
}

/// Describes `len` bytes of RAM, or of memory-mapped FRAM, as storage.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn wstack_storage_in_memory(
    bytes: *mut u8,
    len: usize,
    storage: *mut wstack_storage,
) -> wstack_result {
    call(|| {
        check(bytes)?;
        let (out, geometry) = (unsafe { OutStruct::new(storage) }?.clear(), Geometry::rewritable(len as u64));
        (out.program_unit, out.erase_block) = (geometry.program_unit, geometry.erase_block);
        (out.erase_mode, out.capacity, out.context) = (geometry.erase_mode as u32, geometry.capacity, bytes.cast());
        out.read = Some(read_memory);
        out.program = Some(program_memory);
        out.sync = Some(sync_memory);
        Ok(())
    })
}
