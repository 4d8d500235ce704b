//! The simulator is as strict and as hostile as the other tests assume.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

use wstack::{Device, DeviceError, EraseMode, Geometry};

use crate::flash::Flash;

fn erased(erase: EraseMode, seed: u64) -> Flash {
    let mut flash = Flash::new(Geometry { capacity: 1024, program_unit: 8, erase_block: 512, erase_mode: erase }, seed);
    if erase != EraseMode::NotNeeded {
        flash.erase(0).unwrap();
    }
    flash
}

fn torn(mut flash: Flash, operation: fn(&mut Flash) -> Result<(), DeviceError>) -> Flash {
    flash.cut_after(0);
    assert_eq!(operation(&mut flash), Err(DeviceError::Failed));
    flash.power_on();
    flash
}

fn program(flash: &mut Flash) -> Result<(), DeviceError> {
    flash.program(0, &[0x11; 8])
}

fn read(flash: &mut Flash, offset: u64) -> Option<[u8; 8]> {
    let mut unit = [0; 8];
    flash.read(offset, &mut unit).ok().map(|()| unit)
}

fn breaks_a_rule(mut flash: Flash, operation: fn(&mut Flash) -> Result<(), DeviceError>) -> bool {
    catch_unwind(AssertUnwindSafe(|| operation(&mut flash))).is_err()
}

#[test]
fn every_broken_device_rule_panics() {
    let flash = || erased(EraseMode::ToOnes, 0);
    assert!(!breaks_a_rule(flash(), program));
    assert!(breaks_a_rule(flash(), |flash| flash.read(1020, &mut [0; 8])));
    assert!(breaks_a_rule(flash(), |flash| flash.program(1024, &[0; 8])));
    assert!(breaks_a_rule(flash(), |flash| flash.program(4, &[0; 8])));
    assert!(breaks_a_rule(flash(), |flash| flash.program(0, &[0; 4])));
    assert!(breaks_a_rule(flash(), |flash| flash.program(248, &[0; 16])));
    assert!(breaks_a_rule(flash(), |flash| flash.program(512, &[0; 8])));
    assert!(breaks_a_rule(flash(), |flash| flash.program(0, &[0xff; 8]).and_then(|()| program(flash))));
    assert!(breaks_a_rule(flash(), |flash| flash.erase(256)));
    assert!(breaks_a_rule(erased(EraseMode::NotNeeded, 0), |flash| flash.erase(0)));
    assert!(breaks_a_rule(torn(flash(), program), program));
    assert!(breaks_a_rule(torn(flash(), |flash| flash.erase(0)), program));
}

#[test]
fn a_torn_unit_can_read_blank_complete_mixed_unstable_or_not_at_all() {
    let seen: BTreeSet<_> = (0..200)
        .map(|seed| {
            let mut flash = torn(erased(EraseMode::ToOnes, seed), program);
            match Vec::from_iter((0..16).map(|_| read(&mut flash, 0)).collect::<BTreeSet<_>>())[..] {
                [Some([0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff])] => "blank",
                [Some([0x11, 0x11, 0x11, 0x11, 0x11, 0x11, 0x11, 0x11])] => "complete",
                [Some(_)] => "mixed",
                [None] => "unreadable",
                _ => "unstable",
            }
        })
        .collect();
    assert_eq!(seen.len(), 5, "{seen:?}");
}

#[test]
fn torn_bytes_without_erase_are_old_or_new_and_stable() {
    for seed in 0..200 {
        let mut flash = torn(erased(EraseMode::NotNeeded, seed), program);
        let unit = read(&mut flash, 0).unwrap();
        assert!(unit.iter().all(|byte| [0, 0x11].contains(byte)));
        assert!((0..8).all(|_| read(&mut flash, 0) == Some(unit)));
    }
}

#[test]
fn the_cache_loses_any_subset_of_what_is_not_synced() {
    let survivors: BTreeSet<_> = (0..200)
        .map(|seed| {
            let mut flash = erased(EraseMode::ToZeros, seed).with_cache();
            program(&mut flash).and_then(|()| flash.sync()).unwrap();
            flash.program(8, &[0x11; 8]).and_then(|()| flash.program(16, &[0x11; 8])).unwrap();
            flash.cut_now();
            flash.power_on();
            [0, 8, 16].map(|offset| read(&mut flash, offset) == Some([0x11; 8]))
        })
        .collect();
    assert!(survivors.iter().all(|survived| survived[0]));
    assert_eq!(survivors.len(), 4);
}
