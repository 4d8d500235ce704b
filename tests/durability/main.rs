//! Storage under power cuts, failing callbacks and damage, on the simulated flash and on real files.

#[path = "../sim/flash.rs"]
mod flash;
mod recovery;
mod rig;

mod archive;
mod counter;
mod cuts;
mod damage;
#[cfg(unix)]
mod files;
mod fixtures;
mod simulator;
mod sizing;
mod torture;
