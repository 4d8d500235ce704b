//! Rolled compression functions for small processors, where `sha2`'s unrolled ones would fill the flash.

use zeroize::Zeroize;

use super::constants::{K256, K512};

/// Defines the rounds for one word size. `w` holds the block, and ends as the last 16 words of its schedule.
macro_rules! rounds {
    ($name:ident, $word:ty, $k:ident, big: $big0:expr, $big1:expr, small: $small0:expr, $small1:expr) => {
        fn $name(state: &mut [$word; 8], w: &mut [$word; 16]) {
            #[inline(always)]
            fn big(x: $word, by: [u32; 3]) -> $word {
                x.rotate_right(by[0]) ^ x.rotate_right(by[1]) ^ x.rotate_right(by[2])
            }
            #[inline(always)]
            fn small(x: $word, by: [u32; 3]) -> $word {
                x.rotate_right(by[0]) ^ x.rotate_right(by[1]) ^ (x >> by[2])
            }

            let [mut a, mut b, mut c, mut d, mut e, mut f, mut g, mut h] = *state;
            for (i, k) in $k.iter().enumerate() {
                if i >= 16 {
                    w[i % 16] = w[i % 16]
                        .wrapping_add(small(w[(i + 1) % 16], $small0))
                        .wrapping_add(w[(i + 9) % 16])
                        .wrapping_add(small(w[(i + 14) % 16], $small1));
                }
                let choice = g ^ (e & (f ^ g));
                let t1 = h.wrapping_add(*k).wrapping_add(w[i % 16]).wrapping_add(choice).wrapping_add(big(e, $big1));
                let t2 = big(a, $big0).wrapping_add(b ^ ((a ^ b) & (b ^ c)));
                (h, g, f, e, d, c, b, a) = (g, f, e, d.wrapping_add(t1), c, b, a, t1.wrapping_add(t2));
            }
            for (word, add) in state.iter_mut().zip(&[a, b, c, d, e, f, g, h]) {
                *word = word.wrapping_add(*add);
            }
        }
    };
}

rounds!(rounds256, u32, K256, big: [2, 13, 22], [6, 11, 25], small: [7, 18, 3], [17, 19, 10]);
rounds!(rounds512, u64, K512, big: [28, 34, 39], [14, 18, 41], small: [1, 8, 7], [19, 61, 6]);

pub(super) fn compress256(state: &mut [u32; 8], block: &[u8; 64]) {
    let mut w = [0; 16];
    for (word, bytes) in w.iter_mut().zip(block.as_chunks().0) {
        *word = u32::from_be_bytes(*bytes);
    }
    rounds256(state, &mut w);
    // The schedule can be run backwards to the block.
    w.zeroize();
}

pub(super) fn compress512(state: &mut [u64; 8], block: &[u8; 128]) {
    let mut w = [0; 16];
    for (word, bytes) in w.iter_mut().zip(block.as_chunks().0) {
        *word = u64::from_be_bytes(*bytes);
    }
    rounds512(state, &mut w);
}
