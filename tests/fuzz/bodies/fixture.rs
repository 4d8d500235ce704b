//! The valid things that the targets edit, made once.

use std::sync::LazyLock;

use wstack::*;

use super::script::Script;
use crate::harness::{Disk, Pair, Secrets, document, toy, written};

pub const DOCUMENTS: u32 = 5;

pub struct Fixture {
    pub protocol: Protocol,
    pub keyed: bool,
    pub id: PairingId,
    pub pusher_key: Vec<u8>,
    pub validator_key: Vec<u8>,
    /// The pusher's storage and the validator's: before pairing, after the documents, and with one more begun.
    pub images: [[Vec<u8>; 2]; 3],
    pub evidence: Vec<u8>,
    pub receipt: Vec<u8>,
    /// An export from a trimmed log, and then the segments that complete it.
    pub archive: Vec<Vec<u8>>,
}

static FIXTURES: LazyLock<[Fixture; 4]> = LazyLock::new(|| {
    [(Protocol::Bws, true), (Protocol::Maws, true), (Protocol::Rws, true), (Protocol::Bws, false)].map(Fixture::new)
});

fn secrets(keyed: bool) -> Secrets {
    let secrets = Secrets::named("fuzz");
    if keyed { secrets } else { Secrets { link: None, ..secrets } }
}

impl Fixture {
    pub fn pick(script: &mut Script) -> &'static Self {
        script.pick(&*FIXTURES)
    }

    fn new((protocol, keyed): (Protocol, bool)) -> Self {
        let images = |pair: &Pair| [pair.pusher_disk.image(), pair.validator_disk.image()];
        let unpaired = images(&Pair::unpaired(&toy(protocol, 40), secrets(keyed)));
        let mut pair = Pair::keyed(&toy(protocol, 40), secrets(keyed));
        pair.round(None);
        (0..DOCUMENTS).for_each(|number| assert_eq!(pair.sign(&document(number)).digest, document(number)));
        let (signed, (evidence, receipt)) = (images(&pair), pair.records());
        pair.start(&document(DOCUMENTS));
        let begun = images(&pair);

        let mut archive = Vec::new();
        for depth in [2, 3, 5] {
            archive.push(written(|sink| pair.validator.archive(depth, sink)));
            pair.validator.trim(depth).unwrap();
        }
        archive.insert(0, written(|sink| pair.validator.backup(sink)));
        let pusher_key = written(|sink| pair.pusher.export_key(sink));
        let (id, validator_key) = (pair.id(), pair.validator.export_key().unwrap().to_vec());
        let images = [unpaired, signed, begun];
        Self { protocol, keyed, id, pusher_key, validator_key, images, evidence, receipt, archive }
    }

    pub fn open(&self, images: &[Vec<u8>; 2]) -> Result<Pair, Refusal> {
        let ([pusher_disk, validator_disk], secrets) = (images.clone().map(Disk::from), secrets(self.keyed));
        let pusher = Pusher::open(pusher_disk.clone(), secrets.for_pusher())?;
        let validator = Validator::open(validator_disk.clone(), secrets.for_validator())?;
        Ok(Pair { pusher, validator, pusher_disk, validator_disk, secrets, max_len: MAX_FRAME_LEN })
    }

    pub fn judge(&self, id: PairingId, receipt: &[u8], mut evidence: &[u8]) -> Judgement {
        let documents = [document(0), document(DOCUMENTS - 1)];
        let case = Case::new(id).insecure_for_tests().receipt(receipt).digests(&documents);
        let (judgement, findings) = case.judge(&mut evidence).unwrap();
        assert!(findings.is_empty() || judgement.ruling == Ruling::Upheld);
        judgement
    }
}
