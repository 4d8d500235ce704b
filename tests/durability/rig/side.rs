//! One party's device: it boots, suffers its planned faults, and is checked never to come back with less than it had.

use std::collections::VecDeque;

use wstack::*;

use super::board::Board;
use super::setup::{Secrets, Setup};
use super::{Role, Stop, require};
use crate::flash::Flash;

/// Each is counted from the fault before it.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    CutAfter(u64),
    FailAfter(u64),
}

/// What the two roles have in common.
pub trait Party: Sized {
    const ROLE: Role;
    fn create(board: Board, params: &Params, peer: &Fingerprint, options: Options<'static, '_>) -> Result<Self, Error>;
    fn open(board: Board, options: Options<'static, '_>) -> Result<Self, Error>;
    fn info(&self) -> Result<Info, Error>;
    fn work(&mut self, budget: u32) -> Result<Progress, Error>;
}

macro_rules! party {
    ($name:ident, $create:expr) => {
        impl Party for $name<'static, Board> {
            const ROLE: Role = Role::$name;

            fn create(
                board: Board,
                params: &Params,
                peer: &Fingerprint,
                options: Options<'static, '_>,
            ) -> Result<Self, Error> {
                Ok($create(board, params, peer, options)?)
            }

            fn open(board: Board, options: Options<'static, '_>) -> Result<Self, Error> {
                Ok($name::open(board, options)?)
            }

            fn info(&self) -> Result<Info, Error> {
                $name::info(self)
            }

            fn work(&mut self, budget: u32) -> Result<Progress, Error> {
                $name::work(self, budget)
            }
        }
    };
}

party!(Pusher, |board, params, _, options| Pusher::create(board, params, options));
party!(Validator, Validator::create);

pub struct Side<P> {
    pub flash: Flash,
    setup: Setup,
    secrets: Secrets,
    party: Option<P>,
    /// The newest state that the application has been shown.
    pub shown: Option<Info>,
    /// What the application last asked for. Until it is shown, a freeze or its lifting may or may not have happened.
    pub wants_frozen: bool,
    /// The pusher key's, for creating a validator.
    pub fingerprint: Fingerprint,
    faults: VecDeque<Fault>,
    passing_errors: u64,
    /// How many passing errors left the handle usable, made it ask to be reopened, or struck a create or an open.
    pub carried_on: u32,
    pub reopened: u32,
    pub failed_boots: u32,
}

impl<P: Party> Side<P> {
    pub fn new(setup: &Setup, flash: Flash) -> Self {
        Self {
            passing_errors: flash.usage().passing_errors,
            flash,
            setup: *setup,
            secrets: setup.secrets(P::ROLE),
            party: None,
            shown: None,
            wants_frozen: false,
            fingerprint: Fingerprint([0; 32]),
            faults: VecDeque::new(),
            carried_on: 0,
            reopened: 0,
            failed_boots: 0,
        }
    }

    /// A copy of the device, switched off, with the same memory of what it has shown.
    pub fn fork(&self, seed: u64) -> Self {
        let Self { shown, wants_frozen, fingerprint, .. } = *self;
        Self { shown, wants_frozen, fingerprint, ..Self::new(&self.setup, self.flash.fork(seed)) }
    }

    pub fn plan(&mut self, faults: &[Fault]) {
        self.faults = faults.iter().copied().collect();
        self.arm();
    }

    fn arm(&mut self) {
        self.flash.power_on();
        match self.faults.pop_front() {
            Some(Fault::CutAfter(writes)) => self.flash.cut_after(writes),
            Some(Fault::FailAfter(calls)) => self.flash.fail_after(calls),
            None => {}
        }
    }

    /// Drops the handle. The next call opens another.
    pub fn close(&mut self) {
        self.party = None;
    }

    /// Calls the party, booting it first if need be.
    pub fn call<T>(&mut self, call: impl FnOnce(&mut P) -> Result<T, Error>) -> Result<T, Stop> {
        if self.party.is_none() {
            self.party = Some(self.boot().map_err(|error| self.explain(error))?);
            self.observe()?;
        }
        let result = call(self.party.as_mut().unwrap()).map_err(|error| self.explain(error))?;
        self.observe().map(|_| result)
    }

    /// The state once creation is finished.
    pub fn ready(&mut self) -> Result<Info, Stop> {
        while self.party.is_none() || self.shown.is_none_or(|info| info.stage == Stage::Creating) {
            self.call(|party| party.work(2000))?;
        }
        Ok(self.shown.unwrap())
    }

    fn boot(&self) -> Result<P, Error> {
        let board = || Board::new(&self.flash, self.setup.sabotage);
        let options = || match self.setup.counter {
            true => self.secrets.options().counter(Box::leak(Box::new(self.flash.counter()))),
            false => self.secrets.options(),
        };
        match P::open(board(), options()) {
            Err(Error::NoPairing) if self.shown.is_none() => {
                let options = options().ring_size(self.setup.ring(P::ROLE));
                match P::create(board(), &self.setup.params, &self.fingerprint, options) {
                    // The first seal is torn, and read differently this time.
                    Err(Error::PairingExists) if self.flash.usage().writes > 0 => self.boot(),
                    created => created,
                }
            }
            opened => opened,
        }
    }

    /// Recovers as an application would, if an injected fault accounts for the error.
    fn explain(&mut self, error: Error) -> Stop {
        let passing_errors = self.flash.usage().passing_errors;
        let injected = self.flash.is_off() || passing_errors > self.passing_errors;
        if !injected || !matches!(error, Error::Storage | Error::Counter) {
            return Stop::Refused(P::ROLE, error);
        }
        self.failed_boots += u32::from(self.party.is_none() && passing_errors > self.passing_errors);
        self.passing_errors = passing_errors;
        match self.party.as_ref().filter(|_| !self.flash.is_off()).map(P::info) {
            None => self.close(),
            Some(Ok(_)) => self.carried_on += 1,
            Some(Err(Error::Reopen)) => (self.party, self.reopened) = (None, self.reopened + 1),
            Some(Err(error)) => return Stop::Refused(P::ROLE, error),
        }
        self.arm();
        Stop::Interrupted
    }

    fn observe(&mut self) -> Result<(), Stop> {
        let new = self.party.as_ref().unwrap().info().map_err(|error| Stop::Refused(P::ROLE, error))?;
        let old = self.shown.replace(new).unwrap_or(new);
        let keeps_round = old.pending.is_none_or(|pending| new.pending == Some(pending))
            && (old.waiting != Waiting::Acknowledgement || new.waiting == old.waiting);
        let follows = new.stage as u32 >= old.stage as u32
            && (new.depth == old.depth + 1 || new.depth == old.depth && keeps_round)
            && new.trimmed >= old.trimmed
            && [old.frozen, self.wants_frozen].contains(&new.frozen)
            && old.pairing_id.is_none_or(|id| new.pairing_id == Some(id));
        require(follows, || format!("the {:?} stepped back from {old:?} to {new:?}", P::ROLE))
    }
}
