//! The entry log: fixed-size records in a circle of blocks.
//!
//! A record is written inside the transaction that acknowledges its entry, before the seals. One that a power cut left
//! uncommitted is passed over, and its depth is written again after it: the last record of a depth is the true one.

use core::num::NonZeroU32;

use super::device::Device;
use super::layout::{Layout, Role, nonzero};
use super::state::{LOG_HEAD, LOG_TAIL, TRIMMED};
use super::store::Store;
use crate::base::bytes::{array, be32, part, part_mut, put};
use crate::base::error::{Error, ensure};
use crate::base::values::Depth;
use crate::hash::checksum::{self, Condition};
use crate::scheme::entry::{Entry, Status};
use crate::scheme::params::Protocol;

const RETIRED: u8 = 0x80;

/// Checksum, status, depth, entry, and under RWS 32 bytes more.
#[repr(align(4))]
pub(crate) struct Record([u8; 88]);

impl Record {
    pub const fn blank() -> Self {
        Self([0; 88])
    }

    pub fn fill(&mut self, depth: Depth, entry: &Entry, status: Status) {
        self.0[3] = status as u8;
        put(&mut self.0, 4, &depth.to_be_bytes());
        put(&mut self.0, 8, &entry.0);
    }

    /// Attaches the digest that the validator committed to, or the pusher's acknowledgement.
    pub fn attach(&mut self, attachment: &[u8; 32]) {
        put(&mut self.0, 56, attachment);
    }

    /// Marks that the entry took the place of the commitment to the attached digest.
    pub fn retire(&mut self) {
        self.0[3] |= RETIRED;
    }

    pub fn depth(&self) -> Depth {
        be32(&self.0, 4)
    }

    pub fn entry(&self) -> Entry {
        Entry(*array(&self.0, 8))
    }

    pub fn status(&self) -> Option<Status> {
        Status::from_code(self.0[3] & !RETIRED)
    }

    pub fn has_retired(&self) -> bool {
        self.0[3] & RETIRED != 0
    }

    pub fn attachment(&self) -> &[u8; 32] {
        array(&self.0, 56)
    }
}

fn record_len(protocol: Protocol) -> u32 {
    if protocol == Protocol::Rws { 88 } else { 56 }
}

fn stride(layout: &Layout, protocol: Protocol) -> u32 {
    (record_len(protocol) + layout.unit - 1) & !(layout.unit - 1)
}

pub(super) fn records_per_block(layout: &Layout, protocol: Protocol) -> NonZeroU32 {
    nonzero(layout.block.get() / nonzero(stride(layout, protocol)))
}

impl<D: Device> Store<'_, D> {
    /// The device offset of a position, and whether a block starts there.
    fn log_offset(&self, protocol: Protocol, position: u32) -> (u64, bool) {
        let (layout, per_block) = (self.layout(), records_per_block(self.layout(), protocol));
        let block = position / per_block % nonzero(layout.log_blocks);
        let within = position % per_block * stride(layout, protocol);
        (layout.ring_len() + u64::from(block) * u64::from(layout.block.get()) + u64::from(within), within == 0)
    }

    /// How many more records fit before the oldest block would have to be erased.
    pub fn log_room(&self, protocol: Protocol) -> u32 {
        let per_block = records_per_block(self.layout(), protocol);
        let tail = self.state.number(LOG_TAIL);
        let used = self.state.number(LOG_HEAD).wrapping_sub(tail - tail % per_block);
        (self.layout().log_blocks * per_block.get()).saturating_sub(used)
    }

    /// Makes sure that a record can be written. Call it before changing the state. A full log is refused for the
    /// validator; the pusher's log is only a convenience, and drops its oldest block instead.
    pub fn prepare_log(&mut self, protocol: Protocol) -> Result<(), Error> {
        let has_room = |store: &Self| store.layout().role == Role::Pusher || store.log_room(protocol) > 0;
        if !self.log_is_clean && self.layout().log_blocks > 0 && has_room(self) {
            // An earlier handle may have torn this position so that it still reads as blank. Giving it up durably also
            // tells the next handle that the position after it may be torn.
            if self.ring.medium.is_flash() && !self.log_offset(protocol, self.state.number(LOG_HEAD)).1 {
                self.advance_log(protocol);
                self.commit()?;
            }
            self.log_is_clean = true;
        }
        ensure(has_room(self), Error::LogFull)
    }

    fn advance_log(&mut self, protocol: Protocol) {
        let head = self.state.number(LOG_HEAD).wrapping_add(1);
        self.state.set_number(LOG_HEAD, head);
        if self.layout().role == Role::Pusher && self.log_room(protocol) == 0 {
            let per_block = records_per_block(self.layout(), protocol).get();
            self.state.set_number(LOG_TAIL, self.state.number(LOG_TAIL).wrapping_add(per_block));
        }
    }

    /// [`Self::begin`] for a transaction that also logs `record`.
    pub fn begin_logged(&mut self, protocol: Protocol, record: &mut Record, items: u32) -> Result<(), Error> {
        if self.layout().log_blocks == 0 {
            return self.begin(items);
        }
        let (offset, starts_block) = self.log_offset(protocol, self.state.number(LOG_HEAD));
        self.advance_log(protocol);
        self.begin(items)?;
        if starts_block {
            self.ring.medium.erase(offset, self.ring.layout.block.get())?;
        }
        checksum::protect(part_mut(&mut record.0, 0, record_len(protocol) as usize));
        self.ring.medium.write(offset, part(&record.0, 0, record_len(protocol) as usize))
    }

    /// Reads the record of `depth`, given the newest depth in the log. Returns its position and condition.
    pub fn find_record(
        &mut self,
        protocol: Protocol,
        newest: Depth,
        depth: Depth,
        record: &mut Record,
    ) -> Result<(u32, Condition), Error> {
        let kept = depth > self.state.number(TRIMMED) && depth <= newest && self.layout().log_blocks > 0;
        ensure(kept, Error::NotInLog)?;
        let tail = self.state.number(LOG_TAIL);
        // Each later depth takes at least one position, so these steps back never pass the record.
        let (mut position, mut step) = (self.state.number(LOG_HEAD), newest - depth + 1);
        while let Some(earlier) = position.checked_sub(step).filter(|&earlier| earlier >= tail) {
            position = earlier;
            let (offset, _) = self.log_offset(protocol, position);
            let bytes = part_mut(&mut record.0, 0, record_len(protocol) as usize);
            self.ring.medium.read(offset, bytes)?;
            let condition = checksum::mend(bytes);
            step = match record.depth() {
                found if condition == Condition::Damaged || found > newest => 1,
                found if found == depth => return Ok((position, condition)),
                found => found.checked_sub(depth).ok_or(Error::DamagedLog)?,
            };
        }
        Err(if self.layout().role == Role::Pusher && tail > 0 { Error::NotInLog } else { Error::DamagedLog })
    }

    /// Frees the records through `depth`.
    pub fn trim_log(&mut self, protocol: Protocol, newest: Depth, depth: Depth) -> Result<(), Error> {
        let tail = match depth < newest {
            true => self.find_record(protocol, newest, depth + 1, &mut Record::blank())?.0,
            false => self.state.number(LOG_HEAD),
        };
        self.state.set_number(LOG_TAIL, tail);
        self.state.set_number(TRIMMED, depth);
        self.commit()
    }

    /// Reads every record that is kept, and counts those that needed mending.
    pub fn check_log(&mut self, protocol: Protocol, newest: Depth) -> Result<u32, Error> {
        let mut record = Record::blank();
        let mut mended = 0;
        for depth in (1..=newest).rev() {
            match self.find_record(protocol, newest, depth, &mut record) {
                Err(Error::NotInLog) => break,
                found => mended += u32::from(found?.1 == Condition::Mended),
            }
        }
        Ok(mended)
    }
}
