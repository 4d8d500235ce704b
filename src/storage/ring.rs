//! The ring: transactions of slots appended to sectors in turn.
//!
//! A transaction is a seal, its items and a second seal. The seals are programmed only after the items are synced, and
//! either one commits it. Starting a sector first copies into it whatever is still live in the sector after it, so the
//! next sector to be erased never holds anything needed.

use super::device::Device;
use super::index::{Index, Location};
use super::layout::{Layout, Role};
use super::medium::Medium;
use super::slot::{Extent, FIRST_CELL, FIRST_PEBBLE, Key, Slot};
use crate::base::bytes::join;
use crate::base::error::Error;
use crate::base::memory::{Arena, Buffer};
use crate::hash::checksum::Condition;
use crate::scheme::params::ParamSet;

pub(crate) struct Ring<'a, D> {
    pub medium: Medium<'a, D>,
    pub layout: Layout,
    pub(super) index: Index<'a>,
    /// How many sectors were started before the newest.
    pub(super) sequence: u32,
    /// The newest committed transaction.
    pub(super) newest: Extent,
    /// Where the open or next transaction's first seal goes. `None` until this handle has started a sector: a torn
    /// program can read as blank, so only flash that the handle itself erased is known to be so.
    start: Option<u32>,
    /// Where the open transaction's next item goes.
    cursor: u32,
}

impl<'a, D: Device> Ring<'a, D> {
    #[inline]
    pub const fn new(device: D) -> Self {
        Self {
            medium: Medium::new(device),
            layout: Layout::new(Role::Validator, ParamSet::DEFAULT, 0, 1, 4096),
            index: Index { bytes: Buffer::empty(), wide: false },
            sequence: u32::MAX,
            newest: Extent { end: 0, checksum: 0 },
            start: None,
            cursor: 0,
        }
    }

    pub fn attach(&mut self, layout: Layout, arena: &mut Arena<'a>) -> Result<(), Error> {
        self.layout = layout;
        self.medium.buffer = arena.take(super::medium::buffer_len(layout.unit))?;
        self.index = Index { bytes: arena.take(layout.index_len())?, wide: layout.has_wide_index() };
        Ok(())
    }

    pub fn holds(&self, key: Key) -> bool {
        self.index.get(key) != 0
    }

    /// A key's newest slot as it is stored.
    #[inline]
    pub fn fetch(&mut self, key: Key, slot: &mut Slot) -> Result<(), Error> {
        let (location, slots) = (self.index.get(key), self.layout.slots);
        self.medium.read(self.layout.offset(location / slots, location % slots), &mut slot.0)
    }

    /// Reads a key's newest slot. One that was never written counts as damaged.
    #[inline]
    pub fn read(&mut self, key: Key, slot: &mut Slot) -> Result<Condition, Error> {
        self.fetch(key, slot)?;
        let condition = slot.decode();
        Ok(if slot.key() == Some(key) { condition } else { Condition::Damaged })
    }

    /// The error that names what a damaged key belongs to.
    pub fn damage(&self, key: Key) -> Error {
        if key >= FIRST_CELL && self.layout.role == Role::Validator { Error::DamagedTop } else { Error::DamagedState }
    }

    /// Opens a transaction of at most `items`.
    pub fn begin(&mut self, items: u32) -> Result<(), Error> {
        for _ in 0..=self.layout.sectors.get() {
            if let Some(start) = self.start {
                self.cursor = self.layout.clear_of(start + 1);
                if self.has_room(items) {
                    return Ok(());
                }
            }
            self.start_sector()?;
        }
        Err(Error::StorageTooSmall)
    }

    #[inline]
    pub fn append(&mut self, key: Key, slot: &mut Slot) -> Result<(), Error> {
        self.append_encoded(key, slot.encode())
    }

    #[inline]
    fn append_encoded(&mut self, key: Key, slot: &[u8]) -> Result<(), Error> {
        let sector = self.layout.sector_of(self.sequence);
        self.medium.write(self.layout.offset(sector, self.cursor), slot)?;
        self.index.set(key, sector * self.layout.slots.get() + self.cursor);
        self.cursor += 1;
        Ok(())
    }

    /// Whether the open transaction can take `items` more and still be sealed in this sector.
    fn has_room(&self, items: u32) -> bool {
        self.layout.sealed_end(self.cursor + items) <= self.layout.limit()
    }

    fn extent(&self, checksum: u32) -> Extent {
        Extent { end: self.layout.sealed_end(self.cursor), checksum }
    }

    /// Makes the open transaction durable, with everything else written since the last one.
    pub fn commit(&mut self, checksum: u32) -> Result<(), Error> {
        let (sector, extent) = (self.layout.sector_of(self.sequence), self.extent(checksum));
        debug_assert!(extent.end <= self.layout.limit(), "more items than the transaction was opened for");
        let seal = Slot::seal(extent);
        self.medium.sync()?;
        self.medium.write(self.layout.offset(sector, self.start.unwrap_or_default()), &seal)?;
        if self.medium.is_flash() {
            // So that seeing the second seal proves that the first is not torn.
            self.medium.sync()?;
        }
        self.medium.write(self.layout.offset(sector, extent.end - 1), &seal)?;
        self.medium.sync()?;
        self.newest = extent;
        self.start = Some(self.layout.clear_of(extent.end));
        Ok(())
    }

    /// Starts the next sector. Its header also fixes, for every later open, where the sector before it ends.
    pub fn start_sector(&mut self) -> Result<(), Error> {
        let layout = self.layout;
        self.sequence = self.sequence.wrapping_add(1);
        let sector = layout.sector_of(self.sequence);
        self.medium.clear(layout.offset(sector, 0), layout.sector)?;
        let start = layout.clear_of(1);
        (self.start, self.cursor) = (Some(start), layout.clear_of(start + 1));
        self.reclaim(layout.sector_of(sector + 1) * layout.slots.get())?;

        let previous_end = (self.newest.end as u16).to_be_bytes();
        let payload = join(&[&layout.encode(), &previous_end, &self.sequence.to_be_bytes()]);
        let mut header = Slot::header(self.extent(self.newest.checksum), &payload);
        let header = header.encode();
        self.medium.write(layout.offset(sector, 0), header)?;
        self.medium.write(layout.offset(sector, layout.slots.get() - 1), header)?;
        self.commit(self.newest.checksum)
    }

    /// Copies forward the live slots of the sector that starts at `first`. They fit: they fitted there.
    fn reclaim(&mut self, first: Location) -> Result<(), Error> {
        let mut slot = Slot::blank();
        let mut from = 0;
        while let Some(key) = self.index.find(from, first, self.layout.slots.get() - 1) {
            from = key + 1;
            match self.read(key, &mut slot)? {
                Condition::Damaged if (FIRST_PEBBLE..FIRST_CELL).contains(&key) => self.index.set(key, 0),
                Condition::Damaged => return Err(self.damage(key)),
                _ if !self.has_room(1) => return Err(Error::DamagedState),
                _ => {
                    // Its checksum still holds.
                    slot.whiten();
                    self.append_encoded(key, &slot.0)?;
                }
            }
        }
        Ok(())
    }
}
