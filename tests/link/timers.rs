//! What a party says it waits for, what its timer sends, and when it gives up.

use wstack::Waiting::*;
use wstack::{Error, Protocol, Pusher, Validator, ValidatorEvent};

use crate::harness::{PROTOCOLS, Pair, Secrets, document, toy};
use crate::inspect::{converse, waiting, writes};

const APPROVE: Option<wstack::Verdict> = Some(wstack::Verdict::Approve);

#[test]
fn each_party_says_what_it_waits_for_at_every_step() {
    let mut pair = Pair::unpaired(&toy(Protocol::Maws, 5), Secrets::named("waiting"));
    assert_eq!(waiting(&pair), (Key, Key));
    converse(&mut pair);
    assert_eq!(waiting(&pair), (Acknowledgement, Application));
    pair.validator.acknowledge(None).unwrap();
    assert_eq!(waiting(&pair), (Acknowledgement, Nothing));
    pair.deliver_up();
    assert_eq!(waiting(&pair), (Nothing, Nothing));

    pair.max_len = 43;
    pair.start(&document(0));
    let down = pair.down();
    pair.validator.validate(&down[0]).unwrap();
    assert_eq!(waiting(&pair), (Acknowledgement, Push));
    down.iter().for_each(|frame| assert!(pair.validator.validate(frame).is_ok()));
    assert_eq!(waiting(&pair), (Acknowledgement, Application));
    pair.validator.acknowledge(APPROVE).unwrap();
    let up = pair.up();
    pair.pusher.receive(&up[0]).unwrap();
    assert_eq!(waiting(&pair), (Verdict, Push));
    pair.pusher.receive(&up[1]).unwrap();
    pair.round(None);
    assert_eq!(waiting(&pair), (Nothing, Nothing));

    let mut pair = Pair::toy(Protocol::Rws);
    pair.validator.sign(&document(0)).unwrap();
    assert_eq!(waiting(&pair), (Nothing, Push));
}

#[test]
fn an_idle_party_sends_nothing_and_never_times_out() {
    for protocol in PROTOCOLS {
        let mut pair = Pair::toy(protocol);
        pair.sign(&document(0));
        for _ in 0..100 {
            assert_eq!((pair.pusher.resend(), pair.validator.resend()), (Ok(()), Ok(())));
            assert!(pair.down().is_empty() && pair.up().is_empty());
        }
    }
}

fn with_retry_limit(protocol: Protocol, limit: u32) -> Pair {
    let mut pair = Pair::toy(protocol);
    pair.pusher = Pusher::open(pair.pusher_disk.clone(), pair.secrets.for_pusher().retry_limit(limit)).unwrap();
    pair.validator =
        Validator::open(pair.validator_disk.clone(), pair.secrets.for_validator().retry_limit(limit)).unwrap();
    pair
}

#[test]
fn a_timeout_comes_at_the_retry_limit_and_the_round_carries_on_afterwards() {
    for protocol in PROTOCOLS {
        let mut pair = with_retry_limit(protocol, 3);
        let is_rws = protocol == Protocol::Rws;
        if is_rws { pair.validator.sign(&document(0)) } else { pair.pusher.push(&document(0)) }.unwrap();
        let starter = |pair: &mut Pair| if is_rws { pair.validator.resend() } else { pair.pusher.resend() };
        for attempt in 1..=12 {
            drop((pair.down(), pair.up()));
            assert_eq!(starter(&mut pair), if attempt % 4 == 0 { Err(Error::Timeout) } else { Ok(()) });
        }
        starter(&mut pair).unwrap();
        assert_eq!(converse(&mut pair), []);
        let outcome = pair.validator.acknowledge(APPROVE.filter(|_| protocol == Protocol::Maws)).unwrap();
        assert_eq!((outcome.depth, outcome.digest), (2, document(0)));
    }
}

#[test]
fn hearing_the_peer_starts_the_count_again_but_noise_does_not() {
    let mut pair = with_retry_limit(Protocol::Bws, 2);
    pair.max_len = 11;
    pair.start(&document(0));
    for _ in 0..10 {
        pair.down();
        pair.pusher.resend().unwrap();
        pair.deliver_down();
        pair.deliver_up();
    }
    let results = [0; 3].map(|_| (pair.pusher.receive(&[0x50; 11]), pair.pusher.resend()));
    assert_eq!(results.map(|(_, resent)| resent), [Ok(()), Ok(()), Err(Error::Timeout)]);
}

#[test]
fn a_retry_limit_of_zero_is_none() {
    let mut pair = with_retry_limit(Protocol::Bws, 0);
    pair.start(&document(0));
    assert_eq!((0..1000).try_for_each(|_| pair.pusher.resend()), Ok(()));
}

#[test]
fn a_timer_on_a_small_link_asks_before_it_repeats_a_push() {
    let mut pair = Pair::toy(Protocol::Bws);
    pair.max_len = 51;
    pair.start(&document(0));
    pair.deliver_down();
    pair.validator.acknowledge(None).unwrap();
    pair.up();
    pair.pusher.resend().unwrap();
    let down = pair.down();
    assert_eq!(down.iter().map(Vec::len).collect::<Vec<_>>(), [14]);
    pair.validator.validate(&down[0]).unwrap();
    assert!(pair.deliver_up().is_some());
}

#[test]
fn replaying_every_frame_ever_sent_starts_no_endless_exchange() {
    for (protocol, limit) in PROTOCOLS.into_iter().flat_map(|protocol| [(protocol, 11), (protocol, 222)]) {
        let mut pair = Pair::toy(protocol);
        pair.max_len = limit;
        let (mut downs, mut ups) = (Vec::new(), Vec::new());
        for number in 0..3 {
            pair.start(&document(number));
            while waiting(&pair) != (Nothing, Nothing) {
                pair.pusher.resend().and(pair.validator.resend()).unwrap();
                for frame in pair.down() {
                    if let Some(ValidatorEvent::Validated { needs_verdict, .. }) =
                        pair.validator.validate(&frame).unwrap()
                    {
                        pair.validator.acknowledge(APPROVE.filter(|_| needs_verdict)).unwrap();
                    }
                    downs.push(frame);
                }
                ups.extend(pair.up().into_iter().inspect(|frame| assert!(pair.pusher.receive(frame).is_ok())));
            }
        }
        let before = (pair.pusher.info(), pair.validator.info(), writes(&pair));
        downs.iter().for_each(|frame| assert_eq!(pair.validator.validate(frame), Ok(None)));
        ups.iter().for_each(|frame| assert_eq!(pair.pusher.receive(frame), Ok(None)));
        assert_eq!(converse(&mut pair), []);
        assert_eq!((pair.pusher.info(), pair.validator.info(), writes(&pair)), before);
    }
}
