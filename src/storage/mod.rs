//! Crash-safe storage on a block device. `docs/storage.md` gives the bytes and the reasoning.

pub(crate) mod checkpoints;
pub(crate) mod device;
#[cfg(all(feature = "std", unix))]
pub(crate) mod file;
pub(crate) mod heights;
mod index;
pub(crate) mod layout;
pub(crate) mod log;
pub(crate) mod medium;
pub(crate) mod ram;
pub(crate) mod recovery;
mod ring;
pub(crate) mod slot;
pub(crate) mod state;
pub(crate) mod store;
