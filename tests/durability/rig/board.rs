//! The driver between a party and its flash, which can be made to break the library's safeguards.

use wstack::{Device, DeviceError, Geometry};

use super::setup::{SECTOR, SLOT};
use crate::flash::Flash;

/// The seals are recognised only with 8-byte units and 8 KiB sectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sabotage {
    NoSync,
    /// Only the sync that keeps the seals behind their items is dropped.
    NoSyncBeforeSeals,
    NoSeals,
    SingleSeal,
}

pub struct Board {
    flash: Flash,
    sabotage: Option<Sabotage>,
    wrote_seal: bool,
}

impl Board {
    pub fn new(flash: &Flash, sabotage: Option<Sabotage>) -> Self {
        Self { flash: flash.clone(), sabotage, wrote_seal: true }
    }
}

impl Device for Board {
    fn geometry(&self) -> Geometry {
        self.flash.geometry()
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), DeviceError> {
        self.flash.read(offset, buffer)
    }

    fn program(&mut self, offset: u64, bytes: &[u8]) -> Result<(), DeviceError> {
        let within = offset as usize % SECTOR;
        self.wrote_seal = bytes.len() == 8 && within.is_multiple_of(SLOT) && bytes[3] == 0;
        match self.sabotage.filter(|_| self.wrote_seal) {
            Some(Sabotage::NoSeals) => Ok(()),
            Some(Sabotage::SingleSeal) if usize::from(bytes[4]) == within / SLOT + 1 => Ok(()),
            _ => self.flash.program(offset, bytes),
        }
    }

    fn erase(&mut self, offset: u64) -> Result<(), DeviceError> {
        self.flash.erase(offset)
    }

    fn sync(&mut self) -> Result<(), DeviceError> {
        match self.sabotage {
            Some(Sabotage::NoSync) => Ok(()),
            Some(Sabotage::NoSyncBeforeSeals) if !self.wrote_seal => Ok(()),
            _ => self.flash.sync(),
        }
    }
}
