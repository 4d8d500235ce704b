//! Usage: judge EVIDENCE RECEIPT PAIRING_ID THREADS, where the first three are files.
//!
//! Prints the seconds that a ruling takes and the peak resident bytes. It is a process of its own for the latter.

use std::fs::{self, File};
use std::time::Instant;

use wstack::{Case, PairingId, Ruling};
use wstack_bench::{Result, document};

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [evidence, receipt, pairing_id, threads] = &arguments[..] else {
        return Err("usage: judge EVIDENCE RECEIPT PAIRING_ID THREADS".into());
    };
    let (receipt, documents) = (fs::read(receipt)?, [document(2)]);
    let case = Case::new(PairingId(fs::read(pairing_id)?[..].try_into()?)).receipt(&receipt).digests(&documents);
    let start = Instant::now();
    let (judgement, findings) = case.threads(threads.parse()?).judge(&mut File::open(evidence)?)?;
    let seconds = start.elapsed().as_secs_f64();
    if judgement.ruling != Ruling::Upheld || findings.len() != 1 {
        return Err(format!("the document was not upheld: {judgement:?}").into());
    }
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB")).ok_or("no VmHWM")?;
    println!("{seconds} {}", peak.trim().parse::<u64>()? * 1024);
    Ok(())
}
