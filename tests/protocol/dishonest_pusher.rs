//! A pusher that has its seed and the link key, and follows no rules.

use wstack::*;

use crate::harness::*;
use crate::model::{self, Evidence};
use crate::wire::{self, Wire};

#[test]
fn entries_that_the_protocol_does_not_allow_are_refused_though_their_elements_are_right() {
    let allowed: [(Protocol, &[u8]); 3] = [(Protocol::Bws, &[2, 5]), (Protocol::Maws, &[2, 5]), (Protocol::Rws, &[5])];
    for (protocol, allowed) in allowed {
        for kind in 0..=6 {
            let mut pair = Pair::toy(protocol);
            let push = pair.forged_push(kind, &pair.id().0);
            let result = pair.validator.validate(&push).map(|event| event.is_some());
            assert_eq!(
                result,
                if allowed.contains(&kind) { Ok(true) } else { Err(Error::UnexpectedEntry) },
                "{protocol:?}, {kind}"
            );
        }
    }
    let mut pair = Pair::toy(Protocol::Maws);
    pair.start(&document(0));
    pair.round(Some(Verdict::Reject));
    for kind in [2, 4, 5] {
        let push = pair.forged_push(kind, &[1; 32]);
        assert_eq!(pair.validator.validate(&push), Err(Error::UnexpectedEntry));
    }
}

#[test]
fn an_opening_for_another_pairing_is_refused() {
    let mut pair = Pair::keyed(&toy(Protocol::Bws, 40), Secrets::named("toy"));
    let empty = Evidence { entries: vec![], ..Evidence::parse(&Pair::toy(Protocol::Bws).records().0) };
    for (body, valid) in [([7; 32], false), (pair.id().0, true)] {
        let push = Wire::of(&pair).frame(wire::PUSH, 1, 0, &empty.push(&pair.secrets.pusher, &model::entry(1, &body)));
        assert_eq!(pair.validator.validate(&push).err(), (!valid).then_some(Error::UnexpectedEntry));
    }
}

#[test]
fn a_push_with_an_element_from_too_low_or_too_high_is_refused() {
    let mut pair = Pair::toy(Protocol::Bws);
    let (stack, entry) = (Evidence::parse(&pair.records().0), model::entry(2, &[1; 32]));
    let heights = model::heights(&[&stack.entries[..], &entry].concat(), stack.set());
    let chain = model::indices(&[&stack.entries[..], &entry].concat(), stack.set()).into_iter().min().unwrap();
    for height in [heights[chain] - 1, heights[chain] + 1] {
        let mut push = stack.push(&pair.secrets.pusher, &entry);
        push[48..80].copy_from_slice(&stack.element(&pair.secrets.pusher, chain, height));
        assert_eq!(pair.validator.validate(&Wire::of(&pair).frame(wire::PUSH, 2, 0, &push)), Err(Error::BadElement));
        assert_eq!(pair.validator.acknowledge(None), Err(Error::NothingValidated));
        pair.validator.resend().unwrap();
        assert_eq!(pair.up(), [Wire::of(&pair).frame(wire::PUSH_WANTED, 2, 0, &[0x00, 0x0f, 0xf0, 0x00])]);
    }
}

#[test]
fn rule_6_a_verdict_that_the_validator_did_not_send_is_stored_acknowledged_and_void() {
    // The paper's rejection, which anyone could put in the place of an approval.
    let mut pair = Pair::toy(Protocol::Maws);
    pair.start(&document(0));
    pair.round(Some(Verdict::Approve));
    pair.pusher.receive(&Wire::of(&pair).frame(wire::REPLY, 2, wire::BODY_WORD, &[0; 32])).unwrap();
    let (ours, theirs) = pair.round(None);
    assert_eq!((ours.depth, ours.status, ours.digest, theirs), (2, Status::Void, document(0), ours));
    assert_eq!(pair.judge(&[document(0)]).1[0].status, Status::Void);
    assert_eq!(pair.sign(&document(0)).status, Status::Approved);
}

#[test]
fn rule_6_a_commitment_that_the_validator_did_not_make_voids_one_round() {
    let mut pair = Pair::toy(Protocol::Rws);
    pair.validator.sign(&document(0)).unwrap();
    pair.up();
    // The best that the pusher can do: a commitment under the newest acknowledgement it holds.
    let forged = model::sha256(&[&document(1).0, &pair.records().1[44..]]);
    pair.pusher.receive(&Wire::of(&pair).frame(wire::REPLY, 1, wire::BODY_WORD, &forged)).unwrap();
    let (outcome, _) = pair.round(None);
    assert_eq!((outcome.status, outcome.digest, pair.validator.history(2)), (Status::Void, document(0), Ok(outcome)));
    assert_eq!(pair.judge(&[document(0), document(1)]).1, []);

    // a[2] is public now, so the commitment for depth 2 is retired and no other is outstanding.
    let push = pair.forged_push(4, &forged);
    assert_eq!(pair.validator.validate(&push), Err(Error::UnexpectedEntry));
    assert_eq!(pair.sign(&document(0)).status, Status::Signed);
}

#[test]
fn rule_10_the_validator_refuses_a_document_in_the_depths_kept_for_renewal_and_anything_after_one() {
    let mut pair = Pair::new(&toy(Protocol::Bws, 1), "full");
    pair.sign(&document(0));
    let push = pair.forged_push(2, &[1; 32]);
    assert_eq!(pair.validator.validate(&push), Err(Error::PairingFull));

    let mut pair = Pair::new(&toy(Protocol::Bws, 9), "closed");
    pair.renew(&Pair::toy(Protocol::Bws));
    let push = pair.forged_push(2, &[1; 32]);
    assert_eq!(pair.validator.validate(&push), Err(Error::Closed));
}

#[test]
fn a_second_push_for_one_depth_does_not_displace_the_one_that_was_shown() {
    let mut pair = Pair::toy(Protocol::Maws);
    let (first, second) = (pair.forged_push(2, &[1; 32]), pair.forged_push(2, &[2; 32]));
    pair.validator.validate(&first).unwrap();
    (0..100).for_each(|_| assert_eq!(pair.validator.validate(&second), Err(Error::Divergence)));
    assert_eq!(pair.validator.acknowledge(Some(Verdict::Approve)).unwrap().digest, Digest([1; 32]));
    assert_eq!(pair.validator.validate(&second), Err(Error::Divergence));
}

#[test]
fn neither_an_old_receipt_nor_a_false_one_nor_silence_repudiates() {
    let mut pair = Pair::toy(Protocol::Bws);
    let receipts: Vec<_> = (0..3).map(|i| (pair.sign(&document(i)), pair.records().1).1).collect();
    let (evidence, receipt) = pair.records();
    for (receipt, depth, stale) in [(&receipts[0], 2, true), (&receipts[1], 3, false), (&receipts[2], 4, false)] {
        let judgement = rule(&pair, &evidence, Some(receipt));
        assert_eq!(
            (judgement.ruling, judgement.receipt_depth, judgement.stale_receipt),
            (Ruling::Upheld, depth, stale)
        );
    }

    let at_depth = |depth: u32| [&receipt[..40], &depth.to_be_bytes(), &receipt[44..]].concat();
    let other = Pair::new(&toy(Protocol::Bws, 40), "other").records().1;
    let false_receipts = [
        (None, Flaw::Missing),
        (Some(at_depth(5)), Flaw::Acknowledgement),
        (Some(at_depth(3)), Flaw::Acknowledgement),
        (Some(at_depth(43)), Flaw::Acknowledgement),
        (Some(at_depth(44)), Flaw::Limits),
        (Some(at_depth(u32::MAX)), Flaw::Limits),
        (Some(other), Flaw::OtherPairing),
        (Some(receipt[..75].to_vec()), Flaw::Truncated),
        (Some([&receipt[..], &[0]].concat()), Flaw::TrailingBytes),
        (Some([&receipt[..7], &[1], &receipt[8..]].concat()), Flaw::Format),
        (Some(evidence.clone()), Flaw::IsEvidence),
        (Some(vec![]), Flaw::Unrecognised),
    ];
    let documents = [document(2)];
    for (receipt, flaw) in false_receipts {
        let case = receipt.iter().fold(Case::new(pair.id()), |case, receipt| case.receipt(receipt));
        let case = case.insecure_for_tests().digests(&documents);
        let (unasked, none) = case.judge(&mut &evidence[..]).unwrap();
        assert_eq!((unasked.ruling, unasked.receipt_flaw, none), (Ruling::Unconfirmed, Some(flaw), vec![]));
        let (asked, findings) = case.pusher_refused().judge(&mut &evidence[..]).unwrap();
        assert_eq!((asked.ruling, asked.stale_receipt, findings[0].depth), (Ruling::Upheld, false, 4));
    }
}

/// Why the evidence must come from the validator: the judge cannot tell this from the real thing.
#[test]
fn a_pusher_can_fabricate_evidence_up_to_its_receipt_and_no_deeper() {
    let mut pair = Pair::toy(Protocol::Bws);
    pair.sign(&document(0));
    let (evidence, receipt) = pair.records();
    let stack = Evidence::parse(&evidence);
    let other = [&stack.entries[..48], &model::entry(2, &document(1).0)].concat();
    let fabricated = stack.fabricated(&pair.secrets.pusher, &other);
    assert_eq!(rule(&pair, &fabricated.encode(), Some(&receipt)).ruling, Ruling::Upheld);
    let deeper = stack.fabricated(&pair.secrets.pusher, &[other, model::entry(2, &[3; 32])].concat());
    assert_eq!(rule(&pair, &deeper.encode(), Some(&receipt)).evidence_flaw, Some(Flaw::Acknowledgement));
}
