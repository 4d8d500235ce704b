//! A strict, seeded flash simulator. It panics on any broken device rule, and injects power cuts and passing errors.
//!
//! Include it with `#[path = "../sim/flash.rs"] mod flash;`. Give a party a clone of a [`Flash`] and call
//! [`Flash::cut_after`]; once a call fails and [`Flash::is_off`], drop the party, [`Flash::power_on`], and open it
//! again.
#![allow(dead_code, reason = "each test binary uses its own part")]

mod cells;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cells::{Cells, Change, Undo};
use fastrand::Rng;
use wstack::{Counter, Device, DeviceError, EraseMode, Error, Geometry};

const PAGE: u64 = 256;

/// What the device has been asked to do.
#[derive(Clone, Debug, Default)]
pub struct Usage {
    /// Programs, erases, syncs and counter increments: the points at which a cut can come.
    pub writes: u64,
    /// Those, and reads of the device or the counter: the points at which a passing error can come.
    pub calls: u64,
    pub programmed_bytes: u64,
    /// For each block.
    pub erases: Vec<u32>,
    pub cuts: u64,
    pub passing_errors: u64,
}

#[derive(Clone)]
struct Chip {
    cells: Cells,
    rng: Rng,
    /// The changes since the last sync, if the device has a write cache.
    cache: Option<Vec<(Change, Undo)>>,
    counter: u32,
    is_off: bool,
    /// Values of `usage.writes` and `usage.calls`.
    cut_at: Option<u64>,
    error_at: Option<u64>,
    usage: Usage,
}

/// A handle on one simulated device. Clones share it.
#[derive(Clone)]
pub struct Flash(Arc<Mutex<Chip>>);

/// A monotonic counter on the same power supply as a [`Flash`].
#[derive(Clone)]
pub struct FlashCounter(Flash);

impl Flash {
    /// A device that reads as blank, but must be erased before it is programmed.
    pub fn new(geometry: Geometry, seed: u64) -> Self {
        let blocks = geometry.capacity.div_ceil(geometry.erase_block.into()) as usize;
        Self(Arc::new(Mutex::new(Chip {
            cells: Cells::new(geometry),
            rng: Rng::with_seed(seed),
            cache: None,
            counter: 0,
            is_off: false,
            cut_at: None,
            error_at: None,
            usage: Usage { erases: vec![0; blocks], ..Usage::default() },
        })))
    }

    /// A device that holds a dump. Units that read as blank count as erased.
    pub fn from_image(geometry: Geometry, image: &[u8], seed: u64) -> Self {
        let flash = Self::new(Geometry { capacity: image.len() as u64, ..geometry }, seed);
        flash.chip().cells.load(image);
        flash
    }

    /// Adds a write cache: a cut then loses or tears any subset of the operations since the last sync.
    pub fn with_cache(self) -> Self {
        self.chip().cache = Some(Vec::new());
        self
    }

    /// A separate device in the same state, counter included, whose faults follow `seed`.
    pub fn fork(&self, seed: u64) -> Self {
        Self(Arc::new(Mutex::new(Chip { rng: Rng::with_seed(seed), ..self.chip().clone() })))
    }

    pub fn counter(&self) -> FlashCounter {
        FlashCounter(self.clone())
    }

    /// Lets `writes` more programs, erases, syncs and increments finish, and cuts the power during the next.
    pub fn cut_after(&self, writes: u64) {
        let mut chip = self.chip();
        chip.cut_at = Some(chip.usage.writes + writes);
    }

    /// Cuts the power between operations.
    pub fn cut_now(&self) {
        self.chip().cut();
    }

    /// Lets `calls` more calls of any kind finish, and fails the next with the power on. A failed write may be torn.
    pub fn fail_after(&self, calls: u64) {
        let mut chip = self.chip();
        chip.error_at = Some(chip.usage.calls + calls);
    }

    /// While the power is off, every call fails.
    pub fn is_off(&self) -> bool {
        self.chip().is_off
    }

    /// Restores the power, and cancels any fault that is still to come.
    pub fn power_on(&self) {
        let chip = &mut *self.chip();
        (chip.is_off, chip.cut_at, chip.error_at) = (false, None, None);
        chip.cells.drift(&mut chip.rng);
    }

    pub fn usage(&self) -> Usage {
        self.chip().usage.clone()
    }

    /// A dump of the device.
    pub fn image(&self) -> Vec<u8> {
        self.chip().cells.bytes.clone()
    }

    /// Changes bytes behind the library's back: damage, or a restored image. The counter keeps its value.
    pub fn overwrite(&self, offset: usize, bytes: &[u8]) {
        self.chip().cells.overwrite(offset, bytes);
    }

    pub fn flip(&self, offset: usize, bit: u32) {
        self.chip().cells.bytes[offset] ^= 1 << bit;
    }

    fn chip(&self) -> MutexGuard<'_, Chip> {
        // A broken rule panics with the lock held, and a test may catch that.
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Chip {
    /// Counts a call, and says whether it goes through. Fails if it does not even start.
    fn admit(&mut self, is_write: bool) -> Result<bool, DeviceError> {
        if self.is_off {
            return Err(DeviceError::Failed);
        }
        let fails = self.error_at == Some(self.usage.calls);
        self.is_off = is_write && self.cut_at == Some(self.usage.writes);
        self.usage.calls += 1;
        self.usage.writes += u64::from(is_write);
        self.usage.passing_errors += u64::from(fails);
        Ok(!fails && !self.is_off)
    }

    fn conclude(&mut self, sound: bool) -> Result<(), DeviceError> {
        if self.is_off {
            self.cut();
        }
        if sound { Ok(()) } else { Err(DeviceError::Failed) }
    }

    fn change(&mut self, offset: usize, bytes: Option<&[u8]>) -> Result<(), DeviceError> {
        let sound = self.admit(true)?;
        self.cells.check(offset, bytes);
        match bytes {
            Some(bytes) => self.usage.programmed_bytes += bytes.len() as u64,
            None => self.usage.erases[offset / self.cells.geometry.erase_block as usize] += 1,
        }
        if let Some(cache) = &mut self.cache {
            let change = Change { offset, bytes: bytes.map(<[u8]>::to_vec), is_torn: !sound };
            cache.push((change, self.cells.save(offset, bytes)));
        }
        match sound {
            true => self.cells.apply(offset, bytes),
            false => self.cells.tear(offset, bytes, &mut self.rng),
        }
        self.conclude(sound)
    }

    fn cut(&mut self) {
        self.is_off = true;
        self.usage.cuts += 1;
        let (changes, undos): (Vec<_>, Vec<_>) = self.cache.iter_mut().flat_map(|cache| cache.drain(..)).unzip();
        undos.into_iter().rev().for_each(|undo| self.cells.undo(undo));
        // Out of 8. A long run of changes would otherwise never survive nearly whole, or vanish whole.
        let harm = [0, 1, 4, 8][self.rng.usize(..4)];
        let loses_all = self.rng.u8(..8) == 0;
        for Change { offset, bytes, is_torn } in changes {
            if !loses_all && !is_torn && self.rng.u8(..8) >= harm {
                self.cells.apply(offset, bytes.as_deref());
            } else if !loses_all && self.rng.bool() {
                self.cells.tear(offset, bytes.as_deref(), &mut self.rng);
            }
        }
    }
}

impl Device for Flash {
    fn geometry(&self) -> Geometry {
        self.chip().cells.geometry
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), DeviceError> {
        let chip = &mut *self.chip();
        assert!(
            offset + buffer.len() as u64 <= chip.cells.geometry.capacity,
            "device rule: read past the end at {offset}"
        );
        if !chip.admit(false)? {
            chip.rng.fill(buffer);
            return Err(DeviceError::Failed);
        }
        chip.cells.read(offset as usize, buffer, &mut chip.rng)
    }

    fn program(&mut self, offset: u64, bytes: &[u8]) -> Result<(), DeviceError> {
        let mut chip = self.chip();
        let (geometry, len) = (chip.cells.geometry, bytes.len() as u64);
        assert!(len > 0 && offset + len <= geometry.capacity, "device rule: program out of range at {offset}");
        let aligned = (offset | len).is_multiple_of(geometry.program_unit.into());
        assert!(aligned, "device rule: program of part of a unit at {offset}");
        assert!(offset % PAGE + len <= PAGE, "device rule: program across a page at {offset}");
        chip.change(offset as usize, Some(bytes))
    }

    fn erase(&mut self, offset: u64) -> Result<(), DeviceError> {
        let mut chip = self.chip();
        let (geometry, block) = (chip.cells.geometry, u64::from(chip.cells.geometry.erase_block));
        assert!(geometry.erase_mode != EraseMode::NotNeeded, "device rule: erase on a device that has none");
        assert!(
            offset.is_multiple_of(block) && offset + block <= geometry.capacity,
            "device rule: no block at {offset}"
        );
        chip.change(offset as usize, None)
    }

    fn sync(&mut self) -> Result<(), DeviceError> {
        let mut chip = self.chip();
        let sound = chip.admit(true)?;
        if sound && let Some(cache) = &mut chip.cache {
            cache.clear();
        }
        chip.conclude(sound)
    }
}

impl Counter for FlashCounter {
    fn read(&mut self) -> Result<u32, Error> {
        let mut chip = self.0.chip();
        if chip.admit(false) == Ok(true) { Ok(chip.counter) } else { Err(Error::Counter) }
    }

    fn increment(&mut self) -> Result<(), Error> {
        let mut chip = self.0.chip();
        let sound = chip.admit(true).map_err(|_| Error::Counter)?;
        chip.counter += u32::from(sound || chip.rng.bool());
        chip.conclude(sound).map_err(|_| Error::Counter)
    }
}
