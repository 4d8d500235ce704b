//! What leaves a validator for a judge: evidence, and the exports and segments that assemble into it.

#[cfg(feature = "std")]
pub(crate) mod assemble;
pub(crate) mod format;
