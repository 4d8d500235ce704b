//! The validator's acknowledgement chain: making it, walking it, and keeping its pebbles on storage.

use super::Validator;
use crate::base::bytes::{array, wipe};
use crate::base::error::{Error, ensure};
use crate::base::values::{Depth, Element, Height};
use crate::hash::step::{Route, Stepper};
use crate::party::Party;
use crate::party::report::{Progress, Stage};
use crate::scheme::ack_chain::{self, Chain, Pebbles};
use crate::storage::device::Device;
use crate::storage::slot::{FIRST_PEBBLE, Slot};
use crate::storage::state::{ANCHOR, FINGERPRINT};

/// One pebble is stored every so many rounds, in turn. An open catches each up in about twice the rounds it has missed.
const ROUNDS_PER_STORED_PEBBLE: u32 = 8;

/// A pebble as it is stored.
pub(super) struct Masked {
    level: u32,
    height: Height,
    value: Element,
}

fn stepper<'p, D>(party: &'p Party<D>) -> Stepper<'p> {
    Stepper { id: array(party.store.state.get(FINGERPRINT), 0), engine: party.engine }
}

/// Masks a pebble's value, or unmasks it.
fn mask<D>(party: &Party<D>, height: Height, value: &mut Element) -> Result<(), Error> {
    let masked =
        stepper(party).mask_each(&party.seed, core::array::from_mut(value), |_| Route { chain: 0, height, steps: 1 });
    masked.inspect_err(|_| wipe(value))
}

impl<D: Device> Validator<'_, D> {
    fn with_chain<T>(&mut self, act: impl FnOnce(&mut Pebbles, &Chain) -> T) -> T {
        let party = &self.party;
        let summit =
            || ack_chain::summit(party.params.protocol, party.params.max_depth, &party.fingerprint(), &party.seed);
        act(&mut self.pebbles, &Chain { stepper: stepper(party), limit: party.params.max_depth, summit: &summit })
    }

    /// Makes more of the acknowledgement chain, in about `budget` hashes. Call it until it is done.
    pub fn work(&mut self, budget: u32) -> Result<Progress, Error> {
        self.party.store.usable()?;
        let total = self.party.params.max_depth;
        if self.party.stage() == Stage::Creating {
            if !self.with_chain(|pebbles, chain| pebbles.settle(chain, 0, budget.max(1)))? {
                let lowest = self.pebbles.nearest(1).map_or(total, |(height, _)| height);
                return Ok(Progress { done: (total - lowest).into(), total: total.into() });
            }
            let anchor = self.released_acknowledgement(0)?;
            self.party.store.state.set(ANCHOR, &anchor);
            self.party.set_stage(Stage::Pairing);
            self.store_pebbles()?;
            self.exchange.queue_acknowledgement(&anchor, [0; 4]);
            self.announce();
        }
        Ok(Progress { done: total.into(), total: total.into() })
    }

    /// Writes `a[depth + 1]`, which is secret until that depth is stored. `previous` is `a[depth]`.
    pub(super) fn secret_acknowledgement(
        &mut self,
        depth: Depth,
        previous: &Element,
        secret: &mut Element,
    ) -> Result<(), Error> {
        *secret = self.with_chain(|pebbles, chain| pebbles.next(chain, depth))?;
        if self.party.engine.is_some() {
            // An engine that has gone wrong since its self-test must not put a wrong value in a frame.
            let mut stepped = *secret;
            ack_chain::descend(&Stepper { engine: None, ..stepper(&self.party) }, &mut stepped, depth + 1, depth)?;
            ensure(stepped == *previous, Error::HashEngine)?;
        }
        Ok(())
    }

    /// `a[depth]`, for the stack's own depth.
    pub(super) fn released_acknowledgement(&mut self, depth: Depth) -> Result<Element, Error> {
        self.with_chain(|pebbles, chain| {
            let mut value = pebbles.next(chain, depth)?;
            let walked = ack_chain::descend(&chain.stepper, &mut value, chain.limit.min(depth + 1), depth);
            walked.inspect_err(|_| wipe(&mut value)).map(|()| value)
        })
    }

    fn masked(&self, level: u32) -> Result<Masked, Error> {
        let (height, value) = self.pebbles.get(level);
        let mut pebble = Masked { level, height, value: *value };
        mask(&self.party, height, &mut pebble.value).map(|()| pebble)
    }

    /// The pebble whose turn it is to be stored with the entry at `depth`.
    pub(super) fn pebble_due(&self, depth: Depth) -> Result<Option<Masked>, Error> {
        let level = (depth / ROUNDS_PER_STORED_PEBBLE).checked_rem(self.party.store.layout().levels);
        level.filter(|_| depth.is_multiple_of(ROUNDS_PER_STORED_PEBBLE)).map(|level| self.masked(level)).transpose()
    }

    pub(super) fn put_pebble(&mut self, pebble: &Masked) -> Result<(), Error> {
        self.party.store.put(FIRST_PEBBLE + pebble.level, pebble.height, &pebble.value)
    }

    /// Commits every pebble, with any changed state.
    pub(super) fn store_pebbles(&mut self) -> Result<(), Error> {
        let levels = self.party.store.layout().levels;
        self.party.store.begin(levels)?;
        for level in 0..levels {
            self.put_pebble(&self.masked(level)?)?;
        }
        self.party.store.end()
    }

    /// A pebble that is lost stays unplaced, and is recomputed from a higher one or from the seed when it is needed.
    pub(super) fn load_pebbles(&mut self) -> Result<(), Error> {
        let mut slot = Slot::blank();
        for level in 0..self.party.store.layout().levels {
            if self.party.store.try_get(FIRST_PEBBLE + level, &mut slot)? && slot.tag() <= self.party.params.max_depth {
                let mut value = *slot.payload();
                mask(&self.party, slot.tag(), &mut value)?;
                self.pebbles.set(level, slot.tag(), &value);
                wipe(&mut value);
            }
        }
        Ok(())
    }
}
