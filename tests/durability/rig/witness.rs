//! Remembers every frame and outcome that was released, and holds the parties to them.

use std::collections::BTreeMap;

use wstack::*;

use super::{Stop, require};

const PUSH: u8 = 0;
const REPLY: u8 = 4;

#[derive(Clone, Default)]
pub struct Witness {
    /// The words sent of each message at each depth. A reply's two parts can travel together or apart.
    messages: BTreeMap<(u8, Depth), Vec<Option<[u8; 4]>>>,
    /// Each document that a party said it had taken on, and its outcome once one was reported.
    documents: BTreeMap<Depth, (Digest, Option<Status>)>,
}

impl Witness {
    pub fn frame(&mut self, frame: &[u8]) -> Result<(), Stop> {
        let (message, first) = (frame[0] >> 2 & 7, usize::from(frame[0] & 3) << 8 | usize::from(frame[1]));
        if ![PUSH, REPLY].contains(&message) {
            return Ok(());
        }
        let depth = Depth::from_be_bytes(frame[2..6].try_into().unwrap());
        let (words, sent) =
            (frame[6..frame.len() - 4].as_chunks().0, self.messages.entry((message, depth)).or_default());
        sent.resize(sent.len().max(first + words.len()), None);
        let same = sent[first..].iter_mut().zip(words).all(|(sent, word)| sent.get_or_insert(*word) == word);
        require(same, || format!("two different frames of message {message} at depth {depth}"))
    }

    pub fn document(&mut self, depth: Depth, digest: Digest, status: Option<Status>) -> Result<(), Stop> {
        let known = self.documents.entry(depth).or_insert((digest, None));
        let same = known.0 == digest && status.is_none_or(|status| *known.1.get_or_insert(status) == status);
        require(same && status != Some(Status::Void), || {
            format!("depth {depth} was {known:?}, then {digest:?} {status:?}")
        })
    }

    pub fn outcome(&mut self, outcome: &Outcome) -> Result<(), Stop> {
        if !matches!(outcome.kind, Kind::Document | Kind::Commitment) || outcome.status == Status::Certified {
            return Ok(());
        }
        self.document(outcome.depth, outcome.digest, Some(outcome.status).filter(|&status| status != Status::Pending))
    }

    /// Keeps a long run's memory, and the judge's work, small.
    pub fn forget_before(&mut self, depth: Depth) {
        self.messages.retain(|&(_, at), _| at >= depth);
        self.documents = self.documents.split_off(&depth);
    }

    /// The judge must uphold the whole stack, and find every document as it was reported.
    pub fn judge(&self, info: &Info, mut evidence: &[u8], receipt: &[u8]) -> Result<(), Stop> {
        let digests: Vec<Digest> = self.documents.values().map(|(digest, _)| *digest).collect();
        let case = Case::new(info.pairing_id.unwrap()).insecure_for_tests().receipt(receipt).digests(&digests);
        let (judgement, findings) = case.judge(&mut evidence).unwrap();
        let ruled = (judgement.ruling, judgement.depth, judgement.receipt_depth, judgement.successor);
        require(ruled == (Ruling::Upheld, info.depth, info.depth, info.successor), || format!("{judgement:?}"))?;
        let agrees = |(finding, (depth, (_, status))): (&Finding, (&Depth, &(Digest, Option<Status>)))| {
            finding.depth == *depth && status.is_none_or(|status| status == finding.status)
        };
        let all_found = findings.len() == digests.len() && findings.iter().zip(&self.documents).all(agrees);
        require(all_found, || format!("the judge found {findings:?} for {:?}", self.documents))
    }
}
