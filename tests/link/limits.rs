//! Claims past the limits, in frames with right tags, are refused before any chain is walked or anything is stored.

use sha2::{Digest as _, Sha256};
use wstack::*;

use crate::harness::{Pair, Secrets, document, toy, written};
use crate::inspect::*;
use crate::wire::{OFFER, PUSH, PUSH_WANTED, REPLY, REPLY_WANTED, Wire};

/// An offer or a validator key with its closing word.
fn closed(body: &[u8]) -> Vec<u8> {
    [body, &Sha256::digest(body)[..4]].concat()
}

#[test]
fn a_depth_past_the_next_is_divergence_however_far() {
    let mut pair = Pair::toy(Protocol::Bws);
    let (wire, before) = (Wire::of(&pair), writes(&pair));
    for depth in [3, 200, 1 << 27, u32::MAX] {
        for message in [PUSH, REPLY_WANTED] {
            assert_eq!(pair.validator.validate(&wire.frame(message, depth, 0, &[2; 48])), Err(Error::Divergence));
        }
        for message in [REPLY, PUSH_WANTED] {
            assert_eq!(pair.pusher.receive(&wire.frame(message, depth, 0, &[2; 36])), Err(Error::Divergence));
        }
    }
    assert!(writes(&pair) == before && pair.down().is_empty() && pair.up().is_empty());
    assert_eq!(pair.sign(&document(0)).depth, 2);
}

#[test]
fn words_past_the_end_of_a_message_are_malformed() {
    let mut pair = Pair::toy(Protocol::Bws);
    let wire = Wire::of(&pair);
    for (message, depth, first, len) in [(PUSH, 2, 60, 4), (PUSH, 2, 0, 244), (PUSH, 2, 1023, 4), (OFFER, 0, 12, 4)] {
        assert_eq!(pair.validator.validate(&wire.frame(message, depth, first, &vec![2; len])), Err(Error::FrameFormat));
    }
    assert_eq!(pair.pusher.receive(&wire.frame(REPLY, 1, 17, &[2; 4])), Err(Error::FrameFormat));
    let huge = [&wire.frame(PUSH, 2, 0, &[])[..], &vec![0; 1 << 24]].concat();
    assert_eq!(pair.validator.validate(&huge), Err(Error::FrameFormat));
    assert_eq!(waiting(&pair), (Waiting::Nothing, Waiting::Nothing));
}

#[test]
fn a_list_that_wants_more_than_there_is_gets_the_message_once() {
    let mut pair = Pair::toy(Protocol::Bws);
    pair.start(&document(0));
    let push = Push::intercept(&mut pair);
    pair.pusher.receive(&push.wire.frame(PUSH_WANTED, 2, 0, &[0xff; 2000])).unwrap();
    assert_eq!(pair.down(), [push.frame(0..push.end())]);
}

#[test]
fn a_piece_past_the_end_of_the_key_is_neither_sent_nor_stored() {
    let mut pair = Pair::unpaired(&toy(Protocol::Bws, 5), Secrets::named("limits"));
    let (wire, before) = (Wire::of(&pair), writes(&pair));
    for piece in [5, 4097, u32::MAX] {
        assert_eq!(pair.pusher.receive(&wire.frame(KEY_PIECE_WANTED, piece, 0, &[])), Err(Error::FrameFormat));
        assert_eq!(pair.validator.validate(&wire.frame(KEY_PIECE, piece, 0, &[2; 512])), Ok(None));
    }
    assert_eq!(pair.validator.validate(&wire.frame(KEY_PIECE, 0, 0, &[2; 32])), Err(Error::FrameFormat));
    assert!(writes(&pair) == before && pair.down().is_empty());
}

#[test]
fn an_offer_past_the_limits_is_not_reported() {
    let mut pair = Pair::toy(Protocol::Bws);
    let wire = Wire::of(&pair);
    let mut offer = |head: [u8; 4], depth: u32, length: u32| {
        let body = [&head[..], &depth.to_be_bytes(), &length.to_be_bytes(), &[7; 32]].concat();
        pair.validator.validate(&wire.frame(OFFER, 0, 0, &closed(&body))).map(|event| event.is_some())
    };
    assert_eq!(offer([1, 12, 31, 0], 1 << 27, 1 << 20), Ok(true));
    assert_eq!(offer([1, 12, 31, 0], (1 << 27) + 1, 1 << 20), Err(Error::Params));
    assert_eq!(offer([1, 12, 31, 0], 1 << 27, (1 << 20) + 1), Err(Error::Params));
    for head in [[4, 12, 31, 0], [1, 17, 8, 0], [1, 4, 65, 0], [1, 16, 33, 0]] {
        assert_eq!(offer(head, 100, 100), Err(Error::Params));
    }
    assert_eq!(offer([1, 12, 31, 1], 100, 100), Err(Error::FrameFormat));
}

#[test]
fn a_validator_key_too_deep_for_the_limits_or_the_fabric_is_refused() {
    let mut pair = Pair::unpaired(&toy(Protocol::Bws, 5), Secrets::named("limits"));
    let (wire, fingerprint) = (Wire::of(&pair), pair.pusher.info().unwrap().fingerprint.unwrap());
    let key = |depth: u32| [&b"WSVK\x01\x01\0\0"[..], &depth.to_be_bytes(), &fingerprint.0, &[7; 32]].concat();
    assert_eq!(pair.pusher.receive(&wire.frame(HELLO, 0, 0, &closed(&key(u32::MAX)))), Err(Error::Params));
    assert_eq!(pair.pusher.pair(&key(1 << 27)), Err(Error::FabricTooShort));
    assert_eq!(pair.pusher.info().unwrap().stage, Stage::Pairing);
}

/// Reads as its bytes and then zeros up to a claimed size, and counts what is read.
struct Claim<'a> {
    bytes: &'a [u8],
    size: u64,
    read: usize,
}

impl Source for Claim<'_> {
    fn size(&mut self) -> Result<u64, Error> {
        Ok(self.size)
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), Error> {
        self.read += buffer.len();
        assert!(self.read < 4096, "reading in proportion to the claim");
        buffer.iter_mut().zip(offset as usize..).for_each(|(byte, at)| *byte = *self.bytes.get(at).unwrap_or(&0));
        Ok(())
    }
}

#[test]
fn files_that_claim_too_much_are_refused_from_their_first_bytes() {
    let mut pair = Pair::toy(Protocol::Bws);
    let (mut evidence, mut receipt) = pair.records();
    let case = Case::new(pair.id()).insecure_for_tests();
    receipt[40..44].fill(0xff);
    assert_eq!(case.receipt(&receipt).judge(&mut &evidence[..]).unwrap().0.receipt_flaw, Some(Flaw::Limits));

    evidence[112..116].fill(0xff);
    let claim = &mut Claim { bytes: &evidence, size: 148 + 48 * u64::from(u32::MAX) + 32 * 64, read: 0 };
    assert_eq!(case.judge(claim).unwrap().0.evidence_flaw, Some(Flaw::Limits));

    let mut pair = Pair::unpaired(&toy(Protocol::Bws, 5), Secrets::named("limits"));
    let key = written(|sink| pair.pusher.export_key(sink));
    assert_eq!(pair.validator.load_key(&mut Claim { bytes: &key, size: 1 << 40, read: 0 }), Err(Error::KeyFormat));
}
