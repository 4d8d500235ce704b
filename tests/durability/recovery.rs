//! What open makes of particular remains, laid out by hand from `docs/storage.md`.

use wstack::*;

use crate::rig::setup::{SECTOR, Secrets, toy};

const SLOT: usize = 40;
const SECOND_HEADER: usize = (SECTOR / SLOT - 1) * SLOT;

type Party<'d> = Pusher<'static, RamDevice<&'d mut [u8]>>;

fn create<'d>(image: &'d mut [u8], name: &str, sectors: usize) -> Result<Party<'d>, Error> {
    let secrets = Secrets::named(name);
    let options = secrets.options().ring_size((sectors * SECTOR) as u32);
    let mut pusher = Pusher::create(RamDevice(image), &toy(Protocol::Bws, 16, 2, 4), options)?;
    pusher.work(u32::MAX).map(|_| pusher)
}

fn open<'d>(image: &'d mut [u8], name: &str) -> Result<Party<'d>, Error> {
    Ok(Pusher::open(RamDevice(image), Secrets::named(name).options())?)
}

/// A frozen pusher that has started `started` of its `sectors`.
fn image(sectors: usize, started: usize) -> Vec<u8> {
    let mut image = vec![0; (sectors + 1) * SECTOR];
    create(&mut image, "old", sectors).unwrap().freeze().unwrap();
    for _ in 1..started {
        let mut pusher = open(&mut image, "old").unwrap();
        pusher.unfreeze().and_then(|()| pusher.freeze()).unwrap();
    }
    image
}

/// The offsets of a sector's seals, which are the slots with a head and no payload.
fn seals(image: &[u8], sector: usize) -> Vec<usize> {
    let is_seal = |at: &usize| image[*at..][..8] != [0; 8] && image[*at + 8..][..32] == [0; 32];
    (sector * SECTOR..sector * SECTOR + SECOND_HEADER).step_by(SLOT).filter(is_seal).collect()
}

#[test]
fn either_copy_of_the_headers_is_enough() {
    for lost in [0, SECOND_HEADER] {
        let mut image = image(4, 3);
        (0..3).for_each(|sector| image[sector * SECTOR + lost..][..SLOT].fill(0));
        assert_eq!(create(&mut image, "new", 4).err(), Some(Error::PairingExists));
        assert!(open(&mut image, "old").unwrap().info().unwrap().frozen);
    }
}

#[test]
fn open_writes_nothing_unless_a_seal_is_in_doubt_and_then_settles_it() {
    let sound = image(4, 2);
    let mut opened = sound.clone();
    open(&mut opened, "old").unwrap();
    assert!(opened == sound);

    let [.., first, second] = seals(&sound, 1)[..] else { panic!("no seals") };
    for (at, spoil) in [(first, 0xff), (second, 0xff), (first, 1), (second, 1)] {
        let mut image = sound.clone();
        image[at] ^= spoil;
        open(&mut image, "old").unwrap();
        [first, second].into_iter().for_each(|at| image[at..at + 8].fill(0));
        assert!(open(&mut image, "old").unwrap().info().unwrap().frozen, "the outcome was reported, so it must stay");
    }
}

#[test]
fn create_looks_at_128_sectors_and_clears_any_header_beyond_them() {
    for (erased, kept) in [(127, None), (128, None), (128, Some(0)), (128, Some(SECOND_HEADER))] {
        let mut image = image(132, 131);
        image[..erased * SECTOR].fill(0);
        for lost in [0, SECOND_HEADER].into_iter().filter(|&at| kept.is_some_and(|kept| kept != at)) {
            (128..131).for_each(|sector| image[sector * SECTOR + lost..][..SLOT].fill(0));
        }
        let created = create(&mut image, "new", 132).and_then(|pusher| pusher.info());
        if erased == 127 {
            assert_eq!(created, Err(Error::PairingExists));
        } else {
            assert_eq!(open(&mut image, "new").unwrap().info().unwrap(), created.unwrap());
        }
    }
}

#[test]
fn a_pairing_that_lost_its_first_state_is_damaged_and_not_absent() {
    let mut image = image(4, 1);
    let [_, _, first, second, ..] = seals(&image, 0)[..] else { panic!("no seals") };
    image[first + SLOT..second].fill(0);
    assert_eq!(open(&mut image, "old").err(), Some(Error::DamagedState));
    assert_eq!(create(&mut image, "old", 4).err(), Some(Error::PairingExists));
}

#[test]
fn a_later_format_is_named_and_left_alone() {
    let mut image = image(4, 1);
    for header in [0, SECOND_HEADER] {
        let slot = &mut image[header..][..SLOT];
        slot[12] = 2;
        let checksum = crc::Crc::<u32>::new(&crc::CRC_24_FLEXRAY_A).checksum(&slot[3..]);
        slot[..3].copy_from_slice(&checksum.to_be_bytes()[1..]);
    }
    assert_eq!(open(&mut image, "old").err(), Some(Error::Version));
    assert_eq!(create(&mut image, "new", 4).err(), Some(Error::PairingExists));
}
