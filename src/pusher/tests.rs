//! Pushes that the public API gives no way to ask for.

use serde_json::Value;

use super::Pusher;
use crate::base::bytes::put;
use crate::*;

fn bytes<const N: usize>(value: &Value) -> [u8; N] {
    hex::decode(value.as_str().unwrap()).unwrap().try_into().unwrap()
}

/// The pusher of the RWS vectors, with its opening pending.
fn paired(storage: &mut [u8]) -> (Pusher<'static, RamDevice<&mut [u8]>>, Value) {
    let vector: Value = serde_json::from_str(include_str!("../../tests/vectors/rws.json")).unwrap();
    let (seed, link_key) = (Seed::new(&bytes(&vector["pusher_seed"])).unwrap(), LinkKey::random().unwrap());
    let params = Params::exact(Protocol::Rws, ParamSet::COMPACT, 12, 40).unwrap();
    let mut pusher = Pusher::create(RamDevice(storage), &params, Options::new(&seed).link_key(&link_key)).unwrap();
    assert!(pusher.work(u32::MAX).unwrap().is_done());
    pusher.pair(&bytes::<76>(&vector["validator_key"])).unwrap();
    (pusher, vector)
}

#[test]
fn the_renewal_in_the_vectors_is_pushed_byte_for_byte() {
    let mut storage = vec![0; 1 << 18];
    let (mut pusher, vector) = paired(&mut storage);
    for round in vector["rounds"].as_array().unwrap() {
        let entry: [u8; 48] = bytes(&round["entry"]);
        if round["depth"] != 1 {
            pusher.push_entry(Kind::from_code(entry[0]).unwrap(), entry.last_chunk().unwrap(), |_| ()).unwrap();
        }
        let elements = round["elements"].as_array().unwrap().iter().flat_map(bytes::<32>);
        assert!(pusher.outgoing.starts_with(&entry.into_iter().chain(elements).collect::<Vec<_>>()));
        pusher.take_acknowledgement(&bytes(&round["ack"]), true).unwrap();
    }
    assert_eq!(pusher.info().unwrap().successor, Some(PairingId(bytes(&vector["judge"]["successor"]))));
    let mut receipt = Vec::new();
    pusher.export_receipt(&mut receipt).unwrap();
    assert_eq!(receipt, include_bytes!("../../tests/vectors/rws.receipt"));
}

#[test]
fn a_push_that_would_run_off_a_chain_is_refused_before_anything_is_written() {
    let (mut storage, mut untouched) = (vec![0; 1 << 18], vec![0; 1 << 18]);
    for (storage, height) in [(&mut storage, Some(40u32)), (&mut untouched, None)] {
        let (mut pusher, vector) = paired(storage);
        pusher.take_acknowledgement(&bytes(&vector["rounds"][0]["ack"]), true).unwrap();
        if let Some(height) = height {
            (0..1024).for_each(|chain| put(&mut pusher.heights.0, 4 * chain, &height.to_be_bytes()));
            assert_eq!(pusher.push_entry(Kind::Commitment, &[7; 32], |_| ()), Err(Error::FabricTooShort));
            assert_eq!(pusher.next_frame(&mut [0; 64]), Ok(0));
            assert_eq!(pusher.info().unwrap().waiting, Waiting::Nothing);
        }
    }
    assert!(storage == untouched);
}
