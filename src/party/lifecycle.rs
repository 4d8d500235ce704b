//! Creating and opening a party, as far as the two roles do it alike.

use subtle::ConstantTimeEq;

use super::Party;
use super::options::Options;
use super::report::Stage;
use crate::base::bytes::array;
use crate::base::error::{Error, Refusal, ensure};
use crate::base::values::Fingerprint;
use crate::hash::sha256::sha256;
use crate::hash::step;
use crate::scheme::keys::Header;
use crate::scheme::oracle;
use crate::scheme::params::{Params, Protocol};
use crate::storage::device::Device;
use crate::storage::layout::{Layout, Role};
use crate::storage::recovery::Tally;
use crate::storage::state::{CHAINING, DEPTH, FINGERPRINT, HEADER, MAX_DEPTH, PROTOCOL, SEED_CHECK, SPACING, State};

impl<'a, D: Device> Party<'a, D> {
    /// Stores a new party. `memory` gives the role's whole working memory, whose rest stays in the arena.
    pub fn create(
        &mut self,
        role: Role,
        (params, header, fingerprint): (&Params, &Header, &Fingerprint),
        options: &mut Options<'a, '_>,
        memory: fn(&Layout) -> usize,
    ) -> Result<(), Refusal> {
        self.adopt(options)?;
        self.params = *params;
        self.check_link_key()?;
        let layout = self.store.plan(role, params, options.ring_size)?;
        options.arena.require(memory(&layout))?;

        let seed_check = self.seed_check();
        let state = &mut self.store.state;
        state.set(HEADER, &header.encode());
        state.set_number(PROTOCOL, params.protocol as u32);
        state.set(FINGERPRINT, &fingerprint.0);
        state.set(SEED_CHECK, &seed_check);
        state.set_number(MAX_DEPTH, params.max_depth);
        state.set_number(SPACING, params.spacing);
        state.set(CHAINING, &oracle::initial());
        self.set_stage(Stage::Creating);
        Ok(self.store.create(layout, &mut options.arena)?)
    }

    /// Loads a stored party. Nothing is written unless the seed is right.
    pub fn open(
        &mut self,
        role: Role,
        options: &mut Options<'a, '_>,
        memory: fn(&Layout) -> usize,
        tally: fn(&State, &Layout) -> Tally,
    ) -> Result<(), Refusal> {
        self.adopt(options)?;
        options.arena.require(memory(&self.store.find(role)?))?;
        let certain = self.store.mount(&mut options.arena, tally)?;
        self.params = self.stored_params().ok_or(Error::DamagedState)?;
        ensure(self.seed_check().ct_eq(self.store.state.get(SEED_CHECK)).into(), Error::WrongSeed)?;
        self.check_link_key()?;
        Ok(self.store.resume(&self.params, certain)?)
    }

    fn adopt(&mut self, options: &mut Options<'a, '_>) -> Result<(), Error> {
        self.seed.0 = options.seed.0;
        self.link.set_key(options.link_key, options.tag_len)?;
        self.retry_limit = options.retry_limit;
        self.store.counter = options.counter.take();
        self.engine = options.engine;
        self.engine.map_or(Ok(()), step::self_test)
    }

    fn check_link_key(&self) -> Result<(), Error> {
        ensure(self.link.keyed || self.params.protocol == Protocol::Bws, Error::LinkKeyRequired)
    }

    fn seed_check(&self) -> [u8; 16] {
        *array(&sha256(&[b"wstack seed check", &self.seed.0]), 0)
    }

    fn stored_params(&self) -> Option<Params> {
        let state = &self.store.state;
        let header = Header::decode(state.get(HEADER)).ok()?;
        let protocol = Protocol::from_code(state.number(PROTOCOL))?;
        let params = Params::exact(protocol, header.set, state.number(MAX_DEPTH), header.length).ok()?;
        let consistent = self.store.layout().serves(&params) && state.number(DEPTH) <= params.max_depth;
        params.with_spacing(state.number(SPACING)).ok().filter(|_| consistent)
    }
}
