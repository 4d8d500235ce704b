//! A validator that has its seed, the link key and every element it was ever pushed, and follows no rules.

use wstack::*;

use crate::harness::*;
use crate::model::{self, Evidence};
use crate::wire::{self, Wire};

/// A real forgery at full strength: an opening for `pairing_id` and one document that the pusher never signed.
fn forge(deep: &Evidence, opening: &[u8]) -> (Digest, Evidence) {
    let attempt = |i| Some((document(i), deep.substack(&[opening, &model::entry(2, &document(i).0)].concat())?));
    (1_000_000..1_005_000).find_map(attempt).expect("a deep stack covers most shallow ones")
}

/// The receipt at depth 2, and the pairing 120 rounds later.
fn deep_pairing() -> (Vec<u8>, Pair) {
    let mut pair = Pair::new(&Params::for_signatures(Protocol::Bws, ParamSet::COMPACT, 130).unwrap(), "deep");
    pair.sign(&document(0));
    let (_, early) = pair.records();
    (1..=120).for_each(|i| assert_eq!(pair.sign(&document(i)).status, Status::Signed));
    (early, pair)
}

#[test]
fn a_shallow_stack_forged_from_a_deep_one_is_valid_and_loses_to_the_receipt() {
    let (early_receipt, mut pair) = deep_pairing();
    let (evidence, receipt) = pair.records();
    let deep = Evidence::parse(&evidence);
    let (never_signed, forged) = forge(&deep, &deep.entries[..48]);
    let (documents, forged) = ([never_signed], forged.encode());
    let case = Case::new(pair.id()).digests(&documents);
    let ruling =
        |case: Case| case.judge(&mut &forged[..]).map(|(judgement, findings)| (judgement.ruling, findings.len()));

    assert_eq!(ruling(case.receipt(&receipt)), Ok((Ruling::EvidenceTooShallow, 0)));
    assert_eq!(ruling(case.receipt(&receipt).pusher_refused()), Ok((Ruling::EvidenceTooShallow, 0)));
    assert_eq!(ruling(case), Ok((Ruling::Unconfirmed, 0)));
    // Rule 12: had the pusher given a receipt and then gone on pushing, the forgery would stand.
    assert_eq!(ruling(case.receipt(&early_receipt)), Ok((Ruling::Upheld, 1)));
}

#[test]
fn a_stack_forged_under_a_second_validator_key_belongs_to_another_pairing() {
    let (_, mut pair) = deep_pairing();
    let (evidence, receipt) = pair.records();
    let mut deep = Evidence::parse(&evidence);
    deep.acknowledgement = [9; 32];
    let anchor = deep.acknowledgement_at(0);
    deep.key[44..].copy_from_slice(&anchor);
    let second = PairingId(model::sha256(&[&deep.key]));
    let salted = |salt: u8| [&[1, salt][..], &model::entry(1, &second.0)[2..]].concat();
    let opening = (0..=255).map(salted).find(|opening| deep.substack(opening).is_some()).unwrap();
    let forged = forge(&deep, &opening).1.encode();

    assert_eq!(rule(&pair, &forged, Some(&receipt)).evidence_flaw, Some(Flaw::OtherPairing));
    // Which is why the id must never be read from the evidence.
    let (gullible, _) = Case::new(second).receipt(&receipt).pusher_refused().judge(&mut &forged[..]).unwrap();
    assert_eq!(gullible.ruling, Ruling::Upheld);
}

#[test]
fn dropping_the_newest_entry_is_too_shallow() {
    for protocol in PROTOCOLS {
        let mut pair = Pair::toy(protocol);
        pair.sign(&document(0));
        let (evidence, receipt) = pair.records();
        let stack = Evidence::parse(&evidence);
        let shorter = stack.substack(&stack.entries[..stack.entries.len() - 48]).unwrap();
        let judgement = rule(&pair, &shorter.encode(), Some(&receipt));
        assert_eq!((judgement.ruling, judgement.depth + 1), (Ruling::EvidenceTooShallow, judgement.receipt_depth));
    }
}

#[test]
fn withholding_an_acknowledgement_gets_one_push_and_no_more() {
    let mut pair = Pair::toy(Protocol::Rws);
    pair.start(&document(0));
    let (push, wire) = (pair.down(), Wire::of(&pair));
    for depth in 0..6 {
        for frame in [
            wire.frame(wire::REPLY, depth, wire::BODY_WORD, &[depth as u8; 32]),
            wire.frame(wire::PUSH_WANTED, depth, 0, &[]),
        ] {
            let ahead = depth > 2 + u32::from(wire::message(&frame) == wire::PUSH_WANTED);
            assert_eq!(pair.pusher.receive(&frame), if ahead { Err(Error::Divergence) } else { Ok(None) });
            assert!(pair.down().iter().all(|frame| wire::message(frame) == wire::REPLY_WANTED || *frame == push[0]));
        }
    }
    assert_eq!(pair.pusher.info().unwrap().depth, 1);
}

#[test]
fn a_false_or_misnamed_acknowledgement_advances_nothing() {
    let mut pair = Pair::toy(Protocol::Bws);
    let previous = pair.records().1[44..].to_vec();
    pair.start(&document(0));
    pair.deliver_down();
    pair.validator.acknowledge(None).unwrap();
    let (real, wire) = (pair.up().remove(0), Wire::of(&pair));
    let (acknowledgement, check) = wire::payload(&real).split_at(32);
    let (replayed, misnamed) = ([&previous[..], check].concat(), [acknowledgement, &[0; 4]].concat());
    assert_eq!(pair.pusher.receive(&wire.frame(wire::REPLY, 2, 0, &replayed)), Err(Error::BadAcknowledgement));
    assert_eq!(pair.pusher.receive(&wire.frame(wire::REPLY, 2, 0, &misnamed)), Err(Error::Divergence));
    assert_eq!(pair.pusher.info().unwrap().depth, 1);
    assert!(pair.pusher.receive(&real).unwrap().is_some());
    assert_eq!(pair.pusher.receive(&wire.frame(wire::REPLY, 2, 0, &misnamed)), Err(Error::Divergence));
}

#[test]
fn the_salt_keeps_the_validator_from_choosing_the_indices() {
    // Two pushers that differ only in their seed, given one commitment: nothing the validator knows gives the salt.
    let entries = ["one", "two"].map(|name| {
        let mut pair = Pair::new(&toy(Protocol::Rws, 9), name);
        pair.pusher.receive(&Wire::of(&pair).frame(wire::REPLY, 1, wire::BODY_WORD, &[5; 32])).unwrap();
        let (entry, stack) = (wire::payload(&pair.down()[0])[..48].to_vec(), Evidence::parse(&pair.records().0));
        assert_eq!(entry[1..16], model::step(stack.id(), 4, 0, 2, pair.secrets.pusher.expose())[..15]);
        assert_ne!(entry[1..16], stack.entries[1..16]);
        entry
    });
    assert!(entries[0][16..] == entries[1][16..] && entries[0][1..16] != entries[1][1..16]);
}

#[test]
fn the_pusher_takes_a_commitment_only_under_rws_and_only_with_room() {
    let body = |pair: &Pair, depth| Wire::of(pair).frame(wire::REPLY, depth, wire::BODY_WORD, &[5; 32]);
    for protocol in [Protocol::Bws, Protocol::Maws] {
        let mut pair = Pair::toy(protocol);
        assert_eq!((pair.pusher.receive(&body(&pair, 1)), pair.down()), (Err(Error::UnexpectedEntry), vec![]));
    }
    let mut pair = Pair::new(&toy(Protocol::Rws, 1), "full");
    pair.sign(&document(0));
    assert_eq!((pair.pusher.receive(&body(&pair, 2)), pair.down()), (Err(Error::PairingFull), vec![]));
    assert_eq!(pair.pusher.push(&document(0)), Err(Error::WrongProtocol));
}

#[test]
fn rule_10_a_validator_key_is_refused_unless_it_fits_the_fabric_and_only_one_is_ever_taken() {
    let params = toy(Protocol::Bws, 40);
    let mut pair = Pair::unpaired(&params, Secrets::named("toy"));
    let key = Pair::toy(Protocol::Bws).validator.export_key().unwrap();
    let with = |at: usize, bytes: &[u8]| [&key[..at], bytes, &key[at + bytes.len()..]].concat();
    let cases = [
        (with(8, &90u32.to_be_bytes()), Error::FabricTooShort),
        (with(8, &(1u32 << 27).to_be_bytes()), Error::FabricTooShort),
        (with(8, &u32::MAX.to_be_bytes()), Error::Params),
        (with(5, &[3]), Error::KeyMismatch),
        (with(12, &[!key[12]]), Error::KeyMismatch),
        (with(4, &[2]), Error::KeyFormat),
        (with(6, &[1, 1]), Error::KeyFormat),
        (key[..75].to_vec(), Error::KeyFormat),
    ];
    for (key, error) in cases {
        assert_eq!(pair.pusher.pair(&key), Err(error));
    }
    pair.pusher.pair(&with(8, &20u32.to_be_bytes())).unwrap();
    pair.restart_pusher();
    assert_eq!((pair.pusher.pair(&key), pair.pusher.info().unwrap().remaining), (Err(Error::AlreadyPaired), 17));

    let short = Params::exact(Protocol::Bws, params.set(), params.max_depth(), params.length() - 1).unwrap();
    let refusal = Pusher::create(Disk::new(1 << 17), &short, pair.secrets.for_pusher()).err().unwrap();
    assert_eq!(refusal.error, Error::FabricTooShort);
}
