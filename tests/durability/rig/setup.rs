//! The parameters, parts and secrets of a run.

use wstack::*;

use super::Role;
use super::board::Sabotage;
use crate::flash::Flash;

pub const PROTOCOLS: [Protocol; 3] = [Protocol::Bws, Protocol::Maws, Protocol::Rws];

/// From `docs/storage.md`. The sector is this long on every part whose block divides it.
pub const SLOT: usize = 40;
pub const SECTOR: usize = 8192;

pub const fn part(program_unit: u32, erase_block: u32, erase: EraseMode) -> Geometry {
    Geometry { capacity: 0, program_unit, erase_block, erase_mode: erase }
}

pub const SERIAL_NOR: Geometry = part(1, 4096, EraseMode::ToOnes);
pub const ECC_FLASH: Geometry = part(8, 2048, EraseMode::ToOnes);
pub const ZERO_FLASH: Geometry = part(4, 512, EraseMode::ToZeros);
pub const ODD_BLOCKS: Geometry = part(16, 1280, EraseMode::ToZeros);
pub const HUGE_BLOCKS: Geometry = part(32, 128 * 1024, EraseMode::ToOnes);
pub const PAGE_UNITS: Geometry = part(256, 4096, EraseMode::ToOnes);
pub const FRAM: Geometry = part(1, 512, EraseMode::NotNeeded);
pub const PARTS: [Geometry; 7] = [SERIAL_NOR, ECC_FLASH, ZERO_FLASH, ODD_BLOCKS, HUGE_BLOCKS, PAGE_UNITS, FRAM];

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub params: Params,
    pub part: Geometry,
    /// 0 is the least that works.
    pub ring: u32,
    pub log_blocks: u32,
    pub cache: bool,
    pub counter: bool,
    pub sabotage: Option<Sabotage>,
    /// The source of the secrets and of the faults' shapes.
    pub seed: u64,
}

pub fn toy(protocol: Protocol, width: u32, kappa: u32, signatures: u32) -> Params {
    let params =
        Params::for_signatures(protocol, ParamSet::insecure_for_tests(width, kappa).unwrap(), signatures).unwrap();
    params.with_spacing(params.length() / 2).unwrap()
}

impl Setup {
    /// Rounds that are large beside the ring, so that a few dozen wrap it.
    pub fn new(protocol: Protocol, part: Geometry) -> Self {
        Self::with_params(toy(protocol, 64, 16, 100), part)
    }

    pub fn with_params(params: Params, part: Geometry) -> Self {
        Self { params, part, ring: 0, log_blocks: 2, cache: false, counter: false, sabotage: None, seed: 0 }
    }

    pub fn needs(&self, role: Role) -> Needs {
        let plan = self.params.plan(&self.part).unwrap();
        if role == Role::Pusher { plan.pusher } else { plan.validator }
    }

    pub fn ring(&self, role: Role) -> u32 {
        if self.ring == 0 { self.needs(role).least_ring } else { self.ring }
    }

    pub fn log_len(&self) -> u32 {
        self.log_blocks * self.part.erase_block
    }

    pub fn flash(&self, role: Role) -> Flash {
        let needs = self.needs(role);
        let checkpoints = if role == Role::Pusher { needs.least_storage - u64::from(needs.least_ring) } else { 0 };
        let size = u64::from(self.ring(role) + self.log_len()) + checkpoints;
        let flash = Flash::new(Geometry { capacity: size, ..self.part }, self.seed ^ role as u64);
        if self.cache { flash.with_cache() } else { flash }
    }

    pub fn secrets(&self, role: Role) -> Secrets {
        Secrets::named(&format!("{role:?} {}", self.seed))
    }
}

pub struct Secrets {
    seed: Seed,
    link_key: LinkKey,
}

impl Secrets {
    pub fn named(name: &str) -> Self {
        Self {
            seed: Seed::new(&Digest::of(name.as_bytes()).0).unwrap(),
            link_key: LinkKey::new(&Digest::of(b"link key").0).unwrap(),
        }
    }

    pub fn options<'a>(&self) -> Options<'a, '_> {
        Options::new(&self.seed).link_key(&self.link_key).retry_limit(0)
    }
}
