//! Usage: rounds SPACING
//!
//! Runs a BWS pairing's whole life and nothing else, for a profiler.

use std::time::Instant;

use wstack::Protocol;
use wstack_bench::{FULL_DEPTH, Pair, Result, params};

fn main() -> Result<()> {
    let spacing = std::env::args().nth(1).ok_or("usage: rounds SPACING")?.parse()?;
    let params = params(Protocol::Bws, FULL_DEPTH)?.with_spacing(spacing)?;
    let mut pair = Pair::in_ram(&params)?;
    let start = Instant::now();
    pair.sign_many(params.signatures())?;
    println!("{:.2?} a round", start.elapsed() / params.signatures());
    Ok(())
}
