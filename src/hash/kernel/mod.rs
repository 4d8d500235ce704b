//! The SHA-2 inner loops, one for each kind of processor.

/// How many lanes a caller should gather before it calls [`walk`].
pub(crate) const BATCH: usize = if cfg!(target_os = "none") { 1 } else { 64 };

/// One value on its way down a chain.
#[derive(Clone, Copy)]
pub(crate) struct Lane {
    pub value: [u8; 32],
    /// The height of `value`, which is the height that the first step names.
    pub height: u32,
    /// How many steps to take. May be 0.
    pub steps: u32,
    pub chain: u16,
}

/// The SHA-256 compression function.
pub(crate) fn compress256(state: &mut [u32; 8], block: &[u8; 64]) {
    sha2::block_api::compress256(state, core::slice::from_ref(block));
}

/// The SHA-512 compression function.
pub(crate) fn compress512(state: &mut [u64; 8], block: &[u8; 128]) {
    sha2::block_api::compress512(state, core::slice::from_ref(block));
}

/// Replaces each lane's value by the result of its steps. The other fields stay as they are.
///
/// Step `i` of a lane is `SHA-256(id ‖ u32 (height - i) ‖ value ‖ u16 chain ‖ domain)`, the subtraction wrapping.
pub(crate) fn walk(id: &[u8; 16], domain: u8, lanes: &mut [Lane]) {
    use sha2::{Digest, Sha256};
    for lane in lanes {
        for step in 0..lane.steps {
            lane.value = Sha256::new()
                .chain_update(id)
                .chain_update(lane.height.wrapping_sub(step).to_be_bytes())
                .chain_update(lane.value)
                .chain_update(lane.chain.to_be_bytes())
                .chain_update([domain])
                .finalize()
                .into();
        }
    }
}
