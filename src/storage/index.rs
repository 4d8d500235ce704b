//! Where in the ring each key's newest slot is.

use super::slot::Key;
use crate::base::bytes::{array, put};
use crate::base::memory::Buffer;

/// A slot's number within the whole ring. Slot 0 is a header, so 0 means none.
pub(super) type Location = u32;

pub(super) struct Index<'a> {
    pub bytes: Buffer<'a>,
    /// Four bytes a key instead of two, for a ring of more than 65,536 slots.
    pub wide: bool,
}

impl Index<'_> {
    pub fn len(&self) -> Key {
        (self.bytes.len() / if self.wide { 4 } else { 2 }) as Key
    }

    #[inline]
    pub fn get(&self, key: Key) -> Location {
        match self.wide {
            true => u32::from_le_bytes(*array(&self.bytes, 4 * key as usize)),
            false => u16::from_le_bytes(*array(&self.bytes, 2 * key as usize)).into(),
        }
    }

    #[inline]
    pub fn set(&mut self, key: Key, location: Location) {
        match self.wide {
            true => put(&mut self.bytes, 4 * key as usize, &location.to_le_bytes()),
            false => put(&mut self.bytes, 2 * key as usize, &(location as u16).to_le_bytes()),
        }
    }

    /// The first key from `from` on whose slot is one of the `count` at `first`.
    pub fn find(&self, from: Key, first: Location, count: u32) -> Option<Key> {
        if self.wide {
            return (from..self.len()).find(|&key| self.get(key).wrapping_sub(first) < count);
        }
        let within = |bytes: &[u8; 2]| u16::from_le_bytes(*bytes).wrapping_sub(first as u16) < count as u16;
        let locations = self.bytes.as_chunks::<2>().0.get(from as usize..)?;
        // Most keys miss. A test with no early exit over each chunk becomes vector code on hosts.
        let chunks = if cfg!(target_os = "none") { &[] } else { locations.as_chunks::<16>().0 };
        let missed =
            16 * chunks.iter().take_while(|chunk| !chunk.iter().fold(false, |any, at| any | within(at))).count();
        locations.get(missed..)?.iter().position(within).map(|found| from + (missed + found) as Key)
    }
}
