//! The store: state, ring and counter, changed together in transactions.
//!
//! A change is made to the state in RAM and then committed. From the first change until the commit ends the two
//! disagree, so a failure in between leaves the store refusing everything until it is opened again.

use super::device::{Counter, Device};
use super::layout::{Layout, Role};
use super::recovery::Tally;
use super::ring::Ring;
use super::slot::{FIRST_CELL, FIRST_PEBBLE, Key, Slot};
use super::state::{COUNTER, State};
use crate::base::error::{Error, Refusal, ensure};
use crate::base::memory::Arena;
use crate::hash::checksum::Condition;
use crate::scheme::params::Params;

pub(crate) struct Store<'a, D> {
    pub state: State,
    pub(super) ring: Ring<'a, D>,
    pub counter: Option<&'a mut dyn Counter>,
    /// Set for as long as a write is under way, and so for good if one fails.
    writing: bool,
    /// Whether the log's next position is known not to have been programmed.
    pub(super) log_is_clean: bool,
}

/// What a check of the whole store found. Damage that cannot be made good is an error instead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Health {
    /// Records with one flipped bit, which reading puts right.
    pub mended: u32,
    /// Records with worse damage, whose content comes from the seed or from RAM instead.
    pub recomputed: u32,
}

impl<'a, D: Device> Store<'a, D> {
    #[inline]
    pub const fn new(device: D) -> Self {
        Self { state: State::new(), ring: Ring::new(device), counter: None, writing: false, log_is_clean: false }
    }

    pub fn layout(&self) -> &Layout {
        &self.ring.layout
    }

    /// Checks that a pairing may be created here, and divides the device.
    pub fn plan(&mut self, role: Role, params: &Params, ring: u32) -> Result<Layout, Refusal> {
        let geometry = self.ring.medium.device.geometry();
        geometry.check()?;
        ensure(!self.ring.holds_pairing()?, Error::PairingExists)?;
        ensure(self.read_counter()?.unwrap_or(0) == 0, Error::SeedUsed)?;
        Layout::divide(role, params, &geometry, ring)
    }

    /// Stores the first state.
    pub fn create(&mut self, layout: Layout, arena: &mut Arena<'a>) -> Result<(), Error> {
        self.ring.attach(layout, arena)?;
        self.ring.format()?;
        (0..FIRST_PEBBLE).for_each(|page| self.state.mark_changed(page));
        self.commit()
    }

    pub fn find(&mut self, role: Role) -> Result<Layout, Error> {
        self.ring.find(role)
    }

    /// Loads the state without writing. Pass the result to [`Self::resume`].
    pub fn mount(&mut self, arena: &mut Arena<'a>, expected: fn(&State, &Layout) -> Tally) -> Result<bool, Error> {
        self.ring.attach(self.ring.layout, arena)?;
        self.ring.mount(&mut self.state, expected)
    }

    /// Makes the loaded state safe to act on.
    pub fn resume(&mut self, params: &Params, certain: bool) -> Result<(), Error> {
        let end = self.layout().fabric_start() + self.layout().fabric_len(params);
        ensure(end <= self.ring.medium.geometry.capacity, Error::Geometry)?;
        let stored = self.state.number(COUNTER);
        let counted = self.read_counter()?;
        ensure(counted.is_some() || stored == 0, Error::CounterRequired)?;
        let behind = stored.checked_sub(counted.unwrap_or(0)).ok_or(Error::Rollback)?;
        ensure(behind <= 1, Error::CounterMismatch)?;

        // A killed process can leave seals that read well but are not yet on the medium.
        self.ring.medium.sync()?;
        if !certain {
            self.ring.start_sector()?;
        }
        if behind == 1 {
            self.increment_counter()?;
        }
        if counted.is_some() {
            // A copy taken between a commit and its increment is one ahead of the counter, and would still be accepted
            // after a single step. Two steps put every other copy behind.
            self.commit()?;
            self.commit()?;
        }
        Ok(())
    }

    fn read_counter(&mut self) -> Result<Option<u32>, Error> {
        self.counter.as_mut().map(|counter| counter.read()).transpose().map_err(|_| Error::Counter)
    }

    fn increment_counter(&mut self) -> Result<(), Error> {
        self.counter.as_mut().map_or(Ok(()), |counter| counter.increment()).map_err(|_| Error::Counter)
    }

    #[inline]
    pub fn usable(&self) -> Result<(), Error> {
        ensure(!self.writing && !self.state.is_changed(), Error::Reopen)
    }

    /// Refuses everything from now on: what is in RAM can no longer be trusted to match the storage.
    pub fn abandon(&mut self) {
        self.writing = true;
    }

    /// Opens a transaction for the changed state and up to `items` more. The state must not change again before the
    /// end.
    pub fn begin(&mut self, items: u32) -> Result<(), Error> {
        self.writing = true;
        if self.counter.is_some() {
            self.state.set_number(COUNTER, self.state.number(COUNTER).checked_add(1).ok_or(Error::Counter)?);
        }
        self.ring.begin(items + self.state.changed_pages())
    }

    #[inline]
    pub fn put(&mut self, key: Key, tag: u32, payload: &[u8; 32]) -> Result<(), Error> {
        self.ring.append(key, &mut Slot::item(key, tag, payload))
    }

    /// Ends the transaction. Once this returns, what the state implies may be released.
    pub fn end(&mut self) -> Result<(), Error> {
        while let Some((page, mut slot)) = self.state.take_changed() {
            self.ring.append(page, &mut slot)?;
        }
        self.ring.commit(self.state.checksum())?;
        self.increment_counter()?;
        self.writing = false;
        Ok(())
    }

    /// Commits the changed state alone.
    pub fn commit(&mut self) -> Result<(), Error> {
        self.begin(0)?;
        self.end()
    }

    /// Reads an item that may be missing or damaged.
    pub fn try_get(&mut self, key: Key, slot: &mut Slot) -> Result<bool, Error> {
        Ok(self.ring.read(key, slot)? != Condition::Damaged)
    }

    #[inline]
    pub fn get(&mut self, key: Key, slot: &mut Slot) -> Result<Condition, Error> {
        match self.ring.read(key, slot)? {
            Condition::Damaged => Err(self.ring.damage(key)),
            condition => Ok(condition),
        }
    }

    /// Reads an item without its checksum, for a caller that has a better check of its own.
    #[inline]
    pub fn get_unchecked(&mut self, key: Key, slot: &mut Slot) -> Result<(), Error> {
        self.ring.fetch(key, slot).map(|()| slot.whiten())
    }

    /// Reads every live slot, and stores a good copy of each that needed help. Returns whether a pebble is lost.
    pub fn check_ring(&mut self, health: &mut Health) -> Result<bool, Error> {
        let mut slot = Slot::blank();
        let mut lost_pebble = false;
        for key in 0..self.layout().keys() {
            if !self.ring.holds(key) {
                continue;
            }
            match self.ring.read(key, &mut slot)? {
                Condition::Intact => continue,
                Condition::Mended => health.mended += 1,
                Condition::Damaged if key >= FIRST_CELL => return Err(self.ring.damage(key)),
                Condition::Damaged => {
                    health.recomputed += 1;
                    if key >= FIRST_PEBBLE {
                        lost_pebble = true;
                        continue;
                    }
                }
            }
            if key < FIRST_PEBBLE {
                self.state.mark_changed(key);
                self.commit()?;
            } else {
                self.begin(1)?;
                self.ring.append(key, &mut slot)?;
                self.end()?;
            }
        }
        Ok(lost_pebble)
    }
}
