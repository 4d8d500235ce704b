//! The protocols through the public API: known answers, the stack's laws, each safety rule, and dishonest parties.

mod harness;
mod model;
mod vectors;
mod wire;
