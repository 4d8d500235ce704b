//! The addressed chain step, on the kernels or on the caller's hash engine.

use heapless::Vec;

use super::kernel::{self, BATCH, Lane};
use crate::base::bytes::{join, wipe};
use crate::base::error::{Error, ensure};
use crate::base::values::{Element, Height, Seed};

/// A chip's SHA-256 engine. It takes over the chain steps, which are most of the work.
pub trait HashEngine: Sync {
    /// Writes the SHA-256 of `message`, which may be secret. Return [`Error::HashEngine`] on failure.
    fn sha256(&self, message: &[u8], digest: &mut [u8; 32]) -> Result<(), Error>;
}

#[derive(Clone, Copy)]
pub(crate) enum Domain {
    Fabric = 1,
    FabricSeed = 2,
    Acknowledgement = 3,
    Salt = 4,
    Mask = 5,
}

/// Where on which chain a value starts, and how far down it goes.
#[derive(Clone, Copy)]
pub(crate) struct Route {
    pub chain: u16,
    pub height: Height,
    pub steps: u32,
}

/// Takes steps under one key id.
#[derive(Clone, Copy)]
pub(crate) struct Stepper<'a> {
    pub id: &'a [u8; 16],
    pub engine: Option<&'a dyn HashEngine>,
}

impl<'a> Stepper<'a> {
    pub fn software(id: &'a [u8; 16]) -> Self {
        Self { id, engine: None }
    }

    pub fn walk(&self, domain: Domain, lanes: &mut [Lane]) -> Result<(), Error> {
        match self.engine {
            Some(engine) => lanes.iter_mut().try_for_each(|lane| self.walk_on(engine, domain, lane)),
            None => {
                kernel::walk(self.id, domain as u8, lanes);
                Ok(())
            }
        }
    }

    fn walk_on(&self, engine: &dyn HashEngine, domain: Domain, lane: &mut Lane) -> Result<(), Error> {
        for step in 0..lane.steps {
            let height = lane.height.wrapping_sub(step).to_be_bytes();
            let mut message: [u8; 55] =
                join(&[self.id, &height, &lane.value, &lane.chain.to_be_bytes(), &[domain as u8]]);
            // An engine that claims success and writes nothing must not pass a secret off as its own hash.
            lane.value = [0; 32];
            let result = engine.sha256(&message, &mut lane.value);
            wipe(&mut message);
            ensure(result.is_ok() && lane.value.iter().fold(0, |any, byte| any | byte) != 0, Error::HashEngine)?;
        }
        Ok(())
    }

    /// Walks one value in place. On failure it is unchanged.
    pub fn walk_one(&self, domain: Domain, value: &mut Element, route: Route) -> Result<(), Error> {
        let mut lane = [route.lane(value)];
        let result = self.walk(domain, &mut lane);
        if result.is_ok() {
            *value = lane[0].value;
        }
        wipe(&mut lane[0].value);
        result
    }

    /// Walks each value in place along its own route.
    pub fn walk_each(
        &self,
        domain: Domain,
        values: &mut [Element],
        route: impl Fn(usize) -> Route,
    ) -> Result<(), Error> {
        self.batches(domain, values, |i, value| route(i).lane(value), |value, walked| *value = *walked)
    }

    /// Masks secrets for storage, or unmasks them. A route of no steps leaves its value alone.
    pub fn mask_each(&self, seed: &Seed, values: &mut [Element], route: impl Fn(usize) -> Route) -> Result<(), Error> {
        let lane = |i, _: &Element| {
            let route: Route = route(i);
            route.lane(if route.steps == 0 { &[0; 32] } else { &seed.0 })
        };
        self.batches(Domain::Mask, values, lane, |value, mask| value.iter_mut().zip(mask).for_each(|(v, m)| *v ^= m))
    }

    #[inline]
    fn batches(
        &self,
        domain: Domain,
        values: &mut [Element],
        lane: impl Fn(usize, &Element) -> Lane,
        merge: impl Fn(&mut Element, &Element),
    ) -> Result<(), Error> {
        for (batch, values) in values.chunks_mut(BATCH).enumerate() {
            let mut lanes = Vec::<Lane, BATCH>::new();
            for (i, value) in values.iter().enumerate() {
                // A chunk is no longer than the vector's capacity.
                let _ = lanes.push(lane(batch * BATCH + i, value));
            }
            let result = self.walk(domain, &mut lanes);
            for (value, lane) in values.iter_mut().zip(&mut lanes) {
                merge(value, &lane.value);
                lane.value = [0; 32];
            }
            zeroize::optimization_barrier(&lanes);
            result?;
        }
        Ok(())
    }
}

impl Route {
    #[inline]
    pub fn lane(self, value: &Element) -> Lane {
        Lane { value: *value, height: self.height, steps: self.steps, chain: self.chain }
    }
}

/// Runs three chained steps on the engine and compares them with the known answer.
pub(crate) fn self_test(engine: &dyn HashEngine) -> Result<(), Error> {
    const ANSWER: Element = [
        0x30, 0x9f, 0x13, 0xfb, 0x74, 0x62, 0x4a, 0x34, 0x9e, 0x2c, 0x48, 0xf2, 0x9e, 0xf8, 0xa0, 0x73, 0xfc, 0xde,
        0x45, 0xe0, 0x47, 0xb6, 0x79, 0x66, 0x7c, 0x63, 0x83, 0xc7, 0x76, 0x44, 0x4f, 0x1e,
    ];
    let mut value = *b"wstack known-answer test, step 1";
    let stepper = Stepper { id: b"wstack self-test", engine: Some(engine) };
    stepper.walk_one(Domain::Fabric, &mut value, Route { chain: 0x1234, height: 0x0009_8765, steps: 3 })?;
    ensure(value == ANSWER, Error::HashEngine)
}
