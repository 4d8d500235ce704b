//! Format 1, as it was first written. `tests/fixtures/README.md` describes the files.

use wstack::*;

use crate::flash::Flash;
use crate::rig::ROLES;
use crate::rig::setup::*;
use crate::rig::world::Task::*;
use crate::rig::world::{World, written};

/// The folder, the protocol and part, and the acknowledged depth.
const FIXTURES: [(&str, Protocol, Geometry, Depth); 2] =
    [("rws-flash", Protocol::Rws, ECC_FLASH, 41), ("maws-fram", Protocol::Maws, FRAM, 41)];

fn fixture(folder: &str, name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/fixtures/format-1/{folder}/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn restore(folder: &str, protocol: Protocol, part: Geometry) -> World {
    let [pusher, validator] =
        ["pusher.img", "validator.img"].map(|name| Flash::from_image(part, &fixture(folder, name), 0));
    let mut world = World::on(Setup::new(protocol, part), pusher, validator);
    world.segments.insert(1, fixture(folder, "first.segment"));
    // So that it signs other documents than those in the images.
    world.fork(1)
}

#[test]
fn format_1_images_open_in_mid_round_carry_on_and_are_upheld() {
    for (folder, protocol, part, depth) in FIXTURES {
        let mut world = restore(folder, protocol, part);
        assert_eq!(ROLES.map(|role| world.info(role).unwrap().depth), [depth; 2]);
        assert_eq!(world.pusher.ready().unwrap().waiting, Waiting::Acknowledgement);
        world.run(&[vec![Check], [Sign, Sign, Sign, Restart].repeat(10), vec![Check, Renew, Judge]].concat()).unwrap();
    }
}

#[test]
fn a_format_1_export_and_segment_assemble_into_evidence() {
    for (folder, protocol, part, depth) in FIXTURES {
        let (export, segment) = (fixture(folder, "backup.export"), fixture(folder, "first.segment"));
        let mut world = restore(folder, protocol, part);
        assert_eq!(world.validator.call(|validator| written(|sink| validator.backup(sink))), Ok(export.clone()));
        let mut evidence = Vec::new();
        assemble(&mut &export[..], &mut [&segment[..]], &mut evidence).unwrap();
        let receipt = world.receipt().unwrap();
        let info = world.validator.ready().unwrap();
        assert_eq!((info.depth, world.witness.judge(&info, &evidence, &receipt)), (depth, Ok(())));
    }
}
