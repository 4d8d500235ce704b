//! What the two applications do alike: keep a line of pairings on flash, route packets, run timers and reboot.

use std::collections::BTreeMap;
use std::fmt;

use fastrand::Rng;
use wstack::*;

use super::channel::{Fate, Packet};
use super::scenario::Scenario;
use crate::flash::Flash;
use crate::harness::secret;
use crate::party::Party;

/// Ticks of silence before a timer fires.
const TIMEOUT: u32 = 3;

pub struct Pairing<P> {
    pub party: P,
    pub fingerprint: Option<Fingerprint>,
    /// What the application was told, by depth.
    pub told: BTreeMap<Depth, Outcome>,
    flash: Flash,
    silence: u32,
}

pub struct Node<'s, P> {
    pub scenario: &'s Scenario,
    pub rng: Rng,
    pub line: Vec<Pairing<P>>,
    /// The oldest pairing that is not closed.
    pub current: usize,
    pub outcomes: u64,
    pub restarts: u64,
    pub cuts: u64,
    /// Cuts with a renewal started and not settled.
    pub cuts_in_renewal: u64,
    /// Outcomes that came while the next pairing's keys were on their way.
    pub outcomes_while_pairing: u64,
    /// Storage for the next pairing, while it holds none.
    spare: Option<Flash>,
    /// For how many ticks a renewal has been pending.
    renewing: u32,
    outbox: Vec<Packet>,
    buffer: Vec<u8>,
}

impl<'s, P: Party<Flash>> Node<'s, P> {
    pub fn new(scenario: &'s Scenario, rng: Rng) -> Self {
        Self {
            scenario,
            rng,
            line: Vec::new(),
            current: 0,
            outcomes: 0,
            restarts: 0,
            cuts: 0,
            cuts_in_renewal: 0,
            outcomes_while_pairing: 0,
            spare: None,
            renewing: 0,
            outbox: Vec::new(),
            buffer: vec![0; MAX_FRAME_LEN + 16],
        }
    }

    fn with_options<T>(&self, pairing: usize, act: impl FnOnce(Options<'static, '_>) -> T) -> T {
        let seed = Seed::new(&secret(&format!("{} {} {pairing}", self.scenario.seed, P::ROLE))).unwrap();
        let key = LinkKey::new(&secret("link")).unwrap();
        let options = Options::new(&seed).tag_len(self.scenario.tag_len).retry_limit(5);
        act(if self.scenario.keyed { options.link_key(&key) } else { options })
    }

    /// Adds a pairing to the line, on storage of its own.
    pub fn create(
        &mut self,
        needs: fn(Plan) -> Needs,
        create: impl FnOnce(Flash, Options<'static, '_>) -> Result<P, Refusal>,
    ) -> Result<(), Error> {
        let flash = self.spare.take().unwrap_or_else(|| {
            let geometry = Geometry { capacity: 0, program_unit: 8, erase_block: 4096, erase_mode: EraseMode::ToOnes };
            // On flash, each reboot can cost the log a place.
            let size = 2 * needs(self.scenario.params.plan(&geometry).unwrap()).storage + (1 << 16);
            Flash::new(Geometry { capacity: size, ..geometry }, self.rng.u64(..))
        });
        if self.scenario.failure > 0.0 && self.rng.u8(..4) == 0 {
            flash.cut_after(self.rng.u64(..30));
        }
        self.spare = Some(flash.clone());
        let party = self.with_options(self.line.len(), |options| create(flash, options))?;
        self.adopt(party);
        Ok(())
    }

    fn adopt(&mut self, party: P) {
        let (fingerprint, flash) = (party.info().fingerprint, self.spare.take().unwrap());
        self.line.push(Pairing { party, fingerprint, told: BTreeMap::new(), flash, silence: 0 });
    }

    /// Which pairing takes a packet.
    pub fn route(&mut self, packet: &Packet) -> Option<usize> {
        let wanted = packet.fate != Fate::Misrouted;
        self.line.iter().rposition(|p| p.fingerprint.is_some_and(|f| (f.0[..8] == packet.address) == wanted))
    }

    /// Checks that a frame was taken or refused as its fate demands. Only a failure of the storage is passed on.
    pub fn screen<E>(&mut self, at: usize, fate: Fate, result: Result<Option<E>, Error>) -> Result<Option<E>, Error> {
        use Error::*;
        let expected = match (fate, &result) {
            (_, Err(Storage)) => return result,
            (_, Err(StillCreating)) | (Fate::Intact | Fate::Corrupted, Ok(_)) => true,
            // A frame too old for its short header, an offer that came late, or a corrupt element that came earlier.
            (Fate::Intact, Err(FrameTag | BadElement)) => self.scenario.weather.delay > 0.0,
            (Fate::Intact, Err(error)) => *error == Closed,
            (Fate::Corrupted, Err(FrameFormat | FrameTag | FrameDirection | BadElement)) => true,
            (Fate::Reflected, Err(FrameDirection)) | (Fate::Misrouted, Err(FrameTag)) => true,
            _ => false,
        };
        assert!(expected, "a {fate:?} frame gave {:?}\n{self}", result.as_ref().err());
        if result.is_ok() {
            self.line[at].silence = 0;
        }
        Ok(result.unwrap_or(None))
    }

    pub fn tell(&mut self, at: usize, mut outcome: Outcome) {
        let told = &mut self.line[at].told;
        if let Some(earlier) = told.get(&outcome.depth) {
            let settles = earlier.status == Status::Pending && outcome.status != Status::Pending;
            assert!(settles && earlier.digest == outcome.digest, "told {earlier:?}, then {outcome:?}");
            outcome.retired = earlier.retired;
        }
        told.insert(outcome.depth, outcome);
        self.outcomes += 1;
        let next = self.line.get(at + 1).filter(|next| !next.flash.is_off());
        self.outcomes_while_pairing += u64::from(next.is_some_and(|next| next.party.info().stage == Stage::Pairing));
    }

    /// The current pairing's state, once there is one.
    pub fn survey(&mut self) -> Option<Info> {
        let info = self.line.get(self.current)?.party.info();
        let is_renewing = info.pending.is_some_and(|pending| pending.kind == Kind::Renewal);
        self.renewing = if is_renewing { self.renewing.max(1) } else { 0 };
        if info.stage != Stage::Closed {
            return Some(info);
        }
        self.current += 1;
        assert_eq!(info.successor, self.line[self.current].party.info().pairing_id);
        self.survey()
    }

    pub fn is_finished(&self) -> bool {
        let is_full = |info: Info| info.remaining == 0 && info.waiting == Waiting::Nothing;
        self.current == self.scenario.renewals && self.line.last().is_some_and(|last| is_full(last.party.info()))
    }

    /// Fires the timers that `runs` allows, then takes out frames. Now and then some are left for the next tick.
    pub fn transmit(&mut self, runs: impl Fn(&Info) -> bool) -> Result<(), Error> {
        for (at, pairing) in self.line.iter_mut().enumerate() {
            let Some(fingerprint) = pairing.fingerprint else { continue };
            pairing.silence += 1;
            if at >= self.current && pairing.silence > TIMEOUT && runs(&pairing.party.info()) {
                pairing.silence = 0;
                let resent = pairing.party.resend();
                assert!(matches!(resent, Ok(()) | Err(Error::Timeout | Error::StillCreating)), "{resent:?}");
            }
            while self.rng.u8(..16) != 0 {
                let limit = self.rng.choice(&self.scenario.limits).unwrap() + self.scenario.tag_len - 4;
                let len = pairing.party.next_frame(&mut self.buffer[..limit])?;
                if len == 0 {
                    break;
                }
                let (address, frame) = (*fingerprint.0.first_chunk().unwrap(), self.buffer[..len].to_vec());
                self.outbox.push(Packet { address, frame, fate: Fate::Intact });
                pairing.silence = 0;
            }
        }
        Ok(())
    }

    /// Ends a tick that came to `result`. Returns what was sent, and whether the device rebooted.
    pub fn finish(&mut self, result: Result<(), Error>) -> (Vec<Packet>, bool) {
        // Renewals are rare and short, so they get more than their share.
        let chance = self.scenario.failure * if (1..40).contains(&self.renewing) { 10.0 } else { 1.0 };
        self.renewing += u32::from(self.renewing > 0);
        if let Err(error) = result {
            assert!(error == Error::Storage && self.stores().any(Flash::is_off), "{error:?}\n{self}");
            self.cuts += 1;
            self.cuts_in_renewal += u64::from(self.renewing > 0);
        } else if self.rng.f32() < chance && self.current < self.line.len() {
            self.line[self.rng.usize(self.current..self.line.len())].flash.cut_after(self.rng.u64(..12));
        }
        let reboots = result.is_err() || self.rng.f32() < chance;
        if reboots {
            self.reboot();
        }
        (std::mem::take(&mut self.outbox), reboots)
    }

    fn stores(&self) -> impl Iterator<Item = &Flash> {
        self.line.iter().map(|pairing| &pairing.flash).chain(&self.spare)
    }

    /// Restores the power, and cancels any cut that is still to come.
    pub fn power_on(&self) {
        self.stores().for_each(Flash::power_on);
    }

    fn reboot(&mut self) {
        self.restarts += 1;
        self.power_on();
        for at in self.current.saturating_sub(1)..self.line.len() {
            let party = self.with_options(at, |options| P::open(self.line[at].flash.clone(), options)).unwrap();
            self.line[at].fingerprint = party.info().fingerprint;
            self.line[at].party = party;
            self.catch_up(at);
        }
        match self.spare.clone().map(|flash| self.with_options(self.line.len(), |options| P::open(flash, options))) {
            Some(Ok(party)) => self.adopt(party),
            Some(Err(refusal)) => assert_eq!(refusal.error, Error::NoPairing),
            None => {}
        }
    }

    /// A cut can come between storing an outcome and reporting it, so the history has the last word.
    fn catch_up(&mut self, at: usize) {
        let newest = self.line[at].told.last_key_value().map_or(1, |(&depth, _)| depth);
        for depth in newest..=self.line[at].party.info().depth {
            let outcome = self.line[at].party.history(depth).unwrap();
            if outcome.kind != Kind::Verdict && self.line[at].told.get(&depth) != Some(&outcome) {
                self.tell(at, outcome);
            }
        }
    }
}

impl<P: Party<Flash>> fmt::Display for Node<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{} in {:?}", P::ROLE, self.scenario)?;
        let mut powered = self.line.iter().filter(|pairing| !pairing.flash.is_off());
        powered.try_for_each(|pairing| {
            let Info { stage, waiting, depth, pending, .. } = pairing.party.info();
            writeln!(f, "  {stage:?} at {depth}, waiting for {waiting:?}, {pending:?}")
        })
    }
}
