//! The scheme again, straight from `docs/protocols.md` on `sha2`, for tests that must compute what a party would.

use sha2::{Digest as _, Sha256, Sha512};
use wstack::{ParamSet, Seed};

pub type Value = [u8; 32];

pub fn sha256(parts: &[&[u8]]) -> Value {
    Sha256::digest(parts.concat()).into()
}

pub fn step(id: &[u8], domain: u8, chain: usize, height: u32, value: &Value) -> Value {
    sha256(&[&id[..16], &height.to_be_bytes(), value, &(chain as u16).to_be_bytes(), &[domain]])
}

pub fn descend(id: &[u8], domain: u8, chain: usize, (from, to): (u32, u32), value: Value) -> Value {
    (to + 1..=from).rev().fold(value, |value, height| step(id, domain, chain, height, &value))
}

/// The indices that the last of `entries` draws.
pub fn indices(entries: &[u8], set: ParamSet) -> Vec<usize> {
    let (output, bits) = (Sha512::digest(entries), set.width().ilog2() as usize);
    let bit = |i: usize| usize::from(output[i / 8] >> (7 - i % 8) & 1);
    (0..set.kappa() as usize).map(|k| (k * bits..(k + 1) * bits).fold(0, |index, i| index << 1 | bit(i))).collect()
}

pub fn heights(entries: &[u8], set: ParamSet) -> Vec<u32> {
    let mut heights = vec![0; set.width() as usize];
    for end in (48..=entries.len()).step_by(48) {
        indices(&entries[..end], set).into_iter().for_each(|chain| heights[chain] += 1);
    }
    heights
}

/// Evidence taken apart, to be altered and put together again.
#[derive(Clone)]
pub struct Evidence {
    pub key: Vec<u8>,
    pub header: Vec<u8>,
    pub acknowledgement: Value,
    pub entries: Vec<u8>,
    pub top: Vec<Value>,
}

impl Evidence {
    pub fn parse(bytes: &[u8]) -> Self {
        let end = 148 + 48 * u32::from_be_bytes(bytes[112..116].try_into().unwrap()) as usize;
        Self {
            key: bytes[8..84].to_vec(),
            header: bytes[84..112].to_vec(),
            acknowledgement: bytes[116..148].try_into().unwrap(),
            entries: bytes[148..end].to_vec(),
            top: bytes[end..].as_chunks().0.to_vec(),
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let (depth, top) = (self.depth().to_be_bytes(), self.top.as_flattened());
        [b"WSEV\x01\0\0\0", &self.key[..], &self.header, &depth, &self.acknowledgement, &self.entries, top].concat()
    }

    pub fn depth(&self) -> u32 {
        self.entries.len() as u32 / 48
    }

    pub fn set(&self) -> ParamSet {
        ParamSet::insecure_for_tests(1 << self.header[5], self.header[6].into()).unwrap()
    }

    pub fn id(&self) -> &[u8] {
        &self.header[12..]
    }

    /// `a[depth]`, for any depth up to this one's.
    pub fn acknowledgement_at(&self, depth: u32) -> Value {
        descend(&self.key[12..], 3, 0, (self.depth(), depth), self.acknowledgement)
    }

    /// Other entries over the same fabric, with no secret: possible only if their stack lies under this one.
    pub fn substack(&self, entries: &[u8]) -> Option<Self> {
        let (ours, theirs) = (heights(&self.entries, self.set()), heights(entries, self.set()));
        let lower =
            |k: usize| (theirs[k] <= ours[k]).then(|| descend(self.id(), 1, k, (ours[k], theirs[k]), self.top[k]));
        let top = (0..ours.len()).map(lower).collect::<Option<_>>()?;
        let acknowledgement = self.acknowledgement_at(entries.len() as u32 / 48);
        Some(Self { entries: entries.to_vec(), top, acknowledgement, ..self.clone() })
    }

    /// `x[chain][height]`, from the pusher's seed.
    pub fn element(&self, seed: &Seed, chain: usize, height: u32) -> Value {
        let length = u32::from_be_bytes(self.header[8..12].try_into().unwrap());
        descend(self.id(), 1, chain, (length, height), step(self.id(), 2, chain, length, seed.expose()))
    }

    /// Any entries at all, up to this depth, as the pusher can make them.
    pub fn fabricated(&self, seed: &Seed, entries: &[u8]) -> Self {
        let top =
            heights(entries, self.set()).iter().enumerate().map(|(k, &height)| self.element(seed, k, height)).collect();
        let acknowledgement = self.acknowledgement_at(entries.len() as u32 / 48);
        Self { entries: entries.to_vec(), top, acknowledgement, ..self.clone() }
    }

    /// A valid push of any entry on top of this stack, as the pusher can make it.
    pub fn push(&self, seed: &Seed, entry: &[u8]) -> Vec<u8> {
        let (before, after) =
            (heights(&self.entries, self.set()), heights(&[&self.entries, entry].concat(), self.set()));
        let raised = (0..before.len()).filter(|&k| after[k] > before[k]);
        entry.iter().copied().chain(raised.flat_map(|k| self.element(seed, k, after[k]))).collect()
    }
}

pub fn entry(kind: u8, body: &Value) -> Vec<u8> {
    [&[kind][..], b"any salt passes", body].concat()
}
