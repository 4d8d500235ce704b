//! Storage under power cuts, failing callbacks and damage, on the simulated flash and on real files.

#[path = "../sim/flash.rs"]
mod flash;

mod simulator;
