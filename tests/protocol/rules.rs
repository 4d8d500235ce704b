//! The safety rules of `docs/security.md`, as far as they need no power cut or lossy link.

use wstack::*;

use crate::harness::*;
use crate::model::{self, Evidence};
use crate::wire::{self, Wire};

#[test]
fn rule_2_a_pending_push_verdict_or_commitment_is_never_replaced_and_survives_a_restart() {
    for protocol in PROTOCOLS {
        let mut pair = Pair::toy(protocol);
        if protocol == Protocol::Rws {
            pair.validator.sign(&document(0)).unwrap();
            let commitment = pair.up().remove(0);
            pair.restart_validator();
            assert_eq!(pair.validator.sign(&document(1)), Err(Error::OutOfTurn));
            assert_eq!(pair.validator.info().unwrap().pending.unwrap().digest, document(0));
            assert!(wire::payload(&pair.up()[0]).ends_with(wire::payload(&commitment)));
            pair.pusher.receive(&commitment).unwrap();
        } else {
            pair.start(&document(0));
            assert_eq!(pair.pusher.push(&document(1)), Err(Error::OutOfTurn));
        }
        let push = pair.down();
        pair.pusher.resend().unwrap();
        assert_eq!(pair.down(), push);
        pair.restart_pusher();
        assert_eq!(pair.down(), push);

        pair.validator.validate(&push[0]).unwrap();
        pair.validator.acknowledge((protocol == Protocol::Maws).then_some(Verdict::Reject)).unwrap();
        let reply = pair.up();
        pair.restart_validator();
        assert_eq!(pair.validator.validate(&push[0]), Ok(None));
        assert_eq!(pair.validator.acknowledge(Some(Verdict::Approve)), Err(Error::NothingValidated));
        assert_eq!(pair.up(), reply);
    }
}

#[test]
fn nothing_is_signed_or_exported_before_the_opening() {
    let mut pair = Pair::keyed(&toy(Protocol::Rws, 4), Secrets::named("unopened"));
    assert_eq!(pair.validator.sign(&document(0)), Err(Error::NotPaired));
    assert_eq!(pair.validator.export_evidence(&mut Vec::new()), Err(Error::NotPaired));
    pair.round(None);
    assert_eq!(pair.validator.sign(&document(0)), Ok(2));
}

#[test]
fn rule_3_validating_stores_and_releases_nothing() {
    let mut pair = Pair::toy(Protocol::Bws);
    pair.start(&document(0));
    let writes = pair.validator_disk.writes();
    let shown = ValidatorEvent::Validated { depth: 2, kind: Kind::Document, digest: document(0), needs_verdict: false };
    assert_eq!(pair.deliver_down(), Some(shown));
    pair.validator.resend().unwrap();
    let info = pair.validator.info().unwrap();
    assert_eq!((info.depth, info.waiting, pair.validator_disk.writes()), (1, Waiting::Application, writes));
    assert!(pair.up().is_empty());
    assert_eq!(pair.validator.acknowledge(Some(Verdict::Approve)), Err(Error::VerdictNotAllowed));
    pair.restart_validator();
    assert_eq!(pair.validator.acknowledge(None), Err(Error::NothingValidated));
}

#[test]
fn rule_4_a_frame_with_any_bit_flipped_writes_nothing_and_latches_nothing() {
    for protocol in PROTOCOLS {
        let mut pair = Pair::toy(protocol);
        let damaged = |frame: Vec<u8>| {
            (0..8 * frame.len()).map(move |bit| {
                let mut frame = frame.clone();
                frame[bit / 8] ^= 1 << (bit % 8);
                frame
            })
        };
        pair.start(&document(0));
        let push = pair.down().remove(0);
        let writes = pair.validator_disk.writes();
        for frame in damaged(push.clone()) {
            pair.restart_validator();
            assert!(pair.validator.validate(&frame).is_err());
            assert_eq!(pair.validator.acknowledge(None), Err(Error::NothingValidated));
            assert!(pair.validator.validate(&push).unwrap().is_some());
        }
        assert_eq!(pair.validator_disk.writes(), writes);

        pair.validator.acknowledge((protocol == Protocol::Maws).then_some(Verdict::Approve)).unwrap();
        let (reply, writes) = (pair.up().remove(0), pair.pusher_disk.writes());
        assert!(damaged(reply.clone()).all(|frame| pair.pusher.receive(&frame).is_err()));
        assert_eq!((pair.down(), pair.pusher_disk.writes()), (vec![], writes));
        assert!(pair.pusher.receive(&reply).unwrap().is_some());
    }
}

#[test]
fn rule_5_repeats_get_the_same_answer_and_old_frames_do_nothing() {
    let mut pair = Pair::toy(Protocol::Bws);
    let mut past = Vec::new();
    for i in 0..4 {
        pair.start(&document(i));
        let push = pair.down().remove(0);
        pair.validator.validate(&push).unwrap();
        pair.validator.acknowledge(None).unwrap();
        let reply = pair.up().remove(0);
        assert!(pair.pusher.receive(&reply).unwrap().is_some());
        past.push((push, reply.clone()));
        let writes = (pair.pusher_disk.writes(), pair.validator_disk.writes());
        for (old_push, old_reply) in &past {
            assert_eq!(pair.validator.validate(old_push), Ok(None));
            assert_eq!(pair.up(), std::slice::from_ref(&reply));
            assert_eq!((pair.pusher.receive(old_reply), pair.down()), (Ok(None), vec![]));
        }
        assert_eq!((pair.pusher_disk.writes(), pair.validator_disk.writes()), writes);
    }
}

#[test]
fn rule_5_a_restored_pusher_is_divergence_on_both_sides() {
    for rounds_lost in [1, 2, 5] {
        let mut pair = Pair::toy(Protocol::Bws);
        let old = pair.pusher_disk.image();
        (0..rounds_lost).for_each(|i| assert_eq!(pair.sign(&document(i)).status, Status::Signed));
        pair.pusher = Pusher::open(Disk::from(old), pair.secrets.for_pusher()).unwrap();
        pair.start(&document(99));
        let push = pair.down().remove(0);
        assert_eq!(pair.validator.validate(&push), Err(Error::Divergence));
        let reply = pair.up().remove(0);
        assert_eq!(pair.pusher.receive(&reply), Err(Error::Divergence));
        assert_eq!((pair.pusher.info().unwrap().depth, pair.validator.info().unwrap().depth), (1, 1 + rounds_lost));
    }
}

#[test]
fn rule_5_a_restored_validator_finds_the_pusher_ahead() {
    let mut pair = Pair::toy(Protocol::Bws);
    let old = pair.validator_disk.image();
    pair.sign(&document(0));
    pair.validator = Validator::open(Disk::from(old), pair.secrets.for_validator()).unwrap();
    pair.start(&document(1));
    let push = pair.down().remove(0);
    assert_eq!(pair.validator.validate(&push), Err(Error::Divergence));
}

#[test]
fn rule_5_a_commitment_that_overtakes_a_lost_acknowledgement_is_only_early() {
    let mut pair = Pair::toy(Protocol::Rws);
    pair.start(&document(0));
    pair.deliver_down();
    pair.validator.acknowledge(None).unwrap();
    assert_eq!(pair.up().len(), 1);
    pair.validator.sign(&document(1)).unwrap();
    assert_eq!(pair.deliver_up(), None);
    let asked = pair.down().remove(0);
    assert_eq!(wire::message(&asked), wire::REPLY_WANTED);
    pair.validator.validate(&asked).unwrap();
    assert!(matches!(pair.deliver_up(), Some(PusherEvent::Acknowledged(Outcome { depth: 2, .. }))));
    let (outcome, _) = pair.round(None);
    assert_eq!((outcome.depth, outcome.status, outcome.digest), (3, Status::Signed, document(1)));
}

#[test]
fn rule_7_maws_and_rws_need_a_link_key_and_other_keys_are_kept_out() {
    for protocol in [Protocol::Maws, Protocol::Rws] {
        let (params, seed, print) = (toy(protocol, 4), Seed::random().unwrap(), Fingerprint([1; 32]));
        let pusher = Pusher::create(Disk::new(1 << 17), &params, Options::new(&seed));
        let validator = Validator::create(Disk::new(1 << 17), &params, &print, Options::new(&seed));
        assert_eq!([pusher.err(), validator.err()].map(|refusal| refusal.unwrap().error), [Error::LinkKeyRequired; 2]);
    }
    let (mut pair, other) = (Pair::toy(Protocol::Rws), Pair::new(&toy(Protocol::Rws, 40), "other"));
    let print = pair.pusher.info().unwrap().fingerprint.unwrap();
    for outsider in [Wire::new(None, &print), Wire::new(Some(&LinkKey::random().unwrap()), &print), Wire::of(&other)] {
        assert_eq!(
            pair.pusher.receive(&outsider.frame(wire::REPLY, 1, wire::BODY_WORD, &[5; 32])),
            Err(Error::FrameTag)
        );
    }
    pair.validator.sign(&document(0)).unwrap();
    let commitment = pair.up().remove(0);
    assert_eq!(pair.validator.validate(&commitment), Err(Error::FrameDirection));
    for tag_len in [3, 17] {
        let opened = Pusher::open(pair.pusher_disk.clone(), pair.secrets.for_pusher().tag_len(tag_len));
        assert_eq!(opened.err().unwrap().error, Error::InvalidArgument);
    }
}

#[test]
fn rule_9_storage_holds_no_seed_and_no_secret_element_and_a_wrong_seed_is_refused() {
    let params = toy(Protocol::Rws, 40).with_spacing(1).unwrap();
    let mut pair = Pair::new(&params, "dump");
    (0..20).for_each(|i| assert_eq!(pair.sign(&document(i)).status, Status::Signed));
    let stack = Evidence::parse(&pair.records().0);
    let (pusher, validator) = (&pair.secrets.pusher, &pair.secrets.validator);
    let mut secrets = vec![*pusher.expose(), *validator.expose(), secret("link")];
    for (chain, height) in model::heights(&stack.entries, stack.set()).into_iter().enumerate() {
        secrets.extend((height + 1..=params.length()).map(|above| stack.element(pusher, chain, above)));
    }
    let summit = model::sha256(&[b"wstack ack\x03", &43u32.to_be_bytes(), &stack.key[12..44], validator.expose()]);
    let acknowledgement = |depth| model::descend(&stack.key[12..], 3, 0, (43, depth), summit);
    assert_eq!(acknowledgement(21), stack.acknowledgement);
    secrets.extend((22..=43).map(acknowledgement));

    let dump = [pair.pusher_disk.image(), pair.validator_disk.image()].concat();
    let stored: std::collections::HashSet<_> = dump.windows(16).collect();
    assert!(stored.contains(&stack.top[0][16..]), "the search finds what is there");
    assert!(secrets.iter().all(|secret| !stored.contains(&secret[16..])));

    let swapped = Pusher::open(pair.pusher_disk.clone(), pair.secrets.for_validator()).err().unwrap();
    assert_eq!(swapped.error, Error::WrongSeed);
    let swapped = Validator::open(pair.validator_disk.clone(), pair.secrets.for_pusher()).err().unwrap();
    assert_eq!(swapped.error, Error::WrongSeed);
    assert!(dump == [pair.pusher_disk.image(), pair.validator_disk.image()].concat());
}

#[test]
fn rule_10_the_last_two_depths_are_kept_for_a_renewal() {
    for (protocol, max_depth, documents) in
        [(Protocol::Bws, 7, 4), (Protocol::Rws, 7, 4), (Protocol::Maws, 7, 2), (Protocol::Maws, 8, 2)]
    {
        let mut pair = Pair::new(&Params::exact(protocol, toy(protocol, 1).set(), max_depth, 40).unwrap(), "full");
        for remaining in (1..=documents).rev() {
            assert_eq!([pair.pusher.info(), pair.validator.info()].map(|info| info.unwrap().remaining), [remaining; 2]);
            pair.sign(&document(remaining));
        }
        let writes = (pair.pusher_disk.writes(), pair.validator_disk.writes());
        let refused =
            if protocol == Protocol::Rws { pair.validator.sign(&document(9)) } else { pair.pusher.push(&document(9)) };
        assert_eq!((refused, pair.pusher.info().unwrap().remaining), (Err(Error::PairingFull), 0));
        assert_eq!((pair.pusher_disk.writes(), pair.validator_disk.writes()), writes);
        assert_eq!(pair.renew(&Pair::toy(protocol)).status, Status::Approved);
    }
}

#[test]
fn rule_12_exports_freeze_across_a_restart_until_lifted_and_a_backup_does_not() {
    for protocol in [Protocol::Bws, Protocol::Rws] {
        let mut pair = Pair::toy(protocol);
        let backup = written(|sink| pair.validator.backup(sink));
        assert_eq!(rule(&pair, &backup, None).evidence_flaw, Some(Flaw::IsExport));
        pair.start(&document(0));
        let push = pair.down().remove(0);
        pair.validator.validate(&push).unwrap();

        written(|sink| pair.validator.export_evidence(sink));
        assert_eq!(pair.validator.acknowledge(None), Err(Error::Frozen));
        pair.restart_validator();
        assert_eq!((pair.validator.validate(&push), pair.validator.resend()), (Err(Error::Frozen), Err(Error::Frozen)));
        pair.validator.unfreeze().unwrap();
        pair.validator.validate(&push).unwrap();
        pair.validator.acknowledge(None).unwrap();
        let reply = pair.up().remove(0);

        written(|sink| pair.pusher.export_receipt(sink));
        pair.restart_pusher();
        assert_eq!((pair.pusher.receive(&reply), pair.down()), (Err(Error::Frozen), vec![]));
        pair.pusher.unfreeze().unwrap();
        assert!(pair.pusher.receive(&reply).unwrap().is_some());
        pair.pusher.freeze().unwrap();
        pair.validator.freeze().unwrap();
        let refused =
            if protocol == Protocol::Rws { pair.validator.sign(&document(1)) } else { pair.pusher.push(&document(1)) };
        assert_eq!(refused, Err(Error::Frozen));
    }
}

#[test]
fn both_parties_can_list_their_history_and_the_pusher_can_check_a_digest() {
    for protocol in PROTOCOLS {
        let mut pair = Pair::toy(protocol);
        let outcomes: Vec<_> = (0..5).map(|i| pair.sign(&document(i))).collect();
        pair.restart_pusher();
        pair.restart_validator();
        for (i, outcome) in (0..).zip(&outcomes) {
            assert_eq!((outcome.digest, pair.validator.history(outcome.depth)), (document(i), Ok(*outcome)));
            let status = if protocol == Protocol::Rws { Status::Certified } else { outcome.status };
            assert_eq!(pair.pusher.history(outcome.depth).unwrap().status, status);
            assert_eq!([i, i + 1].map(|n| pair.pusher.verify(outcome.depth, &document(n))), [Ok(true), Ok(false)]);
        }
        assert_eq!(pair.pusher.verify(1, &Digest(pair.id().0)), Ok(false));
        let beyond = pair.start(&document(7));
        pair.down();
        assert_eq!([0, beyond].map(|depth| pair.validator.history(depth)), [Err(Error::NotInLog); 2]);
        assert_eq!(pair.pusher.verify(beyond, &document(7)), Err(Error::NotInLog));
    }
}

#[test]
fn both_parties_say_what_they_wait_for_through_a_maws_document() {
    let mut pair = Pair::toy(Protocol::Maws);
    let look = |pair: &Pair| {
        let view = |info: Info| {
            (info.waiting, info.depth, info.remaining, info.pending.map(|pending| (pending.depth, pending.digest)))
        };
        (view(pair.pusher.info().unwrap()), view(pair.validator.info().unwrap()))
    };
    let pending = Some((2, document(0)));
    pair.start(&document(0));
    assert_eq!(look(&pair), ((Waiting::Acknowledgement, 1, 39, pending), (Waiting::Nothing, 1, 40, None)));
    pair.round(Some(Verdict::Approve));
    assert_eq!(look(&pair), ((Waiting::Verdict, 2, 39, pending), (Waiting::Push, 2, 39, pending)));
    assert_eq!(pair.validator.history(2).unwrap().status, Status::Pending);
    assert_eq!(pair.pusher.push(&document(1)), Err(Error::OutOfTurn));
    pair.deliver_down();
    assert_eq!(look(&pair), ((Waiting::Acknowledgement, 2, 39, pending), (Waiting::Application, 2, 39, pending)));
    pair.validator.acknowledge(None).unwrap();
    pair.deliver_up();
    assert_eq!(look(&pair), ((Waiting::Nothing, 3, 39, None), (Waiting::Nothing, 3, 39, None)));
}
