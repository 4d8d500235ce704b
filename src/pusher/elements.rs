//! Getting elements of the fabric from the nearest checkpoints.

use crate::base::bytes::wipe;
use crate::base::error::Error;
use crate::base::values::{Element, Seed};
use crate::hash::step::{HashEngine, Stepper};
use crate::party::Party;
use crate::scheme::fabric::{Descent, Fabric};
use crate::scheme::keys::Header;
use crate::scheme::params::Params;
use crate::storage::device::Device;
use crate::storage::state::HEADER;

pub(super) fn fabric<'a>(
    header: &'a [u8; Header::LEN],
    seed: &'a Seed,
    engine: Option<&'a dyn HashEngine>,
    params: &Params,
) -> Fabric<'a> {
    Fabric { stepper: Stepper { id: Header::id_of(header), engine }, seed, length: params.length }
}

/// Fills `values` with the element at the end of each descent. On failure they are wiped, since those on the way down
/// are still secret.
pub(super) fn fetch<D: Device>(
    party: &mut Party<D>,
    descents: &mut [Descent],
    values: &mut [Element],
) -> Result<(), Error> {
    party.store.read_checkpoints(&party.params, descents, values)?;
    let fabric = fabric(party.store.state.get(HEADER), &party.seed, party.engine, &party.params);
    let descent = |i: usize| descents.get(i).copied().unwrap_or_default();
    let fetched = fabric.start(values, descent).and_then(|()| fabric.descend(values, descent));
    fetched.inspect_err(|_| wipe(values.as_flattened_mut()))
}
