//! Keys, evidence, receipts and segments: only the true bytes are accepted, and a refusal leaves no trace.

use wstack::*;

use super::fixture::Fixture;
use super::script::Script;

pub fn keys(input: &[u8]) -> bool {
    let script = &mut Script(input);
    let fixture = Fixture::pick(script);
    let mut pair = fixture.open(&fixture.images[0]).unwrap();
    if script.flag() {
        let key = script.edited(&fixture.pusher_key);
        let loaded = pair.validator.load_key(&mut &key[..]);
        assert_eq!(loaded.is_ok(), key == fixture.pusher_key);
        if loaded.is_err() {
            assert_eq!(pair.validator_disk.writes(), 0);
            pair.validator.load_key(&mut &fixture.pusher_key[..]).unwrap();
        }
        return loaded == Err(Error::Fingerprint);
    }
    // Any depth that fits and any anchor make a key that some validator could hold.
    let key = script.edited(&fixture.validator_key);
    let Ok(id) = pair.pusher.pair(&key) else {
        assert_eq!(pair.pusher_disk.writes(), 0);
        assert_eq!(pair.pusher.pair(&fixture.validator_key), Ok(fixture.id));
        return false;
    };
    assert!(key[..8] == fixture.validator_key[..8] && key[12..44] == fixture.validator_key[12..44]);
    pair.restart_pusher();
    assert_eq!((id.0, pair.pusher.info().unwrap().pairing_id), (Digest::of(&key).0, Some(id)));
    id != fixture.id
}

pub fn evidence(input: &[u8]) -> bool {
    let script = &mut Script(input);
    let fixture = Fixture::pick(script);
    let (mut evidence, mut id) = (script.edited(&fixture.evidence), fixture.id);
    if script.flag() && evidence.len() >= 196 {
        // A judge that was handed the id of the edited key, which the opening names too.
        id = PairingId(Digest::of(&evidence[8..84]).0);
        evidence[164..196].copy_from_slice(&id.0);
    }
    let judgement = fixture.judge(id, &fixture.receipt, &evidence);
    let expected = if evidence == fixture.evidence { Ruling::Upheld } else { Ruling::EvidenceInvalid };
    assert_eq!(judgement.ruling, expected);
    let mut key = Vec::new();
    assert!(rebuild_pusher_key(&mut &evidence[..], &mut key).is_err() || key == fixture.pusher_key);
    matches!(judgement.evidence_flaw, Some(Flaw::Sequence | Flaw::Height | Flaw::Top))
}

pub fn receipts(input: &[u8]) -> bool {
    let script = &mut Script(input);
    let fixture = Fixture::pick(script);
    let receipt = script.edited(&fixture.receipt);
    let judgement = fixture.judge(fixture.id, &receipt, &fixture.evidence);
    assert_eq!(judgement.ruling, if receipt == fixture.receipt { Ruling::Upheld } else { Ruling::Unconfirmed });
    judgement.receipt_flaw == Some(Flaw::Acknowledgement)
}

pub fn segments(input: &[u8]) -> bool {
    let script = &mut Script(input);
    let fixture = Fixture::pick(script);
    let mut files = fixture.archive.clone();
    for _ in 0..=script.below(2) {
        let (at, other) = (script.below(files.len()), 1 + script.below(files.len() - 1));
        match script.below(8) {
            0 => files.swap(at, other),
            1 => files.push(files[other].clone()),
            2 if files.len() > 2 => drop(files.remove(other)),
            edit => {
                files[at] = script.edited(&files[at]);
                if let Some((body, checksum)) = files[at].split_last_chunk_mut().filter(|_| at > 0 && edit > 3) {
                    *checksum = Digest::of(body).0;
                }
            }
        }
    }
    let (mut sources, mut evidence): (Vec<_>, _) = (files.iter().map(Vec::as_slice).collect(), Vec::new());
    let (export, segments) = sources.split_first_mut().unwrap();
    if assemble(export, segments, &mut evidence).is_err() {
        assert!(evidence.is_empty() && files != fixture.archive);
        return false;
    }
    let ruling = fixture.judge(fixture.id, &fixture.receipt, &evidence).ruling;
    assert_eq!(ruling == Ruling::Upheld, evidence == fixture.evidence);
    files[1..].iter().any(|file| !fixture.archive.contains(file))
}
