//! Winternitz stack protocols.
#![cfg_attr(not(feature = "std"), no_std)]
mod hash;
