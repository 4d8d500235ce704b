//! Reading the header of a frame with a 4-byte tag.

use std::ops::Range;

use wstack::Depth;

use crate::wire;

/// The words that a frame carries.
pub fn words(frame: &[u8]) -> Range<usize> {
    let first = usize::from(frame[0] & 3) << 8 | usize::from(frame[1]);
    first..first + wire::payload(frame).len() / 4
}

/// The low byte of a frame's depth.
pub fn depth(frame: &[u8]) -> Depth {
    frame[if frame[0] & 0x20 != 0 { 5 } else { 2 }].into()
}
