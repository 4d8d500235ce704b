//! The end of a run: the judge, the two stores and what the two applications were told must all agree.

use std::ops::AddAssign;

use wstack::*;

use super::node::Node;
use super::scenario::{DOCUMENTS, Scenario};
use crate::flash::Flash;
use crate::harness::{document, written};

/// What a run got through.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// Entries that the judge upheld.
    pub rounds: u64,
    pub documents: u64,
    pub renewals: u64,
    pub rejected_renewals: u64,
    pub displaced_commitments: u64,
    pub outcomes_while_pairing: u64,
    pub restarts: u64,
    pub power_cuts: u64,
    /// The pusher's, and the validator's.
    pub cuts_in_renewal: [u64; 2],
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.rounds += other.rounds;
        self.documents += other.documents;
        self.renewals += other.renewals;
        self.rejected_renewals += other.rejected_renewals;
        self.displaced_commitments += other.displaced_commitments;
        self.outcomes_while_pairing += other.outcomes_while_pairing;
        self.restarts += other.restarts;
        self.power_cuts += other.power_cuts;
        self.cuts_in_renewal = [0, 1].map(|role| self.cuts_in_renewal[role] + other.cuts_in_renewal[role]);
    }
}

/// The judge starts from the first pairing id, and learns each later one only from its own rulings.
pub fn audit(
    scenario: &Scenario,
    pusher: &mut Node<Pusher<'static, Flash>>,
    validator: &mut Node<Validator<'static, Flash>>,
) -> Tally {
    let mut tally = Tally {
        outcomes_while_pairing: validator.outcomes_while_pairing,
        restarts: pusher.restarts + validator.restarts,
        power_cuts: pusher.cuts + validator.cuts,
        cuts_in_renewal: [pusher.cuts_in_renewal, validator.cuts_in_renewal],
        ..Tally::default()
    };
    let documents: Vec<_> = (0..DOCUMENTS).map(document).collect();
    let mut id = pusher.line[0].party.info().unwrap().pairing_id;
    assert_eq!((pusher.line.len(), validator.line.len()), (scenario.renewals + 1, scenario.renewals + 1));
    pusher.power_on();
    validator.power_on();

    for (at, (ours, theirs)) in pusher.line.iter_mut().zip(&mut validator.line).enumerate() {
        let receipt = written(|sink| ours.party.export_receipt(sink));
        let evidence = written(|sink| theirs.party.export_evidence(sink));
        let case = Case::new(id.unwrap()).insecure_for_tests().receipt(&receipt).digests(&documents);
        let (judgement, findings) = case.judge(&mut &evidence[..]).unwrap();
        assert_eq!((judgement.ruling, judgement.receipt_depth), (Ruling::Upheld, judgement.depth));
        assert!(ours.told.keys().eq(theirs.told.keys()));

        let (mut expected, mut successor, mut depth) = (Vec::new(), None, 1);
        for (heard, told) in ours.told.values().zip(theirs.told.values()) {
            assert_eq!(
                (told.depth, ours.party.history(depth), theirs.party.history(depth)),
                (depth, Ok(*heard), Ok(*told))
            );
            let takes_verdict = check_outcome(scenario, at, heard, told);
            match told.kind {
                Kind::Opening => assert_eq!(told.digest.0, id.unwrap().0),
                Kind::Renewal if told.status == Status::Approved => successor = Some(PairingId(told.digest.0)),
                Kind::Renewal => tally.rejected_renewals += 1,
                _ => {
                    assert_eq!(ours.party.verify(depth, &told.digest), Ok(true));
                    let document = documents.iter().position(|digest| *digest == told.digest).unwrap() as u32;
                    expected.push(Finding { document, depth, status: told.status });
                }
            }
            tally.displaced_commitments += u64::from(told.retired.is_some());
            depth += 1 + u32::from(takes_verdict);
        }
        assert_eq!((judgement.depth, judgement.successor), (depth - 1, successor));
        assert_eq!(findings, expected);
        tally.rounds += u64::from(judgement.depth);
        tally.documents += findings.len() as u64;
        tally.renewals += u64::from(successor.is_some());
        id = successor;
    }
    assert_eq!(id, None);
    tally
}

/// Checks the pusher's and the validator's outcomes against what the applications meant. Says if a verdict follows.
fn check_outcome(scenario: &Scenario, pairing: usize, heard: &Outcome, told: &Outcome) -> bool {
    let (meant, protocol) = (scenario.document(pairing, told.depth), scenario.params.protocol());
    let takes_verdict = told.kind == Kind::Renewal || (told.kind == Kind::Document && protocol == Protocol::Maws);
    let status = match scenario.verdict(pairing, told.depth) {
        _ if !takes_verdict => Status::Signed,
        Verdict::Approve => Status::Approved,
        Verdict::Reject => Status::Rejected,
    };
    assert_eq!((told.status, told.kind), (status, heard.kind));
    match told.kind {
        Kind::Commitment => assert_eq!(heard.status, Status::Certified),
        _ => assert_eq!((heard.status, heard.digest), (status, told.digest)),
    }
    match told.kind {
        Kind::Document | Kind::Commitment => assert_eq!((told.digest, told.retired), (meant, None)),
        _ => assert!(told.retired.is_none_or(|digest| digest == meant)),
    }
    takes_verdict
}
