//! Finds the newest committed state in a ring, whatever a power cut left there. It only reads.

use super::device::{Device, EraseMode};
use super::layout::{Layout, Role};
use super::ring::Ring;
use super::slot::{Extent, FIRST_CELL, FIRST_PEBBLE, Slot};
use super::state::State;
use crate::base::bytes::{array, be16, be32};
use crate::base::error::{Error, ensure};
use crate::hash::checksum::Condition;
use crate::scheme::params::ParamSet;

/// How far to look for a header. Storage whose start is destroyed must not pass for empty.
const SECTORS_PROBED: u32 = 128;

#[derive(Clone, Copy)]
struct Header {
    sequence: u32,
    /// The sector's first transaction, which holds what was copied forward.
    first: Extent,
    /// Where the sector before this one ends.
    previous_end: u32,
}

/// The count of the live cells and the sum of their tags. A lost cell that uncovers an older one changes the sum.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub cells: u32,
    pub tags: u64,
}

/// Whether a device holds a pairing, sound or not.
#[cfg(all(feature = "std", unix))]
pub(super) fn holds_pairing(device: impl Device) -> Result<bool, Error> {
    Ring::new(device).holds_pairing()
}

/// The layout of the pairing on a device.
#[cfg(feature = "ffi")]
pub(crate) fn stored_layout(device: impl Device, role: Role) -> Result<Layout, Error> {
    Ring::new(device).find(role)
}

impl<D: Device> Ring<'_, D> {
    pub fn find(&mut self, role: Role) -> Result<Layout, Error> {
        self.probe()?;
        if self.layout.role != role {
            return Err(if self.holds_pairing()? { Error::WrongRole } else { Error::NoPairing });
        }
        Ok(self.layout)
    }

    /// Learns the geometry and the stored layout.
    fn probe(&mut self) -> Result<(), Error> {
        let geometry = self.medium.device.geometry();
        geometry.check()?;
        self.medium.geometry = geometry;
        self.layout = Layout::new(Role::Pusher, ParamSet::DEFAULT, 0, geometry.program_unit, geometry.erase_block);
        let mut slot = Slot::blank();
        for probe in 0..2 * SECTORS_PROBED {
            if self.layout.offset(probe / 2 + 1, 0) > geometry.capacity {
                break;
            }
            if !self.read_header_copy(probe / 2, probe % 2 == 1, &mut slot)? {
                continue;
            }
            let Some(layout) = Layout::decode(array(slot.payload(), 0)) else { continue };
            self.layout = layout?;
            // An image dumped from flash opens as a file too.
            let same = (self.layout.unit, self.layout.block.get()) == (geometry.program_unit, geometry.erase_block);
            let any = geometry.erase_mode == EraseMode::NotNeeded && geometry.program_unit <= self.layout.unit;
            return ensure((same || any) && self.layout.fabric_start() <= geometry.capacity, Error::Geometry);
        }
        Err(Error::NoPairing)
    }

    pub fn holds_pairing(&mut self) -> Result<bool, Error> {
        match self.probe().and_then(|()| self.newest_header()).and_then(|header| self.last_sealed(header, 2)) {
            Err(Error::NoPairing) => Ok(false),
            Err(error @ (Error::Storage | Error::DiskFull)) => Err(error),
            _ => Ok(true),
        }
    }

    /// Clears what an interrupted creation may have left. Other sectors are cleared when their turn comes.
    pub fn format(&mut self) -> Result<(), Error> {
        let mut slot = Slot::blank();
        for sector in (0..self.layout.sectors.get()).rev() {
            let marked =
                self.read_header_copy(sector, false, &mut slot)? || self.read_header_copy(sector, true, &mut slot)?;
            if marked || sector == 1 {
                self.medium.clear(self.layout.offset(sector, 0), self.layout.sector)?;
            }
        }
        Ok(())
    }

    fn read_header_copy(&mut self, sector: u32, second: bool, slot: &mut Slot) -> Result<bool, Error> {
        let at = if second { self.layout.slots.get() - 1 } else { 0 };
        self.medium.read(self.layout.offset(sector, at), &mut slot.0)?;
        Ok(slot.decode() != Condition::Damaged && slot.is_header())
    }

    fn header(&mut self, sector: u32) -> Result<Option<Header>, Error> {
        let mut slot = Slot::blank();
        for second in [false, true] {
            if self.read_header_copy(sector, second, &mut slot)? && *array(slot.payload(), 0) == self.layout.encode() {
                let previous_end = be16(slot.payload(), Layout::ENCODED_LEN).into();
                let sequence = be32(slot.payload(), Layout::ENCODED_LEN + 2);
                if self.layout.sector_of(sequence) == sector {
                    return Ok(Some(Header { sequence, first: slot.extent(), previous_end }));
                }
            }
        }
        Ok(None)
    }

    fn header_of(&mut self, sequence: u32) -> Result<Option<Header>, Error> {
        Ok(self.header(self.layout.sector_of(sequence))?.filter(|header| header.sequence == sequence))
    }

    fn newest_header(&mut self) -> Result<Header, Error> {
        let mut newest: Option<Header> = None;
        for sector in 0..self.layout.sectors.get() {
            let header = self.header(sector)?;
            if header.map(|header| header.sequence) > newest.map(|header| header.sequence) {
                newest = header;
            }
        }
        newest.ok_or(Error::NoPairing)
    }

    /// A sector's last sealed transaction, and whether both its seals are intact. A pairing's first state counts only
    /// with `least_intact` seals: create asks for both, so it never refuses on a torn seal that open has just missed.
    fn last_sealed(&mut self, header: Header, least_intact: u32) -> Result<Option<(Extent, bool)>, Error> {
        let (sector, limit) = (self.layout.sector_of(header.sequence), self.layout.limit());
        let mut slot = Slot::blank();
        let (mut last, mut intact, mut items) = (Extent::default(), 0, 0);
        for at in 1..limit {
            self.medium.read(self.layout.offset(sector, at), &mut slot.0)?;
            if let Some((extent, condition)) = slot.decode_seal().filter(|(seal, _)| at < seal.end && seal.end <= limit)
            {
                if extent.end > last.end {
                    (last, intact) = (extent, 0);
                }
                intact += u32::from(extent.end == last.end && condition == Condition::Intact);
            } else if header.sequence == 0 {
                items += u32::from(slot.decode() != Condition::Damaged && slot.key().is_some());
            }
        }
        // A second create may have begun to erase a first state whose torn seal shows only now. Nothing is released on
        // the first state, so without all its pages it is no pairing rather than a damaged one.
        let clear_of = |slot| self.layout.clear_of(slot);
        let first_state_end = self.layout.sealed_end(clear_of(clear_of(header.first.end) + 1) + FIRST_PEBBLE);
        let begun =
            last.checksum != 0 && (last.end > first_state_end || (items >= FIRST_PEBBLE && intact >= least_intact));
        ensure(header.sequence > 0 || begun, Error::NoPairing)?;
        Ok((last.end > 0).then_some((last, intact == 2)))
    }

    /// Rebuilds the index and loads the state. Returns whether every later open is sure to find at least that state;
    /// if not, a sector must be started before anything is released.
    pub fn mount(&mut self, state: &mut State, expected: fn(&State, &Layout) -> Tally) -> Result<bool, Error> {
        let header = self.newest_header()?;
        if let Some((last, certain)) = self.last_sealed(header, 0)? {
            match self.replay(header.sequence, last, state, expected) {
                Err(Error::DamagedState | Error::DamagedTop) if last.end == header.first.end => {}
                result => return result.map(|()| certain),
            }
        }
        // The sector holds only copies, and its seal may be torn. An earlier open that missed the seal began to erase
        // the copies, and one that saw it began to erase their source. Whichever is whole gives the same state.
        let source = header.sequence.checked_sub(self.layout.sectors.get() - 1);
        if source.map_or(Ok(true), |source| self.header_of(source).map(|header| header.is_some()))? {
            let before = Extent { end: header.previous_end, checksum: header.first.checksum };
            match self.replay(header.sequence.wrapping_sub(1), before, state, expected) {
                Err(Error::DamagedState | Error::DamagedTop) => {}
                result => return result.map(|()| false),
            }
        }
        self.replay(header.sequence, header.first, state, expected).map(|()| false)
    }

    /// Reads from newest to oldest, so that the first slot seen of each key is its live one. A damaged slot is passed
    /// over: if it was live, the checksum or the tally shows it.
    fn replay(
        &mut self,
        sequence: u32,
        newest: Extent,
        state: &mut State,
        expected: fn(&State, &Layout) -> Tally,
    ) -> Result<(), Error> {
        (self.sequence, self.newest) = (sequence, newest);
        self.index.bytes.fill(0);
        let layout = self.layout;
        let mut slot = Slot::blank();
        let (mut tally, mut pages, mut end) = (Tally::default(), 0, newest.end);
        for sequence in (sequence.saturating_sub(layout.sectors.get() - 2)..=sequence).rev() {
            let sector = layout.sector_of(sequence);
            for at in (1..end.min(layout.limit())).rev() {
                self.medium.read(layout.offset(sector, at), &mut slot.0)?;
                let usable = slot.decode() != Condition::Damaged;
                let Some(key) = slot.key().filter(|&key| usable && key < layout.keys() && !self.holds(key)) else {
                    continue;
                };
                self.index.set(key, sector * layout.slots.get() + at);
                if key < FIRST_PEBBLE {
                    state.load(key, &slot);
                    pages += 1;
                } else if key >= FIRST_CELL {
                    tally = Tally { cells: tally.cells + 1, tags: tally.tags + u64::from(slot.tag()) };
                }
            }
            end = self.header_of(sequence)?.map_or(0, |header| header.previous_end);
        }
        ensure(pages == FIRST_PEBBLE && state.checksum() == newest.checksum, Error::DamagedState)?;
        let expected = expected(state, &layout);
        ensure(tally.cells >= expected.cells && tally.tags == expected.tags, self.damage(FIRST_CELL))
    }
}
