//! What someone without the link key can do: at most, delay a round.

use wstack::*;

use crate::harness::{Pair, Secrets, document, toy};
use crate::inspect::*;
use crate::wire::{PUSH, REPLY, Wire};

#[test]
fn a_forged_entry_on_a_link_with_no_key_only_delays_the_true_one() {
    for limit in [11, 51, MAX_FRAME_LEN] {
        for forged in [0..1, 0..12, 4..12, 0..30, 14..17] {
            for early in [false, true] {
                let mut pair = keyless_pair();
                pair.start(&document(0));
                let push = Push::intercept(&mut pair);
                if early {
                    pair.validator.validate(&push.frame(0..element(0).end)).unwrap();
                }
                let forgery = push.wire.frame(PUSH, 2, forged.start, &vec![2; 4 * forged.len()]);
                assert!(!matches!(pair.validator.validate(&forgery), Ok(Some(_))));
                pair.max_len = limit;
                for _ in 0..4 {
                    pair.pusher.resend().unwrap();
                    converse(&mut pair);
                }
                let outcome = pair.validator.acknowledge(None).map(|outcome| outcome.digest);
                assert_eq!(outcome, Ok(document(0)), "{limit} {forged:?} {early}");
            }
        }
    }
}

#[test]
fn a_forged_acknowledgement_on_a_link_with_no_key_only_delays_the_true_one() {
    for limit in [11, 23, MAX_FRAME_LEN] {
        for forged in [0..1, 0..8, 1..9, 8..9, 0..9] {
            let mut pair = keyless_pair();
            pair.start(&document(0));
            pair.deliver_down();
            pair.validator.acknowledge(None).unwrap();
            pair.up();
            let forgery = Wire::of(&pair).frame(REPLY, 2, forged.start, &vec![2; 4 * forged.len()]);
            assert!(!matches!(pair.pusher.receive(&forgery), Ok(Some(_))));
            pair.max_len = limit;
            for _ in 0..3 {
                pair.pusher.resend().unwrap();
                converse(&mut pair);
            }
            assert_eq!(pair.pusher.info().unwrap().depth, 2, "{limit} {forged:?}");
        }
    }
}

#[test]
fn an_outsider_cannot_make_a_keyed_validator_drop_the_entry() {
    let mut pair = Pair::keyed(&toy(Protocol::Bws, 40), Secrets::named("toy"));
    let push = Push::intercept(&mut pair);
    pair.validator.validate(&push.frame(0..element(0).end)).unwrap();
    // Whole elements have no tag, so anyone can replay their frame with other bytes.
    for _ in 0..10 {
        assert_eq!(pair.validator.validate(&flipped(&push.frame(element(1)), 6)), Err(Error::BadElement));
    }
    pair.validator.resend().unwrap();
    pair.deliver_up();
    assert!(all_words(&pair.down()).into_iter().eq(element(1).start..push.end()));
}

#[test]
fn a_forged_fragment_with_no_push_behind_it_is_forgotten_at_the_timeout() {
    let mut pair = keyless_pair();
    pair.validator.validate(&Wire::of(&pair).frame(PUSH, 2, 3, &[2; 4])).unwrap();
    assert_eq!(waiting(&pair).1, Waiting::Push);
    assert_eq!((0..100).filter_map(|_| pair.validator.resend().err()).collect::<Vec<_>>(), [Error::Timeout]);
    assert_eq!(waiting(&pair).1, Waiting::Nothing);
}
