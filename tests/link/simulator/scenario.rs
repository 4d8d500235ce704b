//! What one run is to do, and what is done to it.

use fastrand::Rng;
use wstack::*;

use crate::harness::{PROTOCOLS, document};

/// The largest frames at LoRaWAN's data rates.
pub const LORAWAN: [usize; 4] = [11, 51, 115, 222];

/// Documents are drawn from this many, so that a judge can look for all of them at every depth.
pub const DOCUMENTS: u32 = 11;

/// The chance of each mishap, for each packet.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weather {
    pub loss: f32,
    pub repeat: f32,
    /// Held back, which also reorders.
    pub delay: f32,
    pub corruption: f32,
    /// A copy goes back to its sender.
    pub reflection: f32,
    /// A copy goes to another pairing with the same link key.
    pub crosstalk: f32,
}

impl Weather {
    pub fn foul(loss: f32) -> Self {
        Self { loss, repeat: 0.05, delay: 0.1, corruption: 0.05, reflection: 0.02, crosstalk: 0.02 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timers {
    Both,
    /// Only the party that started a round re-sends.
    Starter,
}

#[derive(Clone, Debug)]
pub struct Scenario {
    pub seed: u64,
    pub params: Params,
    /// The run ends when the pairing after this many approved renewals is full.
    pub renewals: usize,
    pub weather: Weather,
    /// Each call for a frame takes one of these, as they stand with 4-byte tags.
    pub limits: Vec<usize>,
    pub tag_len: usize,
    pub keyed: bool,
    pub timers: Timers,
    /// For each party and tick: the chance of a restart, and that of a power cut within its next few writes.
    pub failure: f32,
}

impl Scenario {
    /// No mishaps, no fragments and no renewals.
    pub fn calm(seed: u64, params: Params) -> Self {
        let (weather, limits) = (Weather::default(), vec![MAX_FRAME_LEN]);
        Self { seed, params, renewals: 0, weather, limits, tag_len: 4, keyed: true, timers: Timers::Both, failure: 0.0 }
    }

    /// Every mishap at once. Any 90 seeds in a row cover each protocol with each frame limit and loss rate.
    pub fn mixed(seed: u64, set: ParamSet, signatures: u32) -> Self {
        let (mut rng, number) = (Rng::with_seed(seed), seed as usize);
        let all = [&LORAWAN[..], &[MAX_FRAME_LEN]].concat();
        Self {
            renewals: 2,
            limits: all.get(number / 3 % 6).map_or(all.clone(), |&limit| vec![limit]),
            weather: Weather::foul([0.3, 0.0, 0.2, 0.05, 0.1][number / 18 % 5]),
            tag_len: [4, 4, 7, 16][rng.usize(..4)],
            timers: if rng.bool() { Timers::Both } else { Timers::Starter },
            // A restart would also end a stall, so some runs have none.
            failure: if rng.u8(..3) == 0 { 0.0 } else { 0.004 },
            ..Self::calm(seed, Params::for_signatures(PROTOCOLS[number % 3], set, signatures).unwrap())
        }
    }

    /// The applications decide by place alone, so they need no storage of their own to survive a power cut.
    fn choice(&self, pairing: usize, depth: Depth) -> Rng {
        Rng::with_seed(self.seed << 40 ^ (pairing as u64) << 32 ^ u64::from(depth))
    }

    pub fn document(&self, pairing: usize, depth: Depth) -> Digest {
        document(self.choice(pairing, depth).u32(..DOCUMENTS))
    }

    /// A renewal is never rejected when there would be no room for another.
    pub fn verdict(&self, pairing: usize, depth: Depth) -> Verdict {
        let rejects = self.choice(pairing, depth).u8(..).is_multiple_of(3) && depth + 3 <= self.params.max_depth();
        if rejects { Verdict::Reject } else { Verdict::Approve }
    }

    /// The remaining capacity at which the pusher starts on the next pairing.
    pub fn reserve(&self) -> u32 {
        (self.params.signatures() * 3 / 4).min(200)
    }
}
