//! What a pusher can make with its seed when it ignores the rules.

use crate::harness::Pair;
use crate::model::{self, Evidence};
use crate::wire::{self, Wire};

impl Pair {
    /// A well tagged push with the right elements, for any entry at the validator's next depth.
    pub fn forged_push(&mut self, kind: u8, body: &[u8; 32]) -> Vec<u8> {
        let stack = Evidence::parse(&self.records().0);
        let push = stack.push(&self.secrets.pusher, &model::entry(kind, body));
        Wire::of(self).frame(wire::PUSH, stack.depth() + 1, 0, &push)
    }
}
