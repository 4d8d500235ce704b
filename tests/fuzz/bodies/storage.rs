//! Storage images, edited and then given right checksums or not: every call returns, and no false entry is upheld.

use crc::{CRC_24_FLEXRAY_A, Crc};
use wstack::*;

use super::fixture::Fixture;
use super::script::Script;
use crate::harness::{Pair, document};

const SECTOR: usize = 8192;
const SLOT: usize = 40;
const SEAL: usize = 8;

pub fn storage(input: &[u8]) -> bool {
    let script = &mut Script(input);
    let fixture = Fixture::pick(script);
    let original = script.pick(&fixture.images);
    let (mut images, role, repairs) = (original.clone(), script.below(2), script.below(4) != 0);
    let image = &mut images[role];
    let (ring, records) = records(image, fixture, role);
    let before = state_checksum(image, ring);
    for _ in 0..=script.below(3) {
        let &(at, len) = script.pick(&records);
        match script.below(16) {
            0 => image.copy_within(at..at + len, script.pick(&records).0.min(original[role].len() - len)),
            1 => image[at..at + len].fill(*script.pick(&[0, 0xff])),
            2 => script.alter(image),
            _ => script.alter(&mut image[at..at + len]),
        }
        if repairs {
            protect(&mut image[at..at + len]);
        }
    }
    if repairs {
        let after = state_checksum(image, ring);
        for &(at, len) in records.iter().filter(|(at, len)| *len == SEAL && original[role][at + 5..at + 8] == before) {
            image[at + 5..at + 8].copy_from_slice(&after);
            protect(&mut image[at..at + len]);
        }
    }
    if script.below(32) == 1 {
        image.truncate(script.below(image.len()));
    }
    let Ok(mut pair) = fixture.open(&images) else { return false };
    exercise(&mut pair, fixture);
    state_checksum(&images[role], ring) != before
}

/// The ring's length, and the offset and length of each slot, seal and log record in use.
fn records(image: &[u8], fixture: &Fixture, role: usize) -> (usize, Vec<(usize, usize)>) {
    let plan = crate::harness::toy(fixture.protocol, 40).plan(&Geometry::rewritable(0)).unwrap();
    let ring = [plan.pusher.ring, plan.validator.ring][role] as usize;
    let is_blank = |at: usize, len| image[at..at + len].iter().all(|&byte| byte == 0);
    let slots = slots(ring).map(|at| (at, if is_blank(at + SEAL, SLOT - SEAL) { SEAL } else { SLOT }));
    let len = if fixture.protocol == Protocol::Rws { 88 } else { 56 };
    let log = (0..12).map(|record| (ring + record * len, len));
    (ring, slots.chain(log).filter(|&(at, len)| !is_blank(at, len)).collect())
}

fn slots(ring: usize) -> impl Iterator<Item = usize> {
    (0..ring).step_by(SECTOR).flat_map(|sector| (0..SECTOR / SLOT).map(move |slot| sector + slot * SLOT))
}

fn protect(record: &mut [u8]) {
    const CRC: Crc<u32> = Crc::<u32>::new(&CRC_24_FLEXRAY_A);
    let checksum = CRC.checksum(&record[3..]).to_be_bytes();
    record[..3].copy_from_slice(&checksum[1..]);
}

/// What the seals say of the newest state pages, in a ring that has not wrapped.
fn state_checksum(image: &[u8], ring: usize) -> [u8; 3] {
    let mut state = [0; 388];
    for slot in slots(ring).filter_map(|at| image.get(at..at + SLOT)).filter(|slot| (0x80..0x8c).contains(&slot[3])) {
        let at = 32 * usize::from(slot[3] & 15);
        state[at..at + 32].copy_from_slice(&slot[8..]);
        state[at..at + 2].iter_mut().for_each(|byte| *byte ^= 0xa5);
        if at == 320 {
            state[384..].copy_from_slice(&slot[4..8]);
        }
    }
    let mix = |sum: u32, word: u32| (sum.rotate_left(13) ^ word).wrapping_mul(0x9e37_79b1);
    let sum = state.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)).fold(1, mix);
    let [_, checksum @ ..] = (mix(sum, sum >> 16) >> 8).max(1).to_be_bytes();
    checksum
}

/// Makes every kind of call. Any of them may fail.
fn exercise(Pair { pusher, validator, .. }: &mut Pair, fixture: &Fixture) {
    let mut evidence = Vec::new();
    if validator.export_evidence(&mut evidence).is_ok() {
        let judgement = fixture.judge(fixture.id, &fixture.receipt, &evidence);
        assert!(judgement.ruling != Ruling::Upheld || evidence == fixture.evidence);
    }
    _ = (pusher.export_receipt(&mut Vec::new()), pusher.unfreeze(), validator.unfreeze());
    _ = (pusher.work(100), validator.work(100), pusher.check(), validator.check());
    let frame = &mut [0; MAX_FRAME_LEN];
    for step in 0..8 {
        _ = (pusher.info(), validator.info(), pusher.history(step), validator.history(step));
        _ = (pusher.push(&document(0)), validator.sign(&document(0)), pusher.resend(), validator.resend());
        while let Ok(len @ 1..) = pusher.next_frame(frame) {
            if let Ok(Some(ValidatorEvent::Validated { needs_verdict, .. })) = validator.validate(&frame[..len]) {
                _ = validator.acknowledge(needs_verdict.then_some(Verdict::Approve));
            }
        }
        while let Ok(len @ 1..) = validator.next_frame(frame) {
            if let Ok(Some(PusherEvent::PairingRequested { key, .. })) = pusher.receive(&frame[..len]) {
                _ = pusher.pair(&key);
            }
        }
    }
    _ = (validator.archive(3, &mut Vec::new()), validator.trim(3), validator.backup(&mut Vec::new()));
}
