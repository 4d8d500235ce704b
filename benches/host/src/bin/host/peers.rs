//! Other signature schemes, from crates.io, on 32-byte messages.

use ed25519_dalek::{Signer, Verifier};
use getrandom::SysRng;
use lms_signature::lms::{self, LmsSha256M32H10};
use lms_signature::ots::{LmsOtsSha256N32W4, LmsOtsSha256N32W8};
use ml_dsa::signature::RandomizedSignerMut;
use ml_dsa::{Keypair, MlDsa44, MlDsa65, MlDsa87, MlDsaParams};
use serde_json::{Value, json};
use wstack_bench::timing::{least, median, timed};
use wstack_bench::{Result, document};

const BATCHES: u32 = 15;
const BATCH: u32 = 64;

/// How one scheme does each job. `sizes` gives the bytes of the public key and of a signature.
struct Scheme<Keys, Signature> {
    generate: fn(&[u8; 32]) -> Result<Keys>,
    sign: fn(&mut Keys, &[u8]) -> Result<Signature>,
    verify: fn(&Keys, &[u8], &Signature) -> Result<()>,
    sizes: fn(Keys, Signature) -> (usize, usize),
}

impl<Keys, Signature> Scheme<Keys, Signature> {
    /// Times are means within a batch, since ML-DSA's signing retries at random, and then the median batch.
    fn measure(&self, name: &str, generations: u32) -> Result<Value> {
        let generate = |number| timed(|| (self.generate)(&document(number).0));
        let (first, mut keys) = generate(0)?;
        let keygen: Vec<f64> =
            (1..generations).map(|n| Ok(generate(n)?.0)).chain([Ok(first)]).collect::<Result<_>>()?;
        let (mut signing, mut verifying) = (Vec::new(), Vec::new());
        for batch in 0..BATCHES {
            let messages: Vec<_> = (0..BATCH).map(|number| document(batch * BATCH + number).0).collect();
            let (seconds, signatures): (_, Vec<_>) =
                timed(|| messages.iter().map(|message| (self.sign)(&mut keys, message)).collect())?;
            signing.push(seconds / f64::from(BATCH));
            let mut signed = messages.iter().zip(&signatures);
            let (seconds, ()) =
                timed(|| signed.try_for_each(|(message, signature)| (self.verify)(&keys, message, signature)))?;
            verifying.push(seconds / f64::from(BATCH));
        }
        let signature = (self.sign)(&mut keys, &[])?;
        let (key_bytes, signature_bytes) = (self.sizes)(keys, signature);
        Ok(json!({
            "name": name,
            "keygen_seconds": least(&keygen),
            "sign_seconds": median(signing),
            "verify_seconds": median(verifying),
            "public_key_bytes": key_bytes,
            "signature_bytes": signature_bytes,
        }))
    }
}

fn ed25519() -> Result<Value> {
    let scheme = Scheme {
        generate: |seed| Ok(ed25519_dalek::SigningKey::from_bytes(seed)),
        sign: |keys, message| Ok(keys.sign(message)),
        verify: |keys, message, signature| Ok(keys.verify(message, signature)?),
        sizes: |keys, signature| (keys.verifying_key().as_bytes().len(), signature.to_bytes().len()),
    };
    scheme.measure("Ed25519", 100)
}

fn ml_dsa<P: MlDsaParams>(name: &str) -> Result<Value> {
    let scheme = Scheme {
        generate: |seed| {
            let signer = ml_dsa::SigningKey::<P>::from_seed(seed.into());
            Ok((signer.verifying_key(), signer))
        },
        sign: |keys, message| Ok(keys.1.try_sign(message)?),
        verify: |keys, message, signature| Ok(keys.0.verify(message, signature)?),
        sizes: |keys, signature| (keys.0.encode().len(), signature.encode().len()),
    };
    scheme.measure(name, 100)
}

/// A macro, because the crate's conversions to bytes have bounds that are long to restate.
macro_rules! lms {
    ($one_time:ty, $name:literal) => {{
        type Mode = LmsSha256M32H10<$one_time>;
        let scheme = Scheme {
            generate: |seed| {
                let signer = lms::SigningKey::<Mode>::new_from_seed([0; 16], seed)?;
                Ok((signer.public(), signer))
            },
            sign: |keys, message| Ok(keys.1.try_sign_with_rng(&mut SysRng, message)?),
            verify: |keys, message, signature| Ok(keys.0.verify(message, signature)?),
            sizes: |keys, signature| (hybrid_array::Array::from(keys.0).len(), Vec::from(signature).len()),
        };
        scheme.measure($name, 3)
    }};
}

pub fn measure() -> Result<Value> {
    Ok(json!([
        ed25519()?,
        ml_dsa::<MlDsa44>("ML-DSA-44")?,
        ml_dsa::<MlDsa65>("ML-DSA-65")?,
        ml_dsa::<MlDsa87>("ML-DSA-87")?,
        lms!(LmsOtsSha256N32W4, "LMS H10 W4")?,
        lms!(LmsOtsSha256N32W8, "LMS H10 W8")?,
    ]))
}
