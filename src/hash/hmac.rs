//! HMAC-SHA-256 that keeps only its two keyed states, so a short message costs two blocks.

use zeroize::Zeroize;

use super::kernel::compress256;
use super::sha256::{Digester, INITIAL};
use crate::base::bytes::wipe;

pub(crate) struct Hmac {
    inner: [u32; 8],
    outer: [u32; 8],
}

impl Hmac {
    pub const UNSET: Self = Self { inner: [0; 8], outer: [0; 8] };

    pub fn set_key(&mut self, key: &[u8; 32]) {
        for (state, pad) in [(&mut self.inner, 0x36), (&mut self.outer, 0x5c)] {
            let mut block = [pad; 64];
            block.iter_mut().zip(key).for_each(|(padded, byte)| *padded ^= byte);
            *state = INITIAL;
            compress256(state, &block);
            wipe(&mut block);
        }
    }

    /// The HMAC of `parts` laid end to end.
    pub fn of(&self, parts: &[&[u8]]) -> [u8; 32] {
        let mut digester = Digester::resume(self.inner, 64);
        parts.iter().for_each(|part| digester.update(part));
        let inner = digester.finish();
        digester = Digester::resume(self.outer, 64);
        digester.update(&inner.0);
        digester.finish().0
    }
}

impl Drop for Hmac {
    fn drop(&mut self) {
        self.inner.zeroize();
        self.outer.zeroize();
    }
}

#[cfg(test)]
mod tests {
    use hmac::{KeyInit, Mac};

    #[test]
    fn agrees_with_the_hmac_crate() {
        let key = core::array::from_fn(|i| i as u8 * 7);
        let mut ours = super::Hmac::UNSET;
        ours.set_key(&key);
        for len in 0..150 {
            let message = vec![len as u8; len];
            let theirs = hmac::Hmac::<sha2::Sha256>::new_from_slice(&key).unwrap().chain_update(&message);
            assert_eq!(ours.of(&[&message])[..], theirs.finalize().into_bytes()[..]);
        }
    }
}
