//! Pushes in fragments: what is kept, and what is asked for.

use wstack::*;

use crate::harness::{PROTOCOLS, Pair, document};
use crate::inspect::*;
use crate::simulator::LORAWAN;

fn pending() -> (Pair, Push) {
    let mut pair = Pair::toy(Protocol::Bws);
    pair.start(&document(1));
    let push = Push::intercept(&mut pair);
    assert!(push.end() >= element(4).end);
    (pair, push)
}

#[test]
fn a_perfect_link_carries_each_word_once_at_any_frame_size() {
    for protocol in PROTOCOLS {
        let mut pair = Pair::toy(protocol);
        for limit in (12..45).chain(LORAWAN) {
            pair.max_len = limit;
            pair.start(&document(0));
            let down = pair.down();
            assert!(all_words(&down).into_iter().eq(0..words(down.last().unwrap()).end));
            assert_eq!(down.iter().filter_map(|frame| pair.validator.validate(frame).unwrap()).count(), 1);
            assert_eq!(pair.up(), [[0; 0]; 0]);
            pair.validator.acknowledge((protocol == Protocol::Maws).then_some(Verdict::Approve)).unwrap();
            assert!(pair.deliver_up().is_some());
            if protocol == Protocol::Maws {
                pair.round(None);
            }
            assert_eq!(pair.down(), [[0; 0]; 0]);
        }
    }
}

#[test]
fn a_frame_limit_too_small_for_one_word_is_refused_and_loses_nothing() {
    let mut pair = Pair::toy(Protocol::Bws);
    pair.start(&document(0));
    assert_eq!(pair.pusher.next_frame(&mut [0; 10]), Err(Error::BufferTooSmall));
    assert_eq!(pair.validator.next_frame(&mut [0; 10]), Err(Error::BufferTooSmall));
    assert_eq!(pair.round(None).0.digest, document(0));
}

#[test]
fn only_lost_fragments_are_sent_again_and_with_no_timer() {
    for limit in [11, 27, 51] {
        let mut pair = Pair::toy(Protocol::Bws);
        pair.max_len = limit;
        pair.start(&document(1));
        let down = pair.down();
        let is_lost = |frame: &Vec<u8>| words(frame).contains(&23) || words(frame).contains(&40);
        let (lost, kept): (Vec<_>, Vec<_>) = down.into_iter().partition(is_lost);
        kept.iter().for_each(|frame| assert_eq!(pair.validator.validate(frame), Ok(None)));
        pair.deliver_up();
        pair.max_len = 115;
        let again = pair.down();
        assert_eq!(all_words(&again), all_words(&lost));
        assert!(again.iter().any(|frame| pair.validator.validate(frame).unwrap().is_some()));
    }
}

#[test]
fn only_wrong_elements_are_sent_again() {
    let (mut pair, push) = pending();
    let at = |number| 6 + 4 * element(number).start;
    let frame = flipped(&flipped(&push.frame(0..push.end()), at(1)), at(3) + 31);
    assert_eq!(pair.validator.validate(&frame), Err(Error::BadElement));
    pair.deliver_up();
    let again = pair.down();
    assert!(all_words(&again).into_iter().eq(element(1).chain(element(3))));
    assert!(again.iter().any(|frame| pair.validator.validate(frame).unwrap().is_some()));
}

#[test]
fn only_lost_words_of_a_reply_are_sent_again() {
    let mut pair = Pair::toy(Protocol::Maws);
    pair.start(&document(0));
    pair.deliver_down();
    pair.validator.acknowledge(Some(Verdict::Approve)).unwrap();
    pair.max_len = 11;
    for frame in pair.up().iter().filter(|frame| ![2, 13].contains(&words(frame).start)) {
        assert_eq!(pair.pusher.receive(frame), Ok(None));
    }
    pair.deliver_down();
    assert_eq!(all_words(&pair.up()), [2, 13]);
}

#[test]
fn an_element_is_checked_as_soon_as_it_arrives() {
    let (mut pair, push) = pending();
    assert_eq!(pair.validator.validate(&push.frame(0..12)), Ok(None));
    assert_eq!(pair.validator.validate(&flipped(&push.frame(element(2)), 6)), Err(Error::BadElement));
}

#[test]
fn no_flipped_bit_in_any_fragment_spoils_what_is_held() {
    let (mut pair, push) = pending();
    // An element short of one word, which has only its tags to vouch for it, and the rest checked.
    let gap = element(2).start + 3;
    pair.validator.validate(&push.frame(0..gap)).unwrap();
    pair.validator.validate(&push.frame(gap + 1..push.end())).unwrap();
    let before = writes(&pair);
    for words in [0..push.end(), 5..element(2).end, element(1), element(2), gap..gap + 1, 3..4] {
        let frame = push.frame(words.clone());
        let in_other_element = |byte: usize| {
            let word = words.start + byte.saturating_sub(6) / 4;
            (12..words.end).contains(&word) && !element(2).contains(&word)
        };
        // A frame whose only fault is in an element that is held already would rightly complete the push.
        for byte in (0..frame.len()).filter(|&byte| !words.contains(&gap) || !in_other_element(byte)) {
            for bit in 0..8 {
                let mut frame = frame.clone();
                frame[byte] ^= 1 << bit;
                assert!(!matches!(pair.validator.validate(&frame), Ok(Some(_))));
            }
        }
    }
    assert_eq!(writes(&pair), before);
    assert!(pair.validator.validate(&push.frame(gap..gap + 1)).unwrap().is_some());
}

#[test]
fn a_good_element_that_came_early_counts_though_the_entry_comes_with_a_bad_copy() {
    let (mut pair, push) = pending();
    pair.validator.validate(&push.frame(12..push.end())).unwrap();
    let event = pair.validator.validate(&flipped(&push.frame(0..element(0).end), 6 + 48));
    assert!(matches!(event, Ok(Some(ValidatorEvent::Validated { .. }))), "{event:?}");
}

#[test]
fn an_element_that_is_bad_both_early_and_beside_the_entry_is_asked_for() {
    let (mut pair, push) = pending();
    pair.validator.validate(&flipped(&push.frame(12..push.end()), 6)).unwrap();
    assert_eq!(pair.validator.validate(&flipped(&push.frame(0..element(0).end), 6 + 48)), Err(Error::BadElement));
    pair.max_len = 51;
    pair.pusher.resend().unwrap();
    converse(&mut pair);
    assert_eq!(waiting(&pair).1, Waiting::Application);
}

#[test]
fn a_pusher_whose_elements_never_pass_is_not_asked_for_ever() {
    for limit in [11, 27, 51, 115, MAX_FRAME_LEN] {
        // The same keys over another stack: every frame has the right tag, and the elements are of other heights.
        let params = Params::for_signatures(Protocol::Bws, ParamSet::insecure_for_tests(16, 6).unwrap(), 40).unwrap();
        let [mut pair, mut twin] = [0, 1].map(|number| {
            let mut pair = Pair::new(&params, "twins");
            pair.sign(&document(number));
            pair
        });
        std::mem::swap(&mut pair.pusher, &mut twin.pusher);
        pair.max_len = limit;
        pair.start(&document(2));
        assert!(converse(&mut pair).contains(&Error::BadElement));
        assert_eq!(waiting(&pair), (Waiting::Acknowledgement, Waiting::Push));
    }
}
