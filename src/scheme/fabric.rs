//! The fabric: `w` chains that run from the seed down to the edge.

use crate::base::error::Error;
use crate::base::values::{Element, Height, Seed};
use crate::hash::step::{Domain, Route, Stepper};

#[derive(Clone, Copy)]
pub(crate) struct Fabric<'a> {
    pub stepper: Stepper<'a>,
    pub seed: &'a Seed,
    pub length: Height,
}

/// One element's place, and the place of a higher one of its chain to start from.
#[derive(Clone, Copy, Default)]
pub(crate) struct Descent {
    pub chain: u16,
    pub from: Height,
    pub to: Height,
}

impl Fabric<'_> {
    /// Turns each value into the element at the start of its descent. Below the secret end it must come in as a
    /// masked checkpoint; at the secret end it is derived from the seed.
    pub fn start(&self, values: &mut [Element], descent: impl Fn(usize) -> Descent) -> Result<(), Error> {
        let route = |i, at_summit: bool| {
            let Descent { chain, from, .. } = descent(i);
            Route { chain, height: from, steps: u32::from((from == self.length) == at_summit) }
        };
        let mut summits = 0;
        for (_, value) in values.iter_mut().enumerate().filter(|(i, _)| descent(*i).from == self.length) {
            *value = self.seed.0;
            summits += 1;
        }
        if summits > 0 {
            self.stepper.walk_each(Domain::FabricSeed, values, |i| route(i, true))?;
        }
        if summits < values.len() {
            self.stepper.mask_each(self.seed, values, |i| route(i, false))?;
        }
        Ok(())
    }

    /// Hashes each value from the start of its descent to the end.
    pub fn descend(&self, values: &mut [Element], descent: impl Fn(usize) -> Descent) -> Result<(), Error> {
        if (0..values.len()).all(|i| descent(i).from == descent(i).to) {
            return Ok(());
        }
        self.stepper.walk_each(Domain::Fabric, values, |i| {
            let Descent { chain, from, to } = descent(i);
            Route { chain, height: from, steps: from - to }
        })
    }

    /// Masks the elements at `height` of the chains from `first` on.
    pub fn mask(&self, values: &mut [Element], first: u32, height: Height) -> Result<(), Error> {
        self.stepper.mask_each(self.seed, values, |i| Route { chain: (first + i as u32) as u16, height, steps: 1 })
    }
}
