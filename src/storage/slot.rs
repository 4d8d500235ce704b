//! The ring's 40-byte slots: a checksum, five bytes that say what the slot is, and 32 bytes of payload.

use crate::base::bytes::{array, be32, part, put};
use crate::hash::checksum::{self, Condition};

pub(crate) const LEN: u32 = 40;

/// A seal programs only the head of its slot.
const SEAL_LEN: usize = 8;

/// What a slot holds the newest value of. Keys below [`FIRST_CELL`] are state pages, then pebbles.
pub(crate) type Key = u32;

pub(crate) const FIRST_PEBBLE: Key = 12;
pub(crate) const FIRST_CELL: Key = 40;

/// A cell's tag has 22 bits; other items have 32.
pub(crate) const CELL_TAG_MASK: u32 = (1 << 22) - 1;

const SEAL: u8 = 0;
const CELL: u8 = 1;
const NOTE: u8 = 2;
const HEADER: u8 = 3;

/// What seals and sector headers say of a transaction.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    /// The slot after its last, counted from the start of the sector.
    pub end: u32,
    /// The 24-bit checksum of the state it leaves, or 0 if there is no state yet.
    pub checksum: u32,
}

#[repr(align(8))]
pub(crate) struct Slot(pub [u8; LEN as usize]);

impl Slot {
    pub const fn blank() -> Self {
        Self([0; LEN as usize])
    }

    #[inline]
    fn new(kind: u8, high: u32, low: u32, payload: &[u8; 32]) -> Self {
        // Piece by piece, which compiles to a few loads and stores instead of a clear and a copy.
        let head = (u64::from(kind << 6 | high as u8) << 32 | u64::from(low)).to_be_bytes();
        let pieces = [head, *array(payload, 0), *array(payload, 8), *array(payload, 16), *array(payload, 24)];
        Self(*array(pieces.as_flattened(), 0))
    }

    #[inline]
    pub fn item(key: Key, tag: u32, payload: &[u8; 32]) -> Self {
        match key.checked_sub(FIRST_CELL) {
            Some(cell) => Self::new(CELL, cell >> 10, cell << 22 | tag & CELL_TAG_MASK, payload),
            None => Self::new(NOTE, key, tag, payload),
        }
    }

    fn with_extent(kind: u8, extent: Extent, payload: &[u8; 32]) -> Self {
        Self::new(kind, extent.end >> 8, extent.end << 24 | extent.checksum, payload)
    }

    pub fn header(extent: Extent, payload: &[u8; 32]) -> Self {
        Self::with_extent(HEADER, extent, payload)
    }

    pub fn seal(extent: Extent) -> [u8; SEAL_LEN] {
        let mut seal = *array(&Self::with_extent(SEAL, extent, &[0; 32]).0, 0);
        checksum::protect(&mut seal);
        seal
    }

    /// Makes the slot ready to be programmed.
    #[inline]
    pub fn encode(&mut self) -> &[u8] {
        self.whiten();
        checksum::protect(&mut self.0);
        &self.0
    }

    /// Checks an item or header as read, and mends it if it can. It is usable unless `Damaged`.
    #[inline]
    pub fn decode(&mut self) -> Condition {
        let condition = match checksum::is_intact(&self.0) {
            true => Condition::Intact,
            // A seal or padding, which must not be mended into an item.
            false if self.has_no_payload() => Condition::Damaged,
            false => checksum::mend(&mut self.0),
        };
        self.whiten();
        condition
    }

    /// Keeps a stored payload of zeros from looking like none at all. Doing it twice undoes it.
    #[inline]
    pub fn whiten(&mut self) {
        let word = u64::from_le_bytes(*array(&self.0, 8)) ^ 0xa5a5;
        put(&mut self.0, 8, &word.to_le_bytes());
    }

    fn has_no_payload(&self) -> bool {
        self.payload().iter().filter(|&&byte| byte != 0 && byte != 0xff).nth(1).is_none()
    }

    /// Reads a slot, as it came from the device, as a seal.
    pub fn decode_seal(&self) -> Option<(Extent, Condition)> {
        let mut seal = Self::blank();
        put(&mut seal.0, 0, part(&self.0, 0, SEAL_LEN));
        let condition = self.has_no_payload().then(|| checksum::mend(&mut seal.0[..SEAL_LEN]))?;
        (condition != Condition::Damaged && seal.kind() == SEAL).then(|| (seal.extent(), condition))
    }

    #[inline]
    fn kind(&self) -> u8 {
        self.0[3] >> 6
    }

    #[inline]
    fn fields(&self) -> (u32, u32) {
        (u32::from(self.0[3] & 0x3f), be32(&self.0, 4))
    }

    pub fn is_header(&self) -> bool {
        self.kind() == HEADER
    }

    pub fn extent(&self) -> Extent {
        let (high, low) = self.fields();
        Extent { end: high << 8 | low >> 24, checksum: low & 0xff_ffff }
    }

    #[inline]
    pub fn key(&self) -> Option<Key> {
        let (high, low) = self.fields();
        match self.kind() {
            CELL => Some(FIRST_CELL + (high << 10 | low >> 22)),
            NOTE if high < FIRST_CELL => Some(high),
            _ => None,
        }
    }

    #[inline]
    pub fn tag(&self) -> u32 {
        self.fields().1 & if self.kind() == CELL { CELL_TAG_MASK } else { u32::MAX }
    }

    #[inline]
    pub fn payload(&self) -> &[u8; 32] {
        array(&self.0, 8)
    }
}
