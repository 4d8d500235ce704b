//! Every interleaving of delivery, loss, repetition, timers, restarts and the applications' calls, over the whole life
//! of a tiny pairing. The only bound is on how many different frames the link holds at once.

mod machine;

use std::collections::{HashMap, HashSet};

use wstack::*;

use crate::harness::{Disk, PROTOCOLS, Pair, Secrets, document};
use crate::wire::{self, REPLY, Wire};
use machine::{CALLS, Context, Input, Machine, State};

#[derive(Clone, PartialEq, Eq, Hash)]
struct World {
    /// The pusher's state and the validator's.
    parties: [u32; 2],
    /// In order of number. Any of them may arrive next, and more than once.
    in_flight: Vec<u16>,
}

struct Explorer {
    context: Context,
    pusher: Machine<Pusher<'static, Disk>>,
    validator: Machine<Validator<'static, Disk>>,
    room: usize,
}

impl Explorer {
    fn new(pair: Pair, next: Option<Pair>, limit: usize, room: usize) -> Self {
        let mut context = Context { wire: Wire::of(&pair), secrets: pair.secrets, limit, frames: Vec::new() };
        let (next_pusher, next_validator) = next.map(|next| (next.pusher, next.validator)).unzip();
        let pusher = Machine::new(&pair.pusher_disk, next_pusher, &mut context);
        let validator = Machine::new(&pair.validator_disk, next_validator, &mut context);
        Self { context, pusher, validator, room }
    }

    fn apply(&mut self, world: &World, party: usize, input: Input) -> Option<World> {
        let (state, sent) = match party {
            0 => self.pusher.step(world.parties[0], input, &mut self.context)?,
            _ => self.validator.step(world.parties[1], input, &mut self.context)?,
        };
        let mut after = World { parties: world.parties, in_flight: [&world.in_flight[..], sent].concat() };
        after.parties[party] = *state;
        after.in_flight.sort_unstable();
        after.in_flight.dedup();
        Some(after)
    }

    /// The worlds one step on, each with whether the step is a mishap, and whether this world is the pairing's end.
    fn successors(&mut self, world: &World) -> (Vec<(World, bool)>, bool) {
        let without = |at: usize| {
            let mut world = world.clone();
            world.in_flight.remove(at);
            world
        };
        let overflows = world.in_flight.len() > self.room;
        let mut steps: Vec<_> = (0..world.in_flight.len()).map(|at| (without(at), !overflows)).collect();
        if overflows {
            return (steps, false);
        }
        for (at, &frame) in world.in_flight.iter().enumerate() {
            let party = usize::from(wire::message(&self.context.frames[usize::from(frame)]) < REPLY);
            steps.extend(self.apply(&without(at), party, Input::Frame(frame)).map(|after| (after, false)));
            steps.extend(self.apply(world, party, Input::Frame(frame)).map(|after| (after, true)));
        }
        let mut is_end = self.states(world.parties).iter().all(|state| state.info.waiting == Waiting::Nothing);
        for party in 0..2 {
            for input in [Input::Timer, Input::Restart].into_iter().chain(CALLS) {
                let after = self.apply(world, party, input);
                is_end &= after.is_none() || !CALLS.contains(&input);
                steps.extend(after.map(|after| (after, input == Input::Restart)));
            }
        }
        (steps, is_end)
    }

    fn states(&self, [pusher, validator]: [u32; 2]) -> [&State; 2] {
        [&self.pusher.states[pusher as usize], &self.validator.states[validator as usize]]
    }

    /// Checks agreement in every world, and that each leads to an end with no further mishap. Returns what the
    /// validator's history can come to.
    fn explore(mut self) -> HashSet<Vec<String>> {
        let start = World { parties: [0, 0], in_flight: Vec::new() };
        let (mut worlds, mut numbers) = (vec![start.clone()], HashMap::from([(start, 0)]));
        let (mut predecessors, mut ends) = (vec![Vec::new()], Vec::new());
        let mut number = 0;
        while let Some(world) = worlds.get(number) {
            let (steps, is_end) = self.successors(world);
            for (after, is_mishap) in steps {
                let after = *numbers.entry(after).or_insert_with_key(|after| {
                    worlds.push(after.clone());
                    predecessors.push(Vec::new());
                    worlds.len() - 1
                });
                predecessors[after].extend((!is_mishap).then_some(number as u32));
            }
            ends.extend(is_end.then_some(number));
            number += 1;
        }

        let (mut can_end, mut frontier) = (vec![false; worlds.len()], ends.clone());
        while let Some(number) = frontier.pop() {
            if !std::mem::replace(&mut can_end[number], true) {
                frontier.extend(predecessors[number].iter().map(|&earlier| earlier as usize));
            }
        }
        if let Some(stuck) = can_end.iter().position(|can_end| !can_end) {
            panic!("stuck after {:?}", self.states(worlds[stuck].parties).map(|state| &state.path));
        }
        let pairs: HashSet<_> = worlds.iter().map(|world| world.parties).collect();
        let mut judged = HashSet::new();
        for [pusher, validator] in pairs.into_iter().map(|parties| self.states(parties)) {
            check_agreement(pusher, validator);
            if validator.info.depth > 0 && judged.insert((&pusher.export, &validator.export)) {
                check_ruling(pusher, validator);
            }
        }
        let sizes = (worlds.len(), self.pusher.states.len(), self.validator.states.len());
        println!("worlds, pusher states and validator states: {sizes:?}");
        let describe = |outcome: &Outcome| format!("{:?} {}", outcome.status, outcome.retired.is_some());
        ends.iter().map(|&end| self.states(worlds[end].parties)[1].history.iter().map(describe).collect()).collect()
    }
}

fn check_agreement(pusher: &State, validator: &State) {
    let paths = (&pusher.path, &validator.path);
    let lag = validator.info.depth.checked_sub(pusher.info.depth);
    assert!(lag == Some(0) || (lag == Some(1) && pusher.info.waiting == Waiting::Acknowledgement), "{paths:?}");
    for (ours, theirs) in pusher.history.iter().zip(&validator.history) {
        let agree = match ours.status {
            Status::Certified => theirs.status == Status::Signed,
            Status::Pending => ours.digest == theirs.digest,
            _ => (ours.digest, ours.status) == (theirs.digest, theirs.status),
        };
        assert!(agree && ours.kind == theirs.kind && theirs.status != Status::Void, "{ours:?} {theirs:?} {paths:?}");
    }
    assert!(pusher.info.successor.is_none() || pusher.info.successor == validator.info.successor, "{paths:?}");
}

fn check_ruling(pusher: &State, validator: &State) {
    let documents: Vec<_> = (0..=validator.info.params.max_depth()).map(document).collect();
    let case = Case::new(pusher.info.pairing_id.unwrap()).insecure_for_tests().receipt(&pusher.export);
    let (judgement, findings) = case.digests(&documents).judge(&mut &validator.export[..]).unwrap();
    assert_eq!((judgement.ruling, judgement.successor), (Ruling::Upheld, validator.info.successor));
    let signed = validator.history.iter().filter(|outcome| matches!(outcome.kind, Kind::Document | Kind::Commitment));
    let finding = |&Outcome { depth, status, .. }| Finding { document: depth, depth, status };
    assert_eq!(findings, signed.map(finding).collect::<Vec<_>>());
}

fn tiny(protocol: Protocol, signatures: u32) -> Params {
    Params::for_signatures(protocol, ParamSet::insecure_for_tests(16, 2).unwrap(), signatures).unwrap()
}

/// From the opening's push through documents and renewals, in any order, until the pairing is closed or full.
fn whole_life(protocol: Protocol, signatures: u32, limit: usize, room: usize) {
    let params = tiny(protocol, signatures);
    let (pair, next) = (Pair::keyed(&params, Secrets::named("explored")), Pair::new(&params, "next"));
    let endings = Explorer::new(pair, Some(next), limit, room).explore();
    let happens = |outcome: &str| endings.iter().flatten().any(|seen| seen == outcome);
    assert!(happens("Approved false") && happens("Rejected false"));
    assert_eq!(happens("Approved true"), protocol == Protocol::Rws, "a renewal displaces a commitment");
}

#[test]
fn whole_frames_always_agree_and_can_always_go_on() {
    PROTOCOLS.into_iter().for_each(|protocol| whole_life(protocol, 2, MAX_FRAME_LEN, 3));
}

#[test]
fn fragments_always_agree_and_can_always_go_on() {
    PROTOCOLS.into_iter().for_each(|protocol| whole_life(protocol, 1, 47, 2));
}

#[test]
fn pairing_over_the_link_can_always_go_on() {
    let pair = Pair::unpaired(&tiny(Protocol::Rws, 1), Secrets::named("explored"));
    assert_eq!(Explorer::new(pair, None, 222, 3).explore().len(), 1);
}
