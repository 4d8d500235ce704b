//! What the fuzz targets share.

pub mod bodies;
#[path = "../protocol/harness.rs"]
pub mod harness;
#[path = "../link/header.rs"]
pub mod header;
#[path = "../protocol/wire.rs"]
pub mod wire;
