//! The pusher's application. It signs until the pairing runs low, and meanwhile makes, offers and pairs the next.

use fastrand::Rng;
use wstack::*;

use super::channel::Packet;
use super::node::Node;
use super::scenario::{Scenario, Timers};
use crate::flash::Flash;

pub struct PusherApp<'s> {
    pub node: Node<'s, Pusher<'static, Flash>>,
}

impl<'s> PusherApp<'s> {
    pub fn new(scenario: &'s Scenario, rng: Rng) -> Self {
        Self { node: Node::new(scenario, rng) }
    }

    /// `is_ending` starts a timer that is otherwise off, to fetch the run's last acknowledgement.
    pub fn tick(&mut self, arrivals: Vec<Packet>, is_ending: bool) -> Vec<Packet> {
        let result = arrivals.iter().try_for_each(|packet| self.receive(packet)).and_then(|()| self.act(is_ending));
        self.node.finish(result).0
    }

    fn receive(&mut self, packet: &Packet) -> Result<(), Error> {
        let node = &mut self.node;
        let Some(at) = node.route(packet) else { return Ok(()) };
        let received = node.line[at].party.receive(&packet.frame);
        match node.screen(at, packet.fate, received)? {
            Some(PusherEvent::PairingRequested { key, pairing_id }) => {
                assert_eq!(node.line[at].party.pair(&key)?, pairing_id);
            }
            Some(PusherEvent::Acknowledged(outcome)) => node.tell(at, outcome),
            other => assert_eq!(other, None),
        }
        Ok(())
    }

    fn act(&mut self, is_ending: bool) -> Result<(), Error> {
        let (scenario, node) = (self.node.scenario, &mut self.node);
        let info = node.survey();
        let runs_low = info.is_some_and(|info| info.depth > 0 && info.remaining <= scenario.reserve());
        if info.is_none() || (runs_low && node.current < scenario.renewals && node.line.len() == node.current + 1) {
            node.create(|plan| plan.pusher, |flash, options| Pusher::create(flash, &scenario.params, options))?;
        }
        let newest = node.line.last_mut().unwrap();
        if newest.fingerprint.is_none() {
            newest.party.work(scenario.params.set().width() * scenario.params.length() / 5)?;
            newest.fingerprint = newest.party.info()?.fingerprint;
        }

        let (current, next) = node.line[node.current..].split_first_mut().unwrap();
        let next = next.first().map(|next| (&next.party, next.party.info().unwrap().stage));
        let idle = info.filter(|info| info.waiting == Waiting::Nothing);
        if let Some((next, Stage::Pairing)) = next.filter(|_| node.rng.u8(..4) == 0) {
            current.party.offer(next)?;
        }
        match (idle, next) {
            (Some(_), Some((next, Stage::Running))) if node.rng.bool() => drop(current.party.renew(next)?),
            (Some(info), _) if info.remaining > 0 && scenario.params.protocol() != Protocol::Rws => {
                assert_eq!(current.party.push(&scenario.document(node.current, info.depth + 1))?, info.depth + 1);
            }
            _ => {}
        }
        let starts_rounds = scenario.params.protocol() != Protocol::Rws || next.is_some();
        node.survey();
        node.transmit(|_| scenario.timers == Timers::Both || starts_rounds || is_ending)
    }
}
