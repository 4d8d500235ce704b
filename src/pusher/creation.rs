//! Making the fabric in bounded steps.

use super::Pusher;
use super::elements::fabric;
use crate::base::bytes::{part, part_mut, wipe};
use crate::base::error::Error;
use crate::base::values::{Element, Height};
use crate::hash::kernel::BATCH;
use crate::hash::sha256::Digester;
use crate::party::report::{Progress, Stage};
use crate::scheme::fabric::{Descent, Fabric};
use crate::scheme::params::Params;
use crate::storage::checkpoints::{self, Cursor, GROUP, RECORD_LEN};
use crate::storage::device::Device;
use crate::storage::state::{FINGERPRINT, HEADER};

/// One group of chains on its way from the seed to the edge.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub first: u32,
    /// `None` until it has left the seed.
    pub height: Option<Height>,
}

pub(super) struct Creation {
    pub group: Group,
    pub cursor: Cursor,
    /// Of the pusher key so far.
    pub fingerprint: Digester,
    pub threads: u32,
}

impl Creation {
    pub const fn new() -> Self {
        Self {
            group: Group { first: 0, height: None },
            cursor: Cursor::START,
            fingerprint: Digester::new(),
            threads: 1,
        }
    }
}

impl Group {
    /// Takes up to `rows` steps on each chain, passing encoded checkpoints to `store`. Returns how many it took; at
    /// height 0, `values` is this group's part of the edge.
    pub fn advance(
        &mut self,
        fabric: &Fabric,
        params: &Params,
        values: &mut [Element],
        rows: u32,
        store: &mut dyn FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<u32, Error> {
        let first = self.first;
        let descent = |from, to| move |i| Descent { chain: (first + i as u32) as u16, from, to };
        let start = self.height.unwrap_or(params.length);
        if self.height.is_none() {
            fabric.start(values, descent(start, start))?;
        }
        let (mut height, end) = (start, start.saturating_sub(rows));
        while height > end {
            let checkpoint = checkpoints::below(params, height);
            fabric.descend(values, descent(height, checkpoint.max(end)))?;
            height = checkpoint.max(end);
            if height == checkpoint && height > 0 {
                self.store_row(fabric, values, height, store)?;
            }
        }
        self.height = Some(end);
        Ok(start - end)
    }

    fn store_row(
        &self,
        fabric: &Fabric,
        values: &[Element],
        height: Height,
        store: &mut dyn FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        const CHUNK: usize = if BATCH < GROUP as usize { BATCH } else { GROUP as usize };
        for (chunk, values) in values.chunks(CHUNK).enumerate() {
            let (mut masked, mut records) = ([[0; 32]; CHUNK], [[0; RECORD_LEN]; CHUNK]);
            masked.iter_mut().zip(values).for_each(|(masked, value)| *masked = *value);
            let used = masked.get_mut(..values.len()).unwrap_or_default();
            fabric
                .mask(used, self.first + (chunk * CHUNK) as u32, height)
                .inspect_err(|_| wipe(used.as_flattened_mut()))?;
            records.iter_mut().zip(&*used).for_each(|(record, masked)| *record = checkpoints::encode(masked));
            store(part(records.as_flattened(), 0, RECORD_LEN * values.len()))?;
        }
        Ok(())
    }
}

impl<D: Device> Pusher<'_, D> {
    /// Makes more of the fabric, in about `budget` hashes and at least 32. Call it until it is done.
    pub fn work(&mut self, budget: u32) -> Result<Progress, Error> {
        self.party.store.usable()?;
        let Params { set, length, .. } = self.party.params;
        if self.party.stage() == Stage::Creating {
            self.make_fabric(budget).inspect_err(|_| self.party.store.abandon())?;
        }
        let total = u64::from(set.width()) * u64::from(length);
        let Group { first, height } = self.creation.group;
        let in_group = u64::from(checkpoints::group_len(set)) * u64::from(length - height.unwrap_or(length));
        let creating = self.party.stage() == Stage::Creating;
        Ok(Progress { done: if creating { u64::from(first) * u64::from(length) + in_group } else { total }, total })
    }

    fn make_fabric(&mut self, budget: u32) -> Result<(), Error> {
        let params = self.party.params;
        let header = *self.party.store.state.get(HEADER);
        let (group_len, creation) = (checkpoints::group_len(params.set), &mut self.creation);
        let fabric = fabric(&header, &self.party.seed, self.party.engine, &params);
        let values = part_mut(&mut self.outgoing, 0, 32 * group_len as usize).as_chunks_mut().0;
        if creation.group.first == 0 && creation.group.height.is_none() {
            creation.fingerprint.update(&header);
        }

        let mut rows = (budget >> group_len.trailing_zeros()).max(1);
        while rows > 0 && creation.group.first < params.set.width() {
            #[cfg(feature = "std")]
            if super::parallel::make_groups(creation, &mut self.party.store, &fabric, &params, rows)? {
                break;
            }
            let store = &mut |records: &[u8]| self.party.store.append_checkpoints(&mut creation.cursor, records);
            rows -= creation.group.advance(&fabric, &params, values, rows, store)?;
            if creation.group.height == Some(0) {
                creation.fingerprint.update(values.as_flattened());
                creation.group = Group { first: creation.group.first + group_len, height: None };
            }
        }

        if creation.group.first == params.set.width() {
            let fingerprint = creation.fingerprint.finish();
            self.party.store.state.set(FINGERPRINT, &fingerprint.0);
            self.party.set_stage(Stage::Pairing);
            self.party.store.commit()?;
            self.party.link.bind(&self.party.fingerprint());
        }
        Ok(())
    }
}
