//! Usage: host FOLDER
//!
//! Measures wstack and its peers on this machine, and writes FOLDER/host.json. Scratch files go there too.

mod air;
mod creation;
mod files;
mod judging;
mod peers;
mod rounds;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Map, Value};
use wstack_bench::Result;

type Part = fn(&Path) -> Result<Value>;

const PARTS: [(&str, Part); 7] = [
    ("keygen", |_| creation::against_sha2()),
    ("rounds", |_| rounds::against_ed25519()),
    ("creation", |_| creation::by_spacing()),
    ("files", files::measure),
    ("judging", judging::measure),
    ("air", |_| air::measure()),
    ("peers", |_| peers::measure()),
];

fn main() -> Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).ok_or("usage: host FOLDER")?);
    let (scratch, mut report) = (folder.join("scratch"), Map::new());
    for (name, measure) in PARTS {
        eprintln!("Measuring {name}");
        if scratch.exists() {
            fs::remove_dir_all(&scratch)?;
        }
        fs::create_dir_all(&scratch)?;
        report.insert(name.into(), measure(&scratch)?);
    }
    fs::remove_dir_all(scratch)?;
    Ok(fs::write(folder.join("host.json"), serde_json::to_string_pretty(&report)?)?)
}
