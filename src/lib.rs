//! Winternitz stack protocols: a post-quantum record of what two parties signed, which neither can later deny.
#![cfg_attr(not(feature = "std"), no_std)]

mod base;
mod evidence;
#[cfg(feature = "ffi")]
mod ffi;
mod frames;
mod hash;
mod judge;
mod party;
mod plan;
mod pusher;
mod scheme;
mod storage;
mod validator;

pub use base::error::{Error, Refusal};
pub use base::stream::{Sink, Source};
pub use base::values::{Depth, Digest, Fingerprint, LinkKey, PairingId, Seed};
#[cfg(feature = "std")]
pub use evidence::assemble::{AssemblyError, assemble};
pub use frames::link::MAX_FRAME_LEN;
pub use hash::sha256::Digester;
pub use hash::step::HashEngine;
pub use judge::Case;
#[cfg(feature = "std")]
pub use judge::rebuild_pusher_key;
pub use judge::ruling::{Finding, Flaw, Judgement, Ruling};
pub use party::options::Options;
pub use party::report::{Info, Outcome, Progress, PusherEvent, Stage, ValidatorEvent, Waiting};
pub use plan::{Needs, Plan};
pub use pusher::Pusher;
pub use scheme::entry::{Kind, Status};
pub use scheme::keys::{RECEIPT_LEN, VALIDATOR_KEY_LEN};
pub use scheme::params::{ParamSet, Params, Protocol};
pub use storage::device::{Counter, Device, DeviceError, Erase, Geometry};
#[cfg(all(feature = "std", unix))]
pub use storage::file::FileDevice;
pub use storage::ram::RamDevice;
pub use storage::store::Health;
pub use validator::{Validator, Verdict};
