//! A party's state other than its chains: twelve pages of 32 bytes, of which a transaction writes those that changed.

use super::slot::{FIRST_PEBBLE, Key, Slot};
use crate::base::bytes::{array, be32, part, put};

const PAGES: Key = FIRST_PEBBLE;
const HELD_PAGE: Key = 10;

/// `N` bytes of the state.
#[derive(Clone, Copy)]
pub(crate) struct Field<const N: usize>(usize);

/// The pusher key's header. The validator has a stand-in until the real one arrives.
pub(crate) const HEADER: Field<28> = Field(0);
pub(crate) const PROTOCOL: Field<4> = Field(28);
pub(crate) const FINGERPRINT: Field<32> = Field(32);
pub(crate) const ANCHOR: Field<32> = Field(64);
pub(crate) const SEED_CHECK: Field<16> = Field(96);
pub(crate) const MAX_DEPTH: Field<4> = Field(112);
pub(crate) const SPACING: Field<4> = Field(116);
pub(crate) const CHAINING: Field<64> = Field(128);
pub(crate) const WINDOW: Field<128> = Field(192);
/// The pusher's newest acknowledgement; the validator's newest verdict, or the digest it newest committed to.
pub(crate) const HELD: Field<32> = Field(320);
/// How many entries the oracle has taken in.
pub(crate) const DEPTH: Field<4> = Field(352);
pub(crate) const COUNTER: Field<4> = Field(356);
/// Positions in the log, counted from its creation: the next record, and the oldest that is kept.
pub(crate) const LOG_HEAD: Field<4> = Field(360);
pub(crate) const LOG_TAIL: Field<4> = Field(364);
/// The depths through which the log has been trimmed, and archived.
pub(crate) const TRIMMED: Field<4> = Field(368);
pub(crate) const ARCHIVED: Field<4> = Field(372);
/// How many pieces of the pusher key the validator has stored.
pub(crate) const KEY_PIECES: Field<4> = Field(376);
pub(crate) const STAGE: Field<1> = Field(380);
pub(crate) const FROZEN: Field<1> = Field(381);
/// The depth that [`HELD`] is for. It travels as that page's tag, so that committing to a digest writes one slot.
pub(crate) const HELD_DEPTH: Field<4> = Field(384);

#[repr(align(4))]
pub(crate) struct State {
    bytes: [u8; 388],
    /// A bit for each page that differs from its stored copy.
    changed: u32,
}

impl State {
    pub const fn new() -> Self {
        Self { bytes: [0; 388], changed: 0 }
    }

    #[inline]
    pub fn get<const N: usize>(&self, field: Field<N>) -> &[u8; N] {
        array(&self.bytes, field.0)
    }

    #[inline]
    pub fn number(&self, field: Field<4>) -> u32 {
        be32(&self.bytes, field.0)
    }

    #[inline]
    pub fn set<const N: usize>(&mut self, field: Field<N>, value: &[u8; N]) {
        self.write(field.0, value);
    }

    pub fn set_number(&mut self, field: Field<4>, value: u32) {
        self.set(field, &value.to_be_bytes());
    }

    /// A field lies within a page or starts on one.
    #[inline]
    fn write(&mut self, mut at: usize, value: &[u8]) {
        for piece in value.chunks(32) {
            if part(&self.bytes, at, piece.len()) != piece {
                put(&mut self.bytes, at, piece);
                self.changed |= 1 << if at == HELD_DEPTH.0 { HELD_PAGE } else { at as u32 / 32 % PAGES };
            }
            at += 32;
        }
    }

    pub(super) fn mark_changed(&mut self, page: Key) {
        self.changed |= 1 << page;
    }

    pub(super) fn changed_pages(&self) -> u32 {
        self.changed.count_ones()
    }

    #[inline]
    pub(super) fn is_changed(&self) -> bool {
        self.changed != 0
    }

    /// The next changed page, which from then on counts as stored.
    pub(super) fn take_changed(&mut self) -> Option<(Key, Slot)> {
        let page = Some(self.changed.trailing_zeros()).filter(|&page| page < PAGES)?;
        self.changed &= self.changed - 1;
        let tag = if page == HELD_PAGE { self.number(HELD_DEPTH) } else { 0 };
        Some((page, Slot::item(page, tag, array(&self.bytes, 32 * page as usize))))
    }

    pub(super) fn load(&mut self, page: Key, slot: &Slot) {
        put(&mut self.bytes, 32 * page as usize, slot.payload());
        if page == HELD_PAGE {
            put(&mut self.bytes, HELD_DEPTH.0, &slot.tag().to_be_bytes());
        }
    }

    /// Ties the pages together, so that a lost page cannot uncover an older one unnoticed. It has 24 bits, is never 0,
    /// and owes nothing to the slots' CRC.
    pub(super) fn checksum(&self) -> u32 {
        let mix = |sum: u32, word: u32| (sum.rotate_left(13) ^ word).wrapping_mul(0x9e37_79b1);
        let sum = self.bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).fold(1, mix);
        (mix(sum, sum >> 16) >> 8).max(1)
    }
}
