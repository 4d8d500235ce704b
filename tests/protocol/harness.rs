//! Two parties on RAM storage, joined by a perfect link.

use std::cell::RefCell;
use std::rc::Rc;

use wstack::*;

/// RAM storage that the test can still look at, copy and count writes on while a party holds it.
#[derive(Clone)]
pub struct Disk(Rc<RefCell<(Vec<u8>, usize)>>);

impl Disk {
    pub fn new(size: u64) -> Self {
        Self::from(vec![0; size as usize])
    }

    pub fn from(image: Vec<u8>) -> Self {
        Self(Rc::new(RefCell::new((image, 0))))
    }

    pub fn image(&self) -> Vec<u8> {
        self.0.borrow().0.clone()
    }

    pub fn writes(&self) -> usize {
        self.0.borrow().1
    }
}

impl Device for Disk {
    fn geometry(&self) -> Geometry {
        Geometry::rewritable(self.0.borrow().0.len() as u64)
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), DeviceError> {
        RamDevice(&mut self.0.borrow_mut().0).read(offset, buffer)
    }

    fn program(&mut self, offset: u64, bytes: &[u8]) -> Result<(), DeviceError> {
        self.0.borrow_mut().1 += 1;
        RamDevice(&mut self.0.borrow_mut().0).program(offset, bytes)
    }

    fn erase(&mut self, _: u64) -> Result<(), DeviceError> {
        unreachable!("RAM needs no erase")
    }

    fn sync(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }
}

pub const PROTOCOLS: [Protocol; 3] = [Protocol::Bws, Protocol::Maws, Protocol::Rws];

pub fn toy(protocol: Protocol, signatures: u32) -> Params {
    Params::for_signatures(protocol, ParamSet::insecure_for_tests(64, 6).unwrap(), signatures).unwrap()
}

pub fn secret(name: &str) -> [u8; 32] {
    Digest::of(name.as_bytes()).0
}

pub fn document(number: u32) -> Digest {
    Digest::of(format!("document {number}").as_bytes())
}

pub struct Secrets {
    pub pusher: Seed,
    pub validator: Seed,
    pub link: Option<LinkKey>,
}

impl Secrets {
    pub fn named(name: &str) -> Self {
        Self {
            pusher: Seed::new(&secret(&format!("{name} pusher"))).unwrap(),
            validator: Seed::new(&secret(&format!("{name} validator"))).unwrap(),
            link: Some(LinkKey::new(&secret("link")).unwrap()),
        }
    }

    fn options<'k>(&'k self, seed: &'k Seed) -> Options<'static, 'k> {
        self.link.iter().fold(Options::new(seed), Options::link_key)
    }

    pub fn for_pusher(&self) -> Options<'static, '_> {
        self.options(&self.pusher)
    }

    pub fn for_validator(&self) -> Options<'static, '_> {
        self.options(&self.validator)
    }
}

pub fn frames(max_len: usize, mut next: impl FnMut(&mut [u8]) -> Result<usize, Error>) -> Vec<Vec<u8>> {
    let mut frame = vec![0; max_len];
    std::iter::from_fn(|| Some(next(&mut frame).unwrap()).filter(|&len| len > 0).map(|len| frame[..len].to_vec()))
        .collect()
}

pub fn written(write: impl FnOnce(&mut Vec<u8>) -> Result<(), Error>) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    bytes
}

/// The judgement on any bytes as the evidence of a pairing.
pub fn rule(pair: &Pair, mut evidence: &[u8], receipt: Option<&[u8]>) -> Judgement {
    let case = receipt.into_iter().fold(Case::new(pair.id()), Case::receipt);
    case.insecure_for_tests().judge(&mut evidence).unwrap().0
}

pub struct Pair {
    pub pusher: Pusher<'static, Disk>,
    pub validator: Validator<'static, Disk>,
    pub pusher_disk: Disk,
    pub validator_disk: Disk,
    pub secrets: Secrets,
    pub max_len: usize,
}

impl Pair {
    /// Both parties created, with no keys exchanged.
    pub fn unpaired(params: &Params, secrets: Secrets) -> Self {
        let plan = params.plan(&Geometry::rewritable(0)).unwrap();
        let (pusher_disk, validator_disk) = (Disk::new(plan.pusher.storage), Disk::new(plan.validator.storage));
        let mut pusher = Pusher::create(pusher_disk.clone(), params, secrets.for_pusher()).unwrap();
        while !pusher.work(u32::MAX).unwrap().is_done() {}
        let fingerprint = pusher.info().unwrap().fingerprint.unwrap();
        let mut validator =
            Validator::create(validator_disk.clone(), params, &fingerprint, secrets.for_validator()).unwrap();
        while !validator.work(u32::MAX).unwrap().is_done() {}
        Self { pusher, validator, pusher_disk, validator_disk, secrets, max_len: MAX_FRAME_LEN }
    }

    /// Keys exchanged as files, and the opening pushed but not delivered.
    pub fn keyed(params: &Params, secrets: Secrets) -> Self {
        let mut pair = Self::unpaired(params, secrets);
        let key = written(|sink| pair.pusher.export_key(sink));
        pair.validator.load_key(&mut &key[..]).unwrap();
        pair.pusher.pair(&pair.validator.export_key().unwrap()).unwrap();
        pair.up();
        pair
    }

    pub fn new(params: &Params, name: &str) -> Self {
        let mut pair = Self::keyed(params, Secrets::named(name));
        pair.round(None);
        pair
    }

    pub fn toy(protocol: Protocol) -> Self {
        Self::new(&toy(protocol, 40), "toy")
    }

    pub fn id(&self) -> PairingId {
        self.validator.info().unwrap().pairing_id.unwrap()
    }

    pub fn down(&mut self) -> Vec<Vec<u8>> {
        frames(self.max_len, |frame| self.pusher.next_frame(frame))
    }

    pub fn up(&mut self) -> Vec<Vec<u8>> {
        frames(self.max_len, |frame| self.validator.next_frame(frame))
    }

    pub fn deliver_down(&mut self) -> Option<ValidatorEvent> {
        self.down().iter().filter_map(|frame| self.validator.validate(frame).unwrap()).last()
    }

    pub fn deliver_up(&mut self) -> Option<PusherEvent> {
        self.up().iter().filter_map(|frame| self.pusher.receive(frame).unwrap()).last()
    }

    /// Carries the pending push down and its acknowledgement up. Returns the validator's outcome, then the pusher's.
    pub fn round(&mut self, verdict: Option<Verdict>) -> (Outcome, Outcome) {
        assert!(matches!(self.deliver_down(), Some(ValidatorEvent::Validated { .. })));
        let outcome = self.validator.acknowledge(verdict).unwrap();
        match self.deliver_up() {
            Some(PusherEvent::Acknowledged(theirs)) => (outcome, theirs),
            other => panic!("expected an acknowledgement, got {other:?}"),
        }
    }

    /// Starts a document under the pairing's protocol, leaving its push pending.
    pub fn start(&mut self, digest: &Digest) -> Depth {
        if self.pusher.info().unwrap().params.protocol() != Protocol::Rws {
            return self.pusher.push(digest).unwrap();
        }
        let depth = self.validator.sign(digest).unwrap();
        assert_eq!(self.deliver_up(), None);
        depth
    }

    /// Signs or approves a document, and returns the validator's outcome.
    pub fn sign(&mut self, digest: &Digest) -> Outcome {
        self.start(digest);
        if self.pusher.info().unwrap().params.protocol() == Protocol::Maws {
            self.round(Some(Verdict::Approve));
        }
        self.round(None).0
    }

    /// Hands over to `next`, and returns the validator's outcome.
    pub fn renew(&mut self, next: &Self) -> Outcome {
        self.pusher.renew(&next.pusher).unwrap();
        self.deliver_down();
        self.validator.renew(&next.validator).unwrap();
        self.deliver_up();
        self.round(None).0
    }

    pub fn restart_pusher(&mut self) {
        self.pusher = Pusher::open(self.pusher_disk.clone(), self.secrets.for_pusher()).unwrap();
    }

    pub fn restart_validator(&mut self) {
        self.validator = Validator::open(self.validator_disk.clone(), self.secrets.for_validator()).unwrap();
    }

    /// Evidence and receipt, with the freezes lifted again.
    pub fn records(&mut self) -> (Vec<u8>, Vec<u8>) {
        let records =
            (written(|sink| self.validator.export_evidence(sink)), written(|sink| self.pusher.export_receipt(sink)));
        self.validator.unfreeze().unwrap();
        self.pusher.unfreeze().unwrap();
        records
    }

    pub fn judge(&mut self, documents: &[Digest]) -> (Judgement, Vec<Finding>) {
        let (evidence, receipt) = self.records();
        Case::new(self.id())
            .insecure_for_tests()
            .receipt(&receipt)
            .digests(documents)
            .judge(&mut &evidence[..])
            .unwrap()
    }
}
