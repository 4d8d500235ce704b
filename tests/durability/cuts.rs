//! A fault at every storage operation of a short life.

use wstack::{EraseMode, Error, Geometry, Options, Protocol, Pusher, Seed};

use crate::flash::Flash;
use crate::rig::board::Sabotage;
use crate::rig::setup::*;
use crate::rig::side::Fault;
use crate::rig::world::Task::{self, *};
use crate::rig::world::World;
use crate::rig::{ROLES, Role, Stop};

/// From creation to the ruling. The restarts start sectors early, so that even the largest ring wraps.
fn life(setup: &Setup) -> Vec<Task> {
    let documents = if setup.part.program_unit > 16 { 2 } else { 12 };
    let signing = vec![Sign; if setup.params.protocol() == Protocol::Maws { documents / 2 } else { documents }];
    let pairing = if setup.cache { PairOverLink } else { Pair };
    [&[pairing], &signing[..], &[Trim, Freeze, Restart, Unfreeze, Start, Restart], &signing, &[Restart, Renew, Judge]]
        .concat()
}

/// Lives until the first of `faults` strikes, then shows that the pairing is whole and goes on working.
fn survive(setup: Setup, role: Role, faults: &[Fault]) -> Result<World, Stop> {
    let mut world = World::new(setup);
    world.plan(role, faults);
    for task in life(&setup) {
        world.perform(task)?;
        let usage = world.flash(role).usage();
        if usage.cuts + usage.passing_errors > 0 {
            let more: &[Task] = if matches!(task, Renew | Judge) { &[] } else { &[Unfreeze, Sign, Restart, Sign] };
            world.run(&[&[Restart], more, &[Restart, Check, Judge]].concat())?;
            break;
        }
    }
    Ok(world)
}

/// The failures among runs with a cut at each write in turn, followed by `recovery_cuts` more soon after each boot.
fn failures(setup: Setup, role: Role, recovery_cuts: usize) -> impl Iterator<Item = String> {
    let usage = survive(Setup { sabotage: None, ..setup }, role, &[]).unwrap().flash(role).usage();
    let ring_blocks = &usage.erases[..(setup.ring(role) / setup.part.erase_block) as usize];
    let wrapped = setup.part.erase_mode == EraseMode::NotNeeded || ring_blocks[0] > 1 && !ring_blocks.contains(&0);
    assert!(wrapped, "the run must wrap the ring: {ring_blocks:?}");
    let failure = move |write| {
        let mut rng = fastrand::Rng::with_seed(write);
        let later = (0..recovery_cuts).map(|_| rng.u64(..40));
        let faults: Vec<Fault> = [write].into_iter().chain(later).map(Fault::CutAfter).collect();
        let stop = survive(Setup { seed: write, ..setup }, role, &faults).err()?;
        Some(format!("{role:?} {faults:?}: {stop:?}"))
    };
    (0..usage.writes).filter_map(failure)
}

fn cut_everywhere(part: Geometry) {
    for (turn, protocol) in PROTOCOLS.into_iter().enumerate() {
        for role in ROLES {
            let setup = Setup { cache: turn != 0, counter: turn == 1, ..Setup::new(protocol, part) };
            let failures = Vec::from_iter(failures(setup, role, 2 * usize::from(turn != 1)));
            assert!(failures.is_empty(), "{setup:?}: {failures:#?}");
        }
    }
}

#[test]
fn serial_nor_survives_a_cut_at_every_write() {
    cut_everywhere(SERIAL_NOR);
}

#[test]
fn ecc_flash_survives_a_cut_at_every_write() {
    cut_everywhere(ECC_FLASH);
}

#[test]
fn flash_that_erases_to_zero_survives_a_cut_at_every_write() {
    cut_everywhere(ZERO_FLASH);
}

#[test]
fn odd_blocks_survive_a_cut_at_every_write() {
    cut_everywhere(ODD_BLOCKS);
}

#[test]
fn huge_blocks_survive_a_cut_at_every_write() {
    cut_everywhere(HUGE_BLOCKS);
}

#[test]
fn page_sized_units_survive_a_cut_at_every_write() {
    cut_everywhere(PAGE_UNITS);
}

#[test]
fn fram_survives_a_cut_at_every_write() {
    cut_everywhere(FRAM);
}

/// The first write after an open starts a sector, which is where a wrong choice would erase the only copy of something.
#[test]
fn every_pair_of_cuts_in_recovery_leaves_the_old_state_or_the_new() {
    for (role, cache) in ROLES.into_iter().flat_map(|role| [(role, false), (role, true)]) {
        let setup = Setup { cache, counter: cache, ..Setup::with_params(toy(Protocol::Rws, 32, 2, 60), SERIAL_NOR) };
        let base = World::after(setup, 50);
        let mut whole = base.fork(0);
        whole.perform(Sign).unwrap();
        let writes = whole.flash(role).usage().writes - base.flash(role).usage().writes;
        for seed in 0..writes * writes {
            let mut world = base.fork(seed);
            world.plan(role, &[seed / writes, seed % writes].map(Fault::CutAfter));
            assert_eq!(world.run(&[Sign, Restart, Check, Judge]), Ok(()), "{role:?}, seed {seed}");
        }
    }
}

/// The first seal of a new sector is torn. One open misses it and begins to erase the sector, and the next sees it.
#[test]
fn a_sector_of_half_erased_copies_gives_way_to_their_source() {
    let mut world = World::after(Setup::new(Protocol::Bws, FRAM), 0);
    world.run(&[Restart, Freeze]).unwrap();
    let (flash, before) = (world.flash(Role::Validator), world.flash(Role::Validator).image());
    world.run(&[Restart, Unfreeze]).unwrap();
    let sector = flash.image()[2 * SECTOR..3 * SECTOR].to_vec();
    let end = usize::from(sector[4]);
    assert!(end > 64, "the third sector must start with a copy of the top");

    let mut torn = World::on(world.setup, world.pusher.flash, Flash::from_image(FRAM, &before, 0));
    torn.validator.flash.overwrite(2 * SECTOR, &sector[..end / 2 * SLOT]);
    assert!(torn.info(Role::Validator).unwrap().frozen);
    torn.run(&[Unfreeze, Sign, Check, Judge]).unwrap();
}

/// The seal that ends creation is torn. One open misses it and begins the fabric again, and the next sees it.
#[test]
fn a_fabric_that_was_begun_again_is_not_taken_as_finished() {
    let setup = Setup::new(Protocol::Bws, ECC_FLASH);
    let mut whole = World::new(setup);
    whole.info(Role::Pusher).unwrap();
    // The first seal is followed by a sync, the second seal and another sync.
    let first_seal = whole.pusher.flash.usage().writes - 4;
    for seed in 0..400 {
        let mut world = World::new(Setup { seed, ..setup });
        world.plan(Role::Pusher, &[first_seal, seed % 4 + 1].map(Fault::CutAfter));
        assert_eq!(world.run(&[Pair, Check]), Ok(()), "seed {seed}");
    }
}

#[test]
fn two_cuts_in_creation_leave_storage_that_opens_or_can_be_created_again() {
    let (params, seed) = (Setup::new(Protocol::Bws, ECC_FLASH).params, Seed::random().unwrap());
    let flash = |number| Flash::new(Geometry { capacity: 64 * 1024, ..ECC_FLASH }, number);
    let start = |flash: &Flash| match Pusher::open(flash.clone(), Options::new(&seed)).map_err(Error::from) {
        Err(Error::NoPairing) => Pusher::create(flash.clone(), &params, Options::new(&seed)).map_err(Error::from),
        opened => opened,
    };
    let whole = flash(0);
    start(&whole).unwrap();
    let first_seal = whole.usage().writes - 4;
    for number in 0..3000 {
        let flash = flash(number);
        for writes in [first_seal, number % 16] {
            flash.cut_after(writes);
            assert!(matches!(start(&flash), Ok(_) | Err(Error::Storage)), "{number}");
            flash.power_on();
        }
        assert_eq!(start(&flash).err(), None, "{number}");
    }
}

#[test]
fn after_any_failed_callback_the_handle_carries_on_or_asks_to_be_reopened() {
    for (protocol, part) in [(Protocol::Maws, PAGE_UNITS), (Protocol::Rws, ECC_FLASH)] {
        for role in ROLES {
            let setup = Setup { cache: true, counter: true, ..Setup::new(protocol, part) };
            let usage = survive(setup, role, &[]).unwrap().flash(role).usage();
            let (mut carried_on, mut reopened, mut call) = (0, 0, 0);
            while call < usage.calls {
                // A cut follows, in case the failure left something undone that only the cache hides.
                let faults = [Fault::FailAfter(call), Fault::CutAfter(call % 50)];
                let world = survive(Setup { seed: call, ..setup }, role, &faults);
                let world = world.unwrap_or_else(|stop| panic!("{protocol:?} {role:?} {faults:?}: {stop:?}"));
                carried_on += world.pusher.carried_on + world.validator.carried_on;
                reopened += world.pusher.reopened + world.validator.reopened;
                // An open is hundreds of reads that are all alike.
                call += if world.pusher.failed_boots + world.validator.failed_boots > 0 { 29 } else { 1 };
            }
            assert!(carried_on > 0 && reopened > 0, "{protocol:?} {role:?}: {carried_on}, {reopened}");
        }
    }
}

#[test]
fn the_harness_reports_violations_once_a_safeguard_is_taken_out() {
    for sabotage in [Sabotage::NoSync, Sabotage::NoSyncBeforeSeals, Sabotage::NoSeals] {
        for role in ROLES {
            let setup = Setup { cache: true, sabotage: Some(sabotage), ..Setup::new(Protocol::Rws, ECC_FLASH) };
            assert!(failures(setup, role, 0).next().is_some(), "{sabotage:?} went unnoticed on the {role:?}");
        }
    }
}
