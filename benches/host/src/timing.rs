//! Timing that stands up to a busy machine.

use std::time::Instant;

use crate::Result;

/// The seconds that `work` takes, and what it gives.
pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let value = std::hint::black_box(work()?);
    Ok((start.elapsed().as_secs_f64(), value))
}

/// For identical runs, which other load can only slow.
pub fn least(samples: &[f64]) -> f64 {
    samples.iter().copied().fold(f64::INFINITY, f64::min)
}

/// For runs that differ in their work.
pub fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    let mut samples: Vec<f64> = samples.into_iter().collect();
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
