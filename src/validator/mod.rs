//! The validator: the party that holds the acknowledgement chain and the stack.

mod chain;
mod exchange;
mod incoming;
mod pairing;
mod records;
mod round;

pub use round::Verdict;

use crate::base::error::{Error, Refusal};
use crate::base::memory::Buffer;
use crate::base::values::{Digest, Fingerprint};
use crate::party::Party;
use crate::party::options::Options;
use crate::party::report::{Info, Outcome, Stage, Waiting};
use crate::scheme::ack_chain::Pebbles;
use crate::scheme::entry::{Kind, Status};
use crate::scheme::keys::{Header, KEY_PIECE};
use crate::scheme::params::Params;
use crate::storage::device::Device;
use crate::storage::layout::{Layout, Role};
use crate::storage::recovery::Tally;
use crate::storage::state::{DEPTH, HELD, HELD_DEPTH, KEY_PIECES, State};
use exchange::Exchange;
use incoming::Incoming;

/// The party that holds the stack. It signs for delivery under BWS, gives verdicts under MAWS and signs under RWS.
///
/// 1. [`create`](Self::create) from the pusher's fingerprint, then [`work`](Self::work) until it is done; later,
///    [`open`](Self::open).
/// 2. Pass every frame from the link to [`validate`](Self::validate), and [`acknowledge`](Self::acknowledge) each push
///    that it reports. That also pairs; [`load_key`](Self::load_key) saves sending the pusher key.
/// 3. Under RWS, [`sign`](Self::sign) digests.
/// 4. After each call, send what [`next_frame`](Self::next_frame) gives. When a timer fires, [`resend`](Self::resend).
///
/// Everything is durable by the time a call returns, so dropping it is all there is to closing it.
pub struct Validator<'a, D> {
    pub(crate) party: Party<'a, D>,
    pebbles: Pebbles<'a>,
    incoming: Incoming<'a>,
    exchange: Exchange,
}

pub(crate) fn memory(layout: &Layout) -> usize {
    layout.memory() + Pebbles::memory(layout.levels) + Incoming::memory(layout.set)
}

/// A cell for each chain, tagged with its height. The heights add up to κ for each entry: the paper's Corollary 1.
fn tally(state: &State, layout: &Layout) -> Tally {
    Tally {
        cells: state.number(KEY_PIECES).saturating_sub(1).saturating_mul(KEY_PIECE),
        tags: u64::from(state.number(DEPTH)) * u64::from(layout.set.kappa()),
    }
}

impl<'a, D: Device> Validator<'a, D> {
    /// Starts a new acknowledgement chain on storage that holds no pairing. [`work`](Self::work) makes it.
    ///
    /// The fingerprint must come from the pusher out of band, or in an offer: it is all that vouches for the pusher
    /// key.
    pub fn create(
        device: D,
        params: &Params,
        fingerprint: &Fingerprint,
        mut options: Options<'a, '_>,
    ) -> Result<Self, Refusal> {
        let mut validator = Self::new(device);
        validator.create_in_place(params, fingerprint, &mut options)?;
        Ok(validator)
    }

    /// Carries on from whatever was last stored. The newest reply is queued again, byte for byte; an unfinished chain
    /// is started again.
    pub fn open(device: D, mut options: Options<'a, '_>) -> Result<Self, Refusal> {
        let mut validator = Self::new(device);
        validator.open_in_place(&mut options)?;
        Ok(validator)
    }

    #[inline]
    pub(crate) const fn new(device: D) -> Self {
        Self {
            party: Party::new(device),
            pebbles: Pebbles::new(Buffer::empty()),
            incoming: Incoming::new(),
            exchange: Exchange::IDLE,
        }
    }

    pub(crate) fn create_in_place(
        &mut self,
        params: &Params,
        fingerprint: &Fingerprint,
        options: &mut Options<'a, '_>,
    ) -> Result<(), Refusal> {
        let stand_in = Header { set: params.set, length: params.length, id: [0; 16] };
        self.party.create(Role::Validator, (params, &stand_in, fingerprint), options, memory)?;
        Ok(self.start(options)?)
    }

    pub(crate) fn open_in_place(&mut self, options: &mut Options<'a, '_>) -> Result<(), Refusal> {
        self.party.open(Role::Validator, options, memory, tally)?;
        self.start(options)?;
        if self.party.stage() != Stage::Creating {
            self.load_pebbles()?;
            self.resume_round()?;
            self.announce();
        }
        Ok(())
    }

    fn start(&mut self, options: &mut Options<'a, '_>) -> Result<(), Error> {
        self.party.link.bind(&self.party.fingerprint());
        self.pebbles = Pebbles::new(options.arena.take(Pebbles::memory(self.party.store.layout().levels))?);
        self.incoming.attach(self.party.params.set, &mut options.arena)
    }

    /// The party's state, and what it is waiting for.
    pub fn info(&self) -> Result<Info, Error> {
        let mut info = self.party.info(self.party.depth(), self.waiting())?;
        if let Some(digest) = self.committed_digest() {
            let (depth, kind, status) = (info.depth + 1, Kind::Commitment, Status::Pending);
            info.pending = Some(Outcome { depth, kind, status, digest, retired: None });
            info.remaining = info.remaining.saturating_sub(1);
        }
        Ok(info)
    }

    /// Stops the stack from growing, durably, until [`unfreeze`](Self::unfreeze). Replies already given are repeated.
    pub fn freeze(&mut self) -> Result<(), Error> {
        self.party.set_frozen(true)
    }

    /// Lifts a freeze. Wait for the ruling: one more round makes the exported evidence too shallow.
    pub fn unfreeze(&mut self) -> Result<(), Error> {
        self.party.set_frozen(false)
    }

    /// Whether a verdict or commitment has been made for the next depth.
    fn has_outstanding(&self) -> bool {
        self.party.store.state.number(HELD_DEPTH) == self.party.depth() + 1
    }

    fn committed_digest(&self) -> Option<Digest> {
        (self.has_outstanding() && !self.party.verdict_is_due()).then(|| Digest(*self.party.store.state.get(HELD)))
    }

    fn waiting(&self) -> Waiting {
        match self.party.stage() {
            Stage::Creating => Waiting::Work,
            Stage::Pairing => Waiting::Key,
            _ if self.incoming.is_valid() => Waiting::Application,
            _ if self.party.depth() == 0 || self.has_outstanding() || self.incoming.has_begun() => Waiting::Push,
            _ => Waiting::Nothing,
        }
    }
}
