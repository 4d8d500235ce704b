//! The paper's laws of stacks, over seeded runs of the real parties.

use wstack::*;

use crate::harness::*;
use crate::model::{self, Evidence};

/// The pusher key, and the evidence after each document.
fn runs() -> impl Iterator<Item = (Vec<u8>, Vec<Evidence>, Pair)> {
    let mut random = fastrand::Rng::with_seed(2);
    (0..24).map(move |run| {
        let set = ParamSet::insecure_for_tests(1 << random.u32(4..9), random.u32(1..=56)).unwrap();
        let params =
            Params::for_signatures(PROTOCOLS[run % 3], set, 6).unwrap().with_spacing(random.u32(1..40)).unwrap();
        let mut pair = Pair::new(&params, &format!("run {run}"));
        let stacks = (0..6).map(|_| {
            pair.sign(&document(random.u32(..)));
            Evidence::parse(&pair.records().0)
        });
        let stacks = stacks.collect();
        (written(|sink| pair.pusher.export_key(sink)), stacks, pair)
    })
}

/// The paper's β for each chain, found by search and not from the entries.
fn distances(stack: &Evidence, key: &[u8]) -> Vec<u32> {
    let edge = key[28..].as_chunks::<32>().0;
    let distance =
        |k: usize| (0..200).find(|&height| model::descend(stack.id(), 1, k, (height, 0), stack.top[k]) == edge[k]);
    (0..edge.len()).map(|k| distance(k).unwrap()).collect()
}

#[test]
fn corollary_1_the_heights_add_up_to_kappa_for_each_entry() {
    for (key, stacks, _) in runs() {
        for stack in stacks {
            let distances = distances(&stack, &key);
            assert_eq!(distances.iter().sum::<u32>(), stack.depth() * stack.set().kappa());
            assert_eq!(distances, model::heights(&stack.entries, stack.set()));
        }
    }
}

#[test]
fn every_earlier_stack_is_a_substack_and_all_lead_to_one_key() {
    for (key, stacks, _) in runs() {
        for earlier in &stacks {
            assert_eq!(stacks[5].substack(&earlier.entries).unwrap().encode(), earlier.encode());
            assert_eq!(written(|sink| rebuild_pusher_key(&mut &earlier.encode()[..], sink)), key);
        }
    }
}

#[test]
fn proposition_2_a_substack_of_the_same_depth_has_the_same_top() {
    let mut pair = Pair::new(
        &Params::for_signatures(Protocol::Bws, ParamSet::insecure_for_tests(16, 2).unwrap(), 5).unwrap(),
        "same",
    );
    (0..5).for_each(|i| assert_eq!(pair.sign(&document(i)).depth, i + 2));
    let stack = Evidence::parse(&pair.records().0);
    let others = (0..3000)
        .filter_map(|i| stack.substack(&[&stack.entries[..5 * 48], &model::entry(2, &document(i).0)].concat()));
    let others: Vec<_> = others.collect();
    assert!(others.len() > 3 && others.iter().all(|other| other.top == stack.top));
}

#[test]
fn proposition_1_no_entry_can_change_under_the_same_top() {
    let mut random = fastrand::Rng::with_seed(3);
    for (_, stacks, pair) in runs().filter(|(_, stacks, _)| stacks[0].set().entropy_tenths() > 400) {
        for _ in 0..20 {
            let mut altered = stacks[5].clone();
            let at = random.usize(..altered.entries.len());
            altered.entries[at] ^= 1 << random.u8(..8);
            assert_eq!(rule(&pair, &altered.encode(), None).ruling, Ruling::EvidenceInvalid);
        }
    }
}
