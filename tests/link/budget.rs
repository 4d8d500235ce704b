//! What an RWS signature costs on the air.

use wstack::*;

use crate::harness::{Pair, document};

/// The bytes of each frame up, and of each frame down, of one RWS signature at the default set.
pub fn rws_traffic(pair: &mut Pair, digest: &Digest) -> (Vec<usize>, Vec<usize>) {
    let (mut up, mut down) = (Vec::new(), Vec::new());
    let mut carry_up = |pair: &mut Pair| {
        for frame in pair.up() {
            up.push(frame.len());
            pair.pusher.receive(&frame).unwrap();
        }
    };
    let depth = pair.validator.sign(digest).unwrap();
    carry_up(pair);
    for frame in pair.down() {
        down.push(frame.len());
        pair.validator.validate(&frame).unwrap();
    }
    assert_eq!(pair.validator.acknowledge(None).unwrap().status, Status::Signed);
    carry_up(pair);
    assert!(pair.pusher.verify(depth, digest).unwrap() && pair.down().is_empty());
    (up, down)
}

pub fn default_rws() -> Pair {
    Pair::new(&Params::for_signatures(Protocol::Rws, ParamSet::DEFAULT, 100).unwrap(), "budget")
}

#[test]
fn an_rws_signature_keeps_to_the_byte_budget() {
    let mut pair = default_rws();
    for number in 0..20 {
        let (up, down) = rws_traffic(&mut pair, &document(number));
        assert!(up.iter().sum::<usize>() <= 96 && up.iter().all(|&len| len <= 48), "{up:?}");
        assert!(down.len() == 1 && down[0] <= 1100, "{down:?}");
    }
}

#[test]
fn an_acknowledgement_and_the_next_commitment_share_a_frame() {
    for (limit, lens) in [(MAX_FRAME_LEN, vec![78]), (48, vec![47, 38])] {
        let mut pair = Pair::toy(Protocol::Rws);
        pair.start(&document(0));
        pair.deliver_down();
        pair.validator.acknowledge(None).unwrap();
        pair.validator.sign(&document(1)).unwrap();
        pair.max_len = limit;
        let up = pair.up();
        assert_eq!(up.iter().map(Vec::len).collect::<Vec<_>>(), lens);
        assert_eq!(up.iter().filter_map(|frame| pair.pusher.receive(frame).unwrap()).count(), 1);
        assert_eq!(pair.round(None).0.digest, document(1));
    }
}
