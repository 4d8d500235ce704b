//! The stack's height on every chain: the paper's σ.

use super::oracle::{self, Chaining};
use super::params::ParamSet;
use crate::base::bytes::{be32, put};
use crate::base::memory::Buffer;
use crate::base::values::Height;

/// Four big-endian bytes a chain.
pub(crate) struct Heights<'a>(pub Buffer<'a>);

impl Heights<'_> {
    pub fn memory(set: ParamSet) -> usize {
        4 * set.width() as usize
    }

    #[inline]
    pub fn get(&self, chain: u16) -> Height {
        be32(&self.0, 4 * usize::from(chain))
    }

    /// Raises each chain that `output` draws.
    pub fn raise(&mut self, set: ParamSet, output: &Chaining) {
        for chain in oracle::indices(output, set) {
            let height = self.get(chain).saturating_add(1);
            put(&mut self.0, 4 * usize::from(chain), &height.to_be_bytes());
        }
    }
}
