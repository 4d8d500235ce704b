//! Each condition on valid evidence, broken alone.

use wstack::*;

use crate::harness::*;
use crate::model::{self, Evidence};

fn flaw(pair: &Pair, evidence: &[u8]) -> Option<Flaw> {
    rule(pair, evidence, None).evidence_flaw
}

#[test]
fn no_bit_of_evidence_can_change() {
    let mut pair = Pair::new(
        &Params::for_signatures(Protocol::Maws, ParamSet::insecure_for_tests(32, 40).unwrap(), 2).unwrap(),
        "bits",
    );
    pair.sign(&document(0));
    let (evidence, _) = pair.records();
    assert_eq!(flaw(&pair, &evidence), None);
    for bit in 0..8 * evidence.len() {
        let mut altered = evidence.clone();
        altered[bit / 8] ^= 1 << (bit % 8);
        assert!(flaw(&pair, &altered).is_some(), "bit {bit}");
    }
}

#[test]
fn each_flaw_is_named() {
    let mut pair = Pair::toy(Protocol::Bws);
    pair.sign(&document(0));
    let (evidence, receipt) = pair.records();
    let (key, segment) =
        (written(|sink| pair.pusher.export_key(sink)), written(|sink| pair.validator.archive(2, sink)));
    let with = |at: usize, bytes: &[u8]| [&evidence[..at], bytes, &evidence[at + bytes.len()..]].concat();
    let cases = [
        (vec![], Flaw::Unrecognised),
        (b"a letter".to_vec(), Flaw::Unrecognised),
        (receipt, Flaw::IsReceipt),
        (key, Flaw::IsKey),
        (pair.validator.export_key().unwrap().to_vec(), Flaw::IsKey),
        (segment, Flaw::IsSegment),
        (evidence[..147].to_vec(), Flaw::Truncated),
        (evidence[..evidence.len() - 1].to_vec(), Flaw::Truncated),
        ([&evidence[..], &[0]].concat(), Flaw::TrailingBytes),
        (with(4, &[2]), Flaw::Format),
        (with(15, &[1]), Flaw::Format),
        (with(91, &[1]), Flaw::Format),
        (with(13, &[4]), Flaw::Limits),
        (with(89, &[17]), Flaw::Limits),
        (with(92, &[1]), Flaw::Limits),
        (with(112, &0u32.to_be_bytes()), Flaw::Limits),
        (with(112, &44u32.to_be_bytes()), Flaw::Limits),
        (with(112, &43u32.to_be_bytes()), Flaw::Truncated),
        (with(13, &[2]), Flaw::OtherPairing),
        (with(116, &[0; 32]), Flaw::Acknowledgement),
        (with(164, &[0; 32]), Flaw::Opening),
        (with(196, &[4]), Flaw::Sequence),
        (with(212, &[0; 32]), Flaw::Top),
        (with(244, &[0; 32]), Flaw::Top),
    ];
    for (i, (bytes, expected)) in cases.into_iter().enumerate() {
        assert_eq!(flaw(&pair, &bytes), Some(expected), "case {i}");
    }
    assert_eq!(Flaw::IsReceipt.to_string(), "it is a receipt, not evidence");
    let (judgement, _) = Case::new(pair.id()).judge(&mut &evidence[..]).unwrap();
    assert_eq!((judgement.ruling, judgement.evidence_flaw), (Ruling::EvidenceInvalid, Some(Flaw::Weak)));
    assert_eq!(rebuild_pusher_key(&mut &with(244, &[0; 32])[..], &mut Vec::new()), Err(Error::EvidenceInvalid));
}

#[test]
fn heights_beyond_the_fabric_are_a_flaw_of_their_own() {
    let mut pair = Pair::toy(Protocol::Bws);
    (0..20).for_each(|i| assert_eq!(pair.sign(&document(i)).depth, i + 2));
    let mut stack = Evidence::parse(&pair.records().0);
    let highest = model::heights(&stack.entries, stack.set()).into_iter().max().unwrap();
    for (length, expected) in [(highest - 1, Flaw::Height), (highest, Flaw::Top)] {
        stack.header[8..12].copy_from_slice(&length.to_be_bytes());
        assert_eq!(flaw(&pair, &stack.encode()), Some(expected));
    }
}

/// The table of kinds, restated: `kinds` follow the opening, and a verdict on a renewal approves it if `approving`.
fn is_allowed(protocol: Protocol, kinds: &[u8], approving: bool) -> bool {
    let own = if protocol == Protocol::Rws { 4 } else { 2 };
    match kinds {
        [] | [5] => true,
        [5, 3, rest @ ..] => (rest.is_empty() || !approving) && is_allowed(protocol, rest, approving),
        [2] if protocol == Protocol::Maws => true,
        [2, 3, rest @ ..] if protocol == Protocol::Maws => is_allowed(protocol, rest, approving),
        [kind, rest @ ..] => *kind == own && protocol != Protocol::Maws && is_allowed(protocol, rest, approving),
    }
}

#[test]
fn exactly_the_sequences_of_kinds_in_the_table_are_valid_even_in_the_last_two_depths() {
    for protocol in PROTOCOLS {
        let params = Params::exact(protocol, ParamSet::insecure_for_tests(16, 2).unwrap(), 5, 10).unwrap();
        let mut pair = Pair::new(&params, "kinds");
        (0..params.signatures()).for_each(|i| assert_ne!(pair.sign(&document(i)).status, Status::Void));
        pair.renew(&Pair::toy(protocol));
        let stack = Evidence::parse(&pair.records().0);
        for (number, approving) in (0..625).flat_map(|number| [(number, false), (number, true)]) {
            let kinds = [1, 5, 25, 125].map(|place| (number / place % 5 + 1) as u8);
            let body =
                |depth| if approving { model::sha256(&[&[7; 32], &stack.acknowledgement_at(depth)]) } else { [0; 32] };
            let entries = (2..)
                .zip(kinds)
                .map(|(depth, kind)| model::entry(kind, &if kind == 3 { body(depth) } else { [7; 32] }));
            let entries: Vec<u8> = stack.entries[..48].iter().copied().chain(entries.flatten()).collect();
            let found = flaw(&pair, &stack.fabricated(&pair.secrets.pusher, &entries).encode());
            assert_eq!(
                found,
                (!is_allowed(protocol, &kinds, approving)).then_some(Flaw::Sequence),
                "{protocol:?} {kinds:?}"
            );
        }
        let unopened = stack.fabricated(&pair.secrets.pusher, &model::entry(2, &pair.id().0));
        assert_eq!(flaw(&pair, &unopened.encode()), Some(Flaw::Sequence));
    }
}

#[test]
fn only_upheld_evidence_names_a_successor() {
    let mut pair = Pair::new(&toy(Protocol::Bws, 9), "old");
    pair.renew(&Pair::toy(Protocol::Bws));
    let (evidence, receipt) = pair.records();
    assert!(rule(&pair, &evidence, Some(&receipt)).successor.is_some());
    assert_eq!(rule(&pair, &evidence, None).successor, None);
}

/// Fails on any read that does not follow the last.
struct Stream<'a>(&'a [u8], usize);

impl Source for Stream<'_> {
    fn size(&mut self) -> Result<u64, Error> {
        Ok(self.0.len() as u64)
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), Error> {
        assert_eq!(offset, self.1 as u64);
        self.1 += buffer.len();
        self.0.read(offset, buffer)
    }
}

#[test]
fn long_evidence_is_read_once_in_order_on_any_number_of_threads_and_in_fixed_memory() {
    let params = Params::for_signatures(Protocol::Rws, ParamSet::new(2048, 36).unwrap(), 1500).unwrap();
    let mut pair = Pair::new(&params, "long");
    (0..1500).for_each(|i| assert_eq!(pair.sign(&document(i % 1100)).depth, i + 2));
    let (evidence, receipt) = pair.records();
    let documents = [document(1099), document(7), document(1100)];
    let case = Case::new(pair.id()).receipt(&receipt).digests(&documents);
    let expected =
        [(1, 9), (0, 1101), (1, 1109)].map(|(document, depth)| Finding { document, depth, status: Status::Signed });
    for threads in [1, 3] {
        let (judgement, findings) = case.threads(threads).judge(&mut Stream(&evidence, 0)).unwrap();
        assert_eq!((judgement.params, &findings[..]), (Some(params), &expected[..]));
    }

    let mut memory = vec![0; params.plan(&Geometry::rewritable(0)).unwrap().judge_memory];
    let mut findings = [None; 4];
    let mut refused = |memory: &mut [u8], places| {
        case.judge_in(&mut &evidence[..], memory, &mut findings[..places])
            .err()
            .map(|refusal| (refusal.error, refusal.needed))
    };
    assert_eq!(refused(&mut memory[1..], 4), Some((Error::MemoryTooSmall, memory.len() as u64)));
    assert_eq!(refused(&mut memory, 2), Some((Error::BufferTooSmall, 3)));
    assert_eq!(refused(&mut memory, 3), None);
    assert!(findings.iter().flatten().eq(&expected));
    Case::new(pair.id()).digests(&documents).judge_in(&mut &evidence[..], &mut memory, &mut findings).unwrap();
    assert_eq!(findings, [None; 4]);
}
