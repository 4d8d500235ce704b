//! How a device is divided into the ring, the log and the pusher's checkpoints, and how large each must be.

use core::num::NonZeroU32;

use super::device::Geometry;
use super::slot::{self, FIRST_CELL, FIRST_PEBBLE};
use super::{checkpoints, heights, log, medium};
use crate::base::bytes::{array, be32, join};
use crate::base::error::{Error, Refusal, ensure};
use crate::scheme::ack_chain::{self, MAX_LEVELS};
use crate::scheme::keys::KEY_PIECE;
use crate::scheme::params::{ParamSet, Params};

pub(super) const MAGIC: &[u8; 4] = b"WSST";
const FORMAT: u8 = 1;

/// The largest transaction, and its seals at the largest program unit, fit in this with room to spare.
const LEAST_SECTOR: u32 = 8192;
const LEAST_SECTORS: u32 = 3;
const MOST_RING: u32 = 1 << 30;
const MOST_LOG: u64 = 1 << 35;

/// A log needs one block to erase while another holds entries.
const LEAST_LOG_BLOCKS: u32 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Pusher = 1,
    Validator = 2,
}

impl Role {
    fn levels(self, params: &Params) -> u32 {
        if self == Self::Validator { ack_chain::levels(params.max_depth) } else { 0 }
    }
}

/// Fixed at creation, and repeated in every sector's header.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Layout {
    pub role: Role,
    pub set: ParamSet,
    /// The validator's pebbles.
    pub levels: u32,
    pub unit: u32,
    pub block: NonZeroU32,
    pub sectors: NonZeroU32,
    pub log_blocks: u32,
    /// The bytes and slots in a sector. Both follow from the block size.
    pub sector: u32,
    pub slots: NonZeroU32,
}

/// Sizes here are never 0, and saying so removes the panic path from each division.
pub(super) const fn nonzero(value: u32) -> NonZeroU32 {
    match NonZeroU32::new(value) {
        Some(value) => value,
        None => NonZeroU32::MIN,
    }
}

impl Layout {
    pub const ENCODED_LEN: usize = 22;

    /// A layout with no sectors or log counted yet.
    pub const fn new(role: Role, set: ParamSet, levels: u32, unit: u32, block: u32) -> Self {
        let block = nonzero(block);
        let sector = LEAST_SECTOR.div_ceil(block.get()) * block.get();
        let slots = nonzero(sector / slot::LEN);
        Self { role, set, levels, unit, block, sectors: NonZeroU32::MIN, log_blocks: 0, sector, slots }
    }

    /// The recommended ring for a role, and no log yet.
    pub fn recommended(role: Role, params: &Params, geometry: &Geometry) -> Result<Self, Error> {
        geometry.check()?;
        let layout = Self::new(role, params.set, role.levels(params), geometry.program_unit, geometry.erase_block);
        // About three times the live data, beyond which a larger ring saves little copying.
        let roomy = (layout.cells() * 128).div_ceil(nonzero(layout.sector).get());
        Ok(Self { sectors: nonzero(roomy.max(layout.least_sectors() * 3 / 2)), ..layout })
    }

    /// Divides a device. A `ring` of 0 asks for the recommended size, or as near as fits; the log takes what is left.
    pub fn divide(role: Role, params: &Params, geometry: &Geometry, ring: u32) -> Result<Self, Refusal> {
        let mut layout = Self::recommended(role, params, geometry)?;
        ensure(ring <= MOST_RING, Error::InvalidArgument)?;
        let (sector, least) = (nonzero(layout.sector), layout.least_sectors());
        let beside_ring = layout.least_beside_ring(params);
        let room = geometry.capacity.saturating_sub(beside_ring).min(MOST_RING.into()) as u32;
        let sectors = if ring == 0 { layout.sectors.get().min(room / sector).max(least) } else { ring / sector };
        layout.sectors = nonzero(sectors.max(least));
        if sectors < least {
            return Err(Refusal { error: Error::StorageTooSmall, needed: layout.ring_len() });
        }
        if sectors > room / sector {
            return Err(Refusal { error: Error::StorageTooSmall, needed: layout.ring_len() + beside_ring });
        }
        let log = (geometry.capacity - layout.ring_len() - layout.fabric_len(params)).min(MOST_LOG);
        let log_blocks = (log / 256) as u32 / nonzero(layout.block.get() / 256);
        layout.log_blocks = if log_blocks < LEAST_LOG_BLOCKS { 0 } else { log_blocks };
        Ok(layout)
    }

    /// Whether this layout was made for these parameters.
    pub fn serves(&self, params: &Params) -> bool {
        self.set == params.set && self.levels == self.role.levels(params)
    }

    /// The pusher can do without a log.
    pub fn least_beside_ring(&self, params: &Params) -> u64 {
        match self.role {
            Role::Pusher => self.fabric_len(params),
            Role::Validator => (LEAST_LOG_BLOCKS * self.block.get()).into(),
        }
    }

    /// Reclaiming moves on until it meets a sector with room for the transaction. With this many sectors there always
    /// is one, and an eighth more keeps that search short.
    pub fn least_sectors(&self) -> u32 {
        let largest = FIRST_PEBBLE + (self.set.kappa() + 1).max(KEY_PIECE).max(self.levels);
        let gap = if self.unit <= 8 { 0 } else { (self.unit + slot::LEN - 2) / slot::LEN };
        let framing = 1 + gap + 2 * (2 + 3 * gap);
        let kept = nonzero(self.limit().saturating_sub(framing + largest));
        let live = self.keys() + self.keys() / 8;
        (live.div_ceil(kept.get()) + 1).max(LEAST_SECTORS)
    }

    /// The log for a pairing's whole life, with nothing trimmed.
    pub fn whole_log_len(&self, params: &Params) -> u64 {
        let blocks = params.max_depth.div_ceil(log::records_per_block(self, params.protocol).get()) + 1;
        u64::from(blocks) * u64::from(self.block.get())
    }

    pub fn cells(&self) -> u32 {
        match self.role {
            Role::Pusher => heights::cells(self.set),
            Role::Validator => self.set.width(),
        }
    }

    pub fn keys(&self) -> u32 {
        FIRST_CELL + self.cells()
    }

    pub fn has_wide_index(&self) -> bool {
        self.sectors.get() * self.slots.get() > 1 << 16
    }

    pub fn index_len(&self) -> usize {
        self.keys() as usize * if self.has_wide_index() { 4 } else { 2 }
    }

    /// The working memory of the store itself.
    pub fn memory(&self) -> usize {
        medium::buffer_len(self.unit) + self.index_len()
    }

    pub fn ring_len(&self) -> u64 {
        (self.sectors.get() * self.sector).into()
    }

    pub fn fabric_start(&self) -> u64 {
        self.ring_len() + u64::from(self.log_blocks) * u64::from(self.block.get())
    }

    pub fn fabric_len(&self, params: &Params) -> u64 {
        if self.role == Role::Pusher { checkpoints::len(params, self.block) } else { 0 }
    }

    /// Which sector the `sequence`-th one to be started is.
    pub fn sector_of(&self, sequence: u32) -> u32 {
        sequence % self.sectors
    }

    #[inline]
    pub fn offset(&self, sector: u32, slot: u32) -> u64 {
        (sector * self.sector + slot * slot::LEN).into()
    }

    /// The first slot that shares no program unit with the slots before `slot`.
    pub fn clear_of(&self, slot: u32) -> u32 {
        ((slot * slot::LEN + self.unit - 1) & !(self.unit - 1)).div_ceil(slot::LEN)
    }

    /// Where a transaction ends if its items stop before slot `items_end`: just past its second seal.
    #[inline]
    pub fn sealed_end(&self, items_end: u32) -> u32 {
        self.clear_of(items_end) + 1
    }

    /// Transactions end by this slot, clear of the header's second copy.
    pub fn limit(&self) -> u32 {
        (((self.slots.get() - 1) * slot::LEN) & !(self.unit - 1)) / slot::LEN
    }

    pub fn encode(&self) -> [u8; Self::ENCODED_LEN] {
        let (log_width, kappa) = (self.set.log_width() as u8, self.set.kappa() as u8);
        join(&[
            MAGIC,
            &[FORMAT, self.role as u8, log_width, kappa, self.levels as u8, self.unit.trailing_zeros() as u8],
            &self.block.get().to_be_bytes(),
            &self.sectors.get().to_be_bytes(),
            &self.log_blocks.to_be_bytes(),
        ])
    }

    /// `None` if the bytes are no layout at all.
    pub fn decode(bytes: &[u8; Self::ENCODED_LEN]) -> Option<Result<Self, Error>> {
        (array(bytes, 0) == MAGIC).then(|| {
            ensure(bytes[4] == FORMAT, Error::Version)?;
            let role = [Role::Pusher, Role::Validator].into_iter().find(|&role| role as u8 == bytes[5]);
            let (Some(role), Ok(set)) = (role, ParamSet::from_bytes(bytes[6], bytes[7])) else {
                return Err(Error::DamagedState);
            };
            let (levels, unit, block) = (u32::from(bytes[8]), 1 << bytes[9].min(31), be32(bytes, 10));
            let geometry = Geometry { program_unit: unit, erase_block: block, ..Geometry::rewritable(0) };
            ensure(geometry.check().is_ok() && levels <= MAX_LEVELS, Error::DamagedState)?;
            let (sectors, log_blocks) = (nonzero(be32(bytes, 14)), be32(bytes, 18));
            let layout = Self { sectors, log_blocks, ..Self::new(role, set, levels, unit, block) };
            let ring = u64::from(sectors.get()) * u64::from(layout.sector);
            let log = u64::from(log_blocks) * u64::from(block);
            ensure(sectors.get() >= LEAST_SECTORS && ring <= MOST_RING.into() && log <= MOST_LOG, Error::DamagedState)?;
            Ok(layout)
        })
    }
}
