//! The pusher's stored fabric: every `spacing`-th element of each chain, masked, written once at creation.
//!
//! Chains go in groups of 32. Each group is stored from its highest row down, which is the order of creation.

use core::num::NonZeroU32;

use super::device::Device;
use super::layout::nonzero;
use super::store::Store;
use crate::base::bytes::{array, put};
use crate::base::error::Error;
use crate::base::values::{Element, Height};
use crate::hash::checksum;
use crate::hash::kernel::BATCH;
use crate::scheme::fabric::Descent;
use crate::scheme::params::{ParamSet, Params};

pub(crate) const RECORD_LEN: usize = checksum::LEN + 32;
pub(crate) const GROUP: u32 = 32;

pub(crate) fn group_len(set: ParamSet) -> u32 {
    set.width().min(GROUP)
}

/// Checkpoints to a chain. Its two ends are not among them.
pub(crate) fn rows(params: &Params) -> u32 {
    (params.length - 1) / nonzero(params.spacing)
}

/// The height of the highest checkpoint below `height`, or 0.
pub(crate) fn below(params: &Params, height: Height) -> Height {
    height.saturating_sub(1) / nonzero(params.spacing) * params.spacing
}

/// Rounded up to whole blocks.
pub(super) fn len(params: &Params, block: NonZeroU32) -> u64 {
    let (per_chain, log_width) = (rows(params) * RECORD_LEN as u32, params.set.log_width());
    // Doubling the remainder spares firmware a 64-bit division routine.
    let over = (0..log_width).fold(per_chain % block, |over, _| 2 * over % block);
    (u64::from(per_chain) << log_width) + u64::from((block.get() - over) % block)
}

#[inline]
pub(crate) fn encode(masked: &Element) -> [u8; RECORD_LEN] {
    let mut record = [0; RECORD_LEN];
    put(&mut record, checksum::LEN, masked);
    checksum::protect(&mut record);
    record
}

/// How far the writing of checkpoints has come.
pub(crate) struct Cursor {
    written: u64,
    erased: u64,
}

impl Cursor {
    pub const START: Self = Self { written: 0, erased: 0 };
}

impl<D: Device> Store<'_, D> {
    /// Writes the next encoded checkpoints. The next commit makes them durable. After a failure, abandon the store.
    pub fn append_checkpoints(&mut self, cursor: &mut Cursor, records: &[u8]) -> Result<(), Error> {
        let (start, block) = (self.layout().fabric_start(), self.layout().block.get());
        let end = cursor.written + records.len() as u64;
        if cursor.erased == 0 {
            // Starts a sector after an open. Else a torn seal could yet declare finished what is about to be erased.
            self.ring.begin(0)?;
        }
        while cursor.erased < end {
            self.ring.medium.erase(start + cursor.erased, block)?;
            cursor.erased += u64::from(block);
        }
        self.ring.medium.write(start + cursor.written, records)?;
        cursor.written = end;
        Ok(())
    }

    #[inline]
    fn read_record(&mut self, number: u64, record: &mut [u8; RECORD_LEN]) -> Result<(), Error> {
        self.ring.medium.read(self.layout().fabric_start() + number * RECORD_LEN as u64, record)
    }

    /// Reads a chain's checkpoint in `row`, counted from 1. Above the highest row, `record` is left as it is.
    #[inline]
    fn read_row(&mut self, params: &Params, chain: u16, row: u32, record: &mut [u8; RECORD_LEN]) -> Result<(), Error> {
        let (rows, chain) = (rows(params), u32::from(chain));
        let Some(from_top) = rows.checked_sub(row) else { return Ok(()) };
        let stored_row = u64::from(chain / GROUP) * u64::from(rows) + u64::from(from_top);
        self.read_record(stored_row * u64::from(group_len(params.set)) + u64::from(chain % GROUP), record)
    }

    /// Starts each descent at the lowest sound checkpoint at or above its end, or with none at the fabric's length.
    /// Nothing is mended here: a wrong guess would be sent, and recomputing is sure.
    #[inline]
    pub fn read_checkpoints(
        &mut self,
        params: &Params,
        descents: &mut [Descent],
        masked: &mut [Element],
    ) -> Result<(), Error> {
        let row_of = |descent: &Descent| descent.to.saturating_sub(1) / nonzero(params.spacing) + 1;
        let mut masked = masked.iter_mut();
        for descents in descents.chunks_mut(BATCH) {
            // All are read before any is checked, so that on a host their cache misses overlap.
            let mut records = [[0; RECORD_LEN]; BATCH];
            for (descent, record) in descents.iter().zip(&mut records) {
                self.read_row(params, descent.chain, row_of(descent), record)?;
            }
            for ((descent, record), masked) in descents.iter_mut().zip(&mut records).zip(&mut masked) {
                let mut row = row_of(descent);
                while row <= rows(params) && !checksum::is_intact(record) {
                    row += 1;
                    self.read_row(params, descent.chain, row, record)?;
                }
                descent.from = if row <= rows(params) { row * params.spacing } else { params.length };
                *masked = *array(record, checksum::LEN);
            }
        }
        Ok(())
    }

    /// Counts the checkpoints that will have to be recomputed.
    pub fn check_checkpoints(&mut self, params: &Params) -> Result<u32, Error> {
        let mut record = [0; RECORD_LEN];
        let mut damaged = 0u32;
        for number in 0..u64::from(rows(params)) * u64::from(params.set.width()) {
            self.read_record(number, &mut record)?;
            damaged = damaged.saturating_add(u32::from(!checksum::is_intact(&record)));
        }
        Ok(damaged)
    }
}
