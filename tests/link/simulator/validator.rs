//! The validator's application. It takes its time over pushes, takes up offers, and under RWS always has a document.

use std::collections::BTreeMap;

use fastrand::Rng;
use wstack::*;

use super::channel::Packet;
use super::node::Node;
use super::scenario::{Scenario, Timers};
use crate::flash::Flash;

pub struct ValidatorApp<'s> {
    pub node: Node<'s, Validator<'static, Flash>>,
    /// For each pairing, the push that was reported and is not yet acknowledged: its depth, kind and need of a verdict.
    validated: BTreeMap<usize, (Depth, Kind, bool)>,
}

impl<'s> ValidatorApp<'s> {
    pub fn new(scenario: &'s Scenario, rng: Rng) -> Self {
        Self { node: Node::new(scenario, rng), validated: BTreeMap::new() }
    }

    pub fn tick(&mut self, arrivals: Vec<Packet>, first: Option<Fingerprint>) -> Vec<Packet> {
        let result = arrivals.iter().try_for_each(|packet| self.receive(packet)).and_then(|()| self.act(first));
        let (sent, rebooted) = self.node.finish(result);
        if rebooted {
            self.validated.clear();
        }
        sent
    }

    fn create(&mut self, params: &Params, fingerprint: &Fingerprint) -> Result<(), Error> {
        self.node.create(|plan| plan.validator, |flash, options| Validator::create(flash, params, fingerprint, options))
    }

    fn receive(&mut self, packet: &Packet) -> Result<(), Error> {
        let node = &mut self.node;
        let Some(at) = node.route(packet) else { return Ok(()) };
        let received = node.line[at].party.validate(&packet.frame);
        match node.screen(at, packet.fate, received)? {
            Some(ValidatorEvent::Validated { depth, kind, digest, needs_verdict }) => {
                assert!(kind != Kind::Document || digest == node.scenario.document(at, depth));
                self.validated.insert(at, (depth, kind, needs_verdict));
            }
            Some(ValidatorEvent::Offered { params, fingerprint }) => match node.line.get(at + 1) {
                Some(next) => assert_eq!(next.fingerprint, Some(fingerprint)),
                None => self.create(&params, &fingerprint)?,
            },
            other => assert_eq!(other, None),
        }
        Ok(())
    }

    fn act(&mut self, first: Option<Fingerprint>) -> Result<(), Error> {
        let scenario = self.node.scenario;
        if let Some(fingerprint) = first.filter(|_| self.node.line.is_empty()) {
            self.create(&scenario.params, &fingerprint)?;
        }
        if let Some(newest) = self.node.line.last_mut() {
            newest.party.work(scenario.params.max_depth() / 3)?;
        }
        if self.node.rng.u8(..4) != 0 {
            while let Some((at, push)) = self.validated.pop_first() {
                self.acknowledge(at, push)?;
            }
        }

        let node = &mut self.node;
        let Some(info) = node.survey() else { return Ok(()) };
        assert_eq!(info.waiting == Waiting::Application, self.validated.contains_key(&node.current), "{node}");
        let may_sign = scenario.params.protocol() == Protocol::Rws && info.waiting == Waiting::Nothing;
        if may_sign && info.remaining > 0 && node.rng.u8(..4) != 0 {
            let digest = scenario.document(node.current, info.depth + 1);
            assert_eq!(node.line[node.current].party.sign(&digest)?, info.depth + 1);
        }
        let started = |info: &Info| info.depth == 0 || info.pending.is_some_and(|p| p.kind == Kind::Commitment);
        node.transmit(|info| scenario.timers == Timers::Both || started(info))
    }

    fn acknowledge(&mut self, at: usize, (depth, kind, needs_verdict): (Depth, Kind, bool)) -> Result<(), Error> {
        let verdict = needs_verdict.then(|| self.node.scenario.verdict(at, depth));
        let (pairing, later) = self.node.line[at..].split_first_mut().unwrap();
        let outcome = match (kind, verdict) {
            (Kind::Renewal, Some(Verdict::Approve)) => pairing.party.renew(&later[0].party)?,
            _ => pairing.party.acknowledge(verdict)?,
        };
        self.node.tell(at, outcome);
        Ok(())
    }
}
