//! What the caller provides: a block device, and optionally a monotonic counter.

use crate::base::error::{Error, ensure};

/// What an erase does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum EraseMode {
    /// Flash that reads 0xFF when erased.
    ToOnes = 1,
    /// Flash that reads 0x00 when erased.
    ToZeros = 2,
    /// FRAM, RAM or a file: any byte can be written again, and `erase` is never called.
    NotNeeded = 3,
}

/// The shape of a block device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// Bytes in all.
    pub capacity: u64,
    /// The least that can be programmed: a power of two from 1 to 256.
    pub program_unit: u32,
    /// The least that can be erased: a multiple of 256, from 512 bytes to 128 KiB.
    pub erase_block: u32,
    /// What an erase does.
    pub erase_mode: EraseMode,
}

impl Geometry {
    /// The geometry of RAM or a file of `capacity` bytes.
    pub const fn rewritable(capacity: u64) -> Self {
        Self { capacity, program_unit: 1, erase_block: 4096, erase_mode: EraseMode::NotNeeded }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let unit = self.program_unit.is_power_of_two() && self.program_unit <= 256;
        let block = (512..=128 * 1024).contains(&self.erase_block) && self.erase_block.is_multiple_of(256);
        ensure(unit && block, Error::Geometry)
    }
}

/// Why a device operation failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeviceError {
    /// The operation failed; what is stored may be fine.
    Failed,
    /// A read met a unit that will not decode, as with an ECC fault after a power cut. The library takes the bytes as
    /// lost, so never return this for a passing fault.
    Unreadable,
    /// There is no space left under a file.
    Full,
}

impl From<DeviceError> for Error {
    fn from(error: DeviceError) -> Self {
        if error == DeviceError::Full { Self::DiskFull } else { Self::Storage }
    }
}

/// A block device. The library provides the crash safety: power may fail in any operation.
pub trait Device {
    /// Asked at create and open.
    fn geometry(&self) -> Geometry;

    /// Reads any range. It must show every program that has returned, synced or not.
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), DeviceError>;

    /// Programs whole units within one 256-byte page. On flash, no unit is programmed twice between erases.
    fn program(&mut self, offset: u64, bytes: &[u8]) -> Result<(), DeviceError>;

    /// Erases the block that starts at `offset`.
    fn erase(&mut self, offset: u64) -> Result<(), DeviceError>;

    /// Returns once every earlier program and erase would survive a power cut.
    fn sync(&mut self) -> Result<(), DeviceError>;
}

impl<D: Device + ?Sized> Device for &mut D {
    fn geometry(&self) -> Geometry {
        (**self).geometry()
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), DeviceError> {
        (**self).read(offset, buffer)
    }

    fn program(&mut self, offset: u64, bytes: &[u8]) -> Result<(), DeviceError> {
        (**self).program(offset, bytes)
    }

    fn erase(&mut self, offset: u64) -> Result<(), DeviceError> {
        (**self).erase(offset)
    }

    fn sync(&mut self) -> Result<(), DeviceError> {
        (**self).sync()
    }
}

/// A counter that cannot go back, kept outside the storage. It belongs to one seed and reads 0 while that seed is
/// unused. With it, create refuses a used seed and open refuses restored storage.
pub trait Counter: Send {
    /// The value now. Return [`Error::Counter`] on failure.
    fn read(&mut self) -> Result<u32, Error>;

    /// Adds one, durably. A power cut must leave the old value or the new.
    fn increment(&mut self) -> Result<(), Error>;
}
