//! SHA-256, SHA-512, HMAC, the chain step, and the checksum that storage uses.

pub(crate) mod checksum;
pub(crate) mod hmac;
pub(crate) mod kernel;
pub(crate) mod sha256;
pub(crate) mod step;
