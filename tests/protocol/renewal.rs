//! Rule 11, on a perfect link.

use wstack::*;

use crate::harness::*;
use crate::wire::{self, Wire};

fn pair_and_next(protocol: Protocol) -> (Pair, Pair) {
    (Pair::toy(protocol), Pair::new(&toy(protocol, 9), "next"))
}

#[test]
fn rule_11_an_approved_renewal_closes_the_pairing_and_names_its_successor() {
    for protocol in PROTOCOLS {
        let (mut pair, next) = pair_and_next(protocol);
        let signed = pair.sign(&document(0));
        assert_eq!(pair.renew(&next).digest.0, next.id().0);
        pair.restart_pusher();
        pair.restart_validator();
        for info in [pair.pusher.info().unwrap(), pair.validator.info().unwrap()] {
            assert_eq!((info.stage, info.successor, info.remaining), (Stage::Closed, Some(next.id()), 0));
        }
        let refused =
            if protocol == Protocol::Rws { pair.validator.sign(&document(1)) } else { pair.pusher.push(&document(1)) };
        assert_eq!(refused, Err(Error::Closed));
        let (judgement, findings) = pair.judge(&[document(0), Digest(next.id().0)]);
        assert_eq!((judgement.successor, findings.len(), findings[0].depth), (Some(next.id()), 1, signed.depth));
    }
}

#[test]
fn rule_11_a_renewal_is_approved_only_for_the_validators_own_next_key() {
    let (mut pair, next) = pair_and_next(Protocol::Bws);
    let unpaired = Pair::unpaired(&toy(Protocol::Bws, 9), Secrets::named("unpaired"));
    assert_eq!(pair.pusher.renew(&unpaired.pusher), Err(Error::WrongSuccessor));
    let same = Pusher::open(Disk::from(pair.pusher_disk.image()), pair.secrets.for_pusher()).unwrap();
    assert_eq!(pair.pusher.renew(&same), Err(Error::WrongSuccessor));

    pair.pusher.renew(&next.pusher).unwrap();
    pair.deliver_down();
    assert_eq!(pair.validator.acknowledge(Some(Verdict::Approve)), Err(Error::SuccessorRequired));
    assert_eq!(pair.validator.renew(&unpaired.validator), Err(Error::WrongSuccessor));
    assert_eq!(pair.validator.renew(&Pair::new(&toy(Protocol::Bws, 9), "other").validator), Err(Error::WrongSuccessor));
    pair.validator.acknowledge(Some(Verdict::Reject)).unwrap();
    pair.deliver_up();
    assert_eq!(pair.round(None).1.status, Status::Rejected);

    pair.start(&Digest(next.id().0));
    pair.deliver_down();
    assert_eq!(pair.validator.renew(&next.validator), Err(Error::OutOfTurn));
    assert_eq!(pair.validator.acknowledge(None).unwrap().status, Status::Signed);
    assert_eq!(pair.judge(&[]).0.successor, None);
}

#[test]
fn rule_6_a_renewal_retires_the_commitment_made_for_its_depth() {
    let (mut pair, next) = pair_and_next(Protocol::Rws);
    pair.validator.sign(&document(0)).unwrap();
    let late = pair.up().remove(0);
    pair.pusher.renew(&next.pusher).unwrap();
    assert_eq!(pair.pusher.receive(&late), Ok(None));
    assert_eq!(pair.round(Some(Verdict::Reject)).0.retired, Some(document(0)));
    pair.round(None);
    assert_eq!(pair.validator.history(2).unwrap().retired, Some(document(0)));
    assert_eq!((pair.pusher.receive(&late), pair.down()), (Ok(None), vec![]));
    assert_eq!(pair.judge(&[document(0)]).1, []);
    assert_eq!(pair.sign(&document(0)).depth, 4);
}

#[test]
fn rule_7_a_pairing_with_no_link_key_cannot_be_renewed() {
    let mut pair = Pair::keyed(&toy(Protocol::Bws, 9), Secrets { link: None, ..Secrets::named("keyless") });
    pair.round(None);
    let next = Pair::toy(Protocol::Bws);
    assert_eq!(pair.pusher.renew(&next.pusher), Err(Error::LinkKeyRequired));
    assert_eq!(pair.pusher.offer(&next.pusher), Err(Error::LinkKeyRequired));
    assert_eq!(
        pair.validator.validate(&Wire::of(&pair).frame(wire::OFFER, 0, 0, &[0; 48])),
        Err(Error::LinkKeyRequired)
    );
    let renewal = pair.forged_push(5, &next.id().0);
    assert_eq!(pair.validator.validate(&renewal), Err(Error::LinkKeyRequired));
}
