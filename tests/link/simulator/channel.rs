//! One direction of the radio.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::scenario::{Scenario, Weather};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Intact,
    Corrupted,
    Reflected,
    /// Passed to a pairing other than the one that it names.
    Misrouted,
}

#[derive(Clone)]
pub struct Packet {
    /// The start of the pairing's fingerprint.
    pub address: [u8; 8],
    pub frame: Vec<u8>,
    pub fate: Fate,
}

pub struct Channel {
    weather: Weather,
    rng: Rng,
    now: u64,
    /// By the tick at which they arrive.
    in_flight: BTreeMap<u64, Vec<Packet>>,
}

impl Channel {
    pub fn new(scenario: &Scenario, rng: Rng) -> Self {
        Self { weather: scenario.weather, rng, now: 0, in_flight: BTreeMap::new() }
    }

    /// Moves the clock on, and returns what arrives.
    pub fn tick(&mut self) -> Vec<Packet> {
        self.now += 1;
        self.in_flight.remove(&self.now).unwrap_or_default()
    }

    pub fn send(&mut self, packet: Packet, opposite: &mut Self) {
        if self.happens(self.weather.reflection) {
            opposite.carry(Packet { fate: Fate::Reflected, ..packet.clone() });
        }
        if self.happens(self.weather.crosstalk) {
            self.carry(Packet { fate: Fate::Misrouted, ..packet.clone() });
        }
        while self.happens(self.weather.repeat) {
            self.carry(packet.clone());
        }
        self.carry(packet);
    }

    fn happens(&mut self, chance: f32) -> bool {
        self.rng.f32() < chance
    }

    fn carry(&mut self, mut packet: Packet) {
        if self.happens(self.weather.loss) {
            return;
        }
        if packet.fate == Fate::Intact && self.happens(self.weather.corruption) {
            self.corrupt(&mut packet.frame);
            packet.fate = Fate::Corrupted;
        }
        // The longest delays outlast the 256 depths that a short header can tell apart.
        let longest = if self.happens(self.weather.delay) { [2, 2, 10, 10, 50, 3000][self.rng.usize(..6)] } else { 1 };
        self.in_flight.entry(self.now + self.rng.u64(1..=longest)).or_default().push(packet);
    }

    fn corrupt(&mut self, frame: &mut Vec<u8>) {
        let at = self.rng.usize(..frame.len());
        match self.rng.u8(..8) {
            0 => frame.truncate(at),
            1 => frame.insert(at, self.rng.u8(..)),
            2 => frame.iter_mut().skip(at).take(40).for_each(|byte| *byte = self.rng.u8(..)),
            _ => frame[at] ^= 1 << self.rng.u8(..8),
        }
    }
}
