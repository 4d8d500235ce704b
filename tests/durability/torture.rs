//! The long campaign behind `make torture`, and short versions of its parts.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use serde_json::json;
use wstack::*;

use crate::rig::setup::*;
use crate::rig::side::Fault;
use crate::rig::world::Task::*;
use crate::rig::world::World;
use crate::rig::{ROLES, Role, Stop};

const KIB: u32 = 1024;
const MILLION: u32 = 1_000_000;

const CUTS: u64 = 250_000;
const MOST_BYTES_PER_ROUND: f64 = 1800.0;
const MOST_ERASES_PER_MILLION: f64 = 4000.0;

#[derive(Debug, Default)]
struct Campaign {
    lives: u64,
    cuts: u64,
    passing_errors: u64,
    violations: Vec<String>,
}

fn random_setup(rng: &mut Rng, seed: u64) -> Setup {
    let erase = [EraseMode::ToOnes, EraseMode::ToZeros, EraseMode::NotNeeded][rng.usize(..3)];
    let block = if rng.u8(..100) == 0 { 128 * KIB } else { [512, 768, 1024, 2048, 4096, 8192, 16384][rng.usize(..7)] };
    let params = toy(PROTOCOLS[rng.usize(..3)], 16 << rng.u32(..6), rng.u32(2..=32), 70);
    let setup = Setup::with_params(params, part(1 << rng.u32(..9), block, erase));
    let ring = if rng.bool() { 0 } else { setup.needs(Role::Validator).ring };
    Setup { ring, log_blocks: rng.u32(2..5), cache: rng.bool(), counter: rng.bool(), seed, ..setup }
}

/// Half the faults come soon after the one before, in its recovery.
fn random_fault(rng: &mut Rng) -> Fault {
    let reach = [8, 40, 150, 400][rng.usize(..4)];
    if rng.u8(..8) == 0 { Fault::FailAfter(rng.u64(..4 * reach)) } else { Fault::CutAfter(rng.u64(..reach)) }
}

fn live(world: &mut World, rng: &mut Rng) -> Result<(), Stop> {
    for role in ROLES {
        world.plan(role, &Vec::from_iter((0..60).map(|_| random_fault(rng))));
    }
    world.perform(if rng.bool() { Pair } else { PairOverLink })?;
    for _ in 0..60 {
        world.run(match rng.u8(..20) {
            0 => &[Trim],
            1 => &[Freeze, Restart, Unfreeze],
            2 => &[Start, Restart, Sign],
            3 => &[Check],
            4 => &[Restart],
            _ => &[Sign],
        })?;
    }
    world.run(&[Renew, Restart, Check, Judge])
}

/// Whole lives on random parts, until there have been `cuts`. Each life follows from its number alone.
fn campaign(cuts: u64) -> Campaign {
    let mut campaign = Campaign::default();
    while campaign.cuts < cuts {
        let mut rng = Rng::with_seed(campaign.lives);
        let mut world = World::new(random_setup(&mut rng, campaign.lives));
        let broken_rule = |_| Err(Stop::Violation("a panic, which is printed above".into()));
        if let Err(stop) = catch_unwind(AssertUnwindSafe(|| live(&mut world, &mut rng))).unwrap_or_else(broken_rule) {
            campaign.violations.push(format!("{stop:?} in {:?}", world.setup));
        }
        for usage in ROLES.map(|role| world.flash(role).usage()) {
            campaign.cuts += usage.cuts;
            campaign.passing_errors += usage.passing_errors;
        }
        campaign.lives += 1;
    }
    campaign
}

struct Wear {
    bytes_per_round: f64,
    erases_per_million: f64,
}

/// A default RWS validator on 1 MiB, half of it ring, that trims when its log is full. The judge rules on the result.
///
/// The count starts after the opening. A run shorter than a million rounds is scaled in proportion.
fn wear(rounds: u32, restarts: bool) -> Wear {
    let params = Params::for_signatures(Protocol::Rws, ParamSet::DEFAULT, rounds).unwrap();
    let setup = Setup::with_params(params, part(8, 4 * KIB, EraseMode::ToOnes));
    let mut world = World::after(Setup { ring: 512 * KIB, log_blocks: 128, ..setup }, 0);
    assert_eq!(world.validator.flash.geometry().capacity, 1 << 20);
    let before = world.validator.flash.usage();
    for _ in 0..rounds {
        if restarts {
            world.validator.close();
        }
        world.witness.forget_before(world.depth().saturating_sub(3));
        world.perform(Sign).unwrap();
    }
    let after = world.validator.flash.usage();
    world.run(&[Restart, Check, Judge]).unwrap();
    assert_eq!(world.depth(), rounds + 1);
    let erases = after.erases.iter().zip(&before.erases).map(|(after, before)| after - before).max().unwrap();
    Wear {
        bytes_per_round: (after.programmed_bytes - before.programmed_bytes) as f64 / f64::from(rounds),
        erases_per_million: f64::from(erases) * f64::from(MILLION) / f64::from(rounds),
    }
}

#[test]
fn random_faults_on_random_parts_break_no_promise() {
    let campaign = campaign(5000);
    assert!(campaign.violations.is_empty() && campaign.passing_errors > 0, "{campaign:#?}");
}

#[test]
fn a_default_validator_programs_within_its_budget() {
    assert!(wear(3000, false).bytes_per_round <= MOST_BYTES_PER_ROUND);
}

#[test]
#[ignore = "takes minutes: run `make torture`"]
fn torture() {
    let path = std::env::var("WSTACK_TORTURE_JSON").expect("run `make torture`");
    let (campaign, restarting, steady) = std::thread::scope(|scope| {
        let steady = scope.spawn(|| wear(MILLION, false));
        (campaign(CUTS), wear(2000, true), steady.join().unwrap())
    });
    let report = json!({
        "format": 1,
        "power_cuts": campaign.cuts,
        "passing_errors": campaign.passing_errors,
        "violations": campaign.violations.len(),
        "rounds": MILLION,
        "programmed_bytes_per_round": steady.bytes_per_round.ceil() as u64,
        "max_erases_per_million_rounds": steady.erases_per_million.ceil() as u64,
        "restart_every_round": {
            "programmed_bytes_per_round": restarting.bytes_per_round.ceil() as u64,
            "max_erases_per_million_rounds": restarting.erases_per_million.ceil() as u64,
        },
    });
    std::fs::write(path, format!("{report:#}\n")).unwrap();
    println!("{report:#}");
    assert!(campaign.violations.is_empty(), "{:#?}", campaign.violations);
    assert!(steady.bytes_per_round <= MOST_BYTES_PER_ROUND, "too many bytes a round");
    assert!(steady.erases_per_million <= MOST_ERASES_PER_MILLION, "too many erases");
}
