//! The storage CRC by carry-less multiplication. A round checks about 90 records, and with tables that is a seventh of
//! it.

use core::arch::x86_64::{__m128i, _mm_clmulepi64_si128, _mm_cvtsi64_si128, _mm_cvtsi128_si64, _mm_xor_si128};

use crc::CRC_24_FLEXRAY_A;

const POLYNOMIAL: u64 = 1 << 24 | CRC_24_FLEXRAY_A.poly as u64;
const MOST_WORDS: usize = 12;

/// `start · x^power` modulo the polynomial.
const fn shifted(mut start: u64, mut power: usize) -> u64 {
    while power > 0 {
        start = start << 1 ^ if start >> 23 == 1 { POLYNOMIAL } else { 0 };
        power -= 1;
    }
    start
}

/// `start · x^(step · i)` for each `i`.
const fn powers<const N: usize>(start: u64, step: usize) -> [u64; N] {
    let (mut powers, mut i) = ([start; N], 1);
    while i < N {
        powers[i] = shifted(powers[i - 1], step);
        i += 1;
    }
    powers
}

/// What a word counts for, by how many words follow it.
static WEIGHTS: [u64; MOST_WORDS] = powers(shifted(1, 24), 64);

/// What the initial value comes to, by the length of the data.
static INITIAL: [u64; 8 * MOST_WORDS] = powers(CRC_24_FLEXRAY_A.init as u64, 8);

/// `x^64` divided by the polynomial, for Barrett's reduction.
const RECIPROCAL: u64 = {
    let (mut quotient, mut power) = (0, 0);
    while power < 64 {
        quotient = quotient << 1 | shifted(1, power) >> 23;
        power += 1;
    }
    quotient
};

/// The CRC of a record's bytes after its first three. `None` if the processor lacks the instruction, or for a length
/// that storage does not use. Records of whole words are loaded as they were stored, since a load across two stores
/// stalls.
#[inline]
pub(crate) fn crc24(record: &[u8]) -> Option<u32> {
    let (first, data) = (record.first_chunk()?, record.get(3..)?);
    let (initial, (head, words)) = (INITIAL.get(data.len())?, data.as_rchunks());
    let after_head = 5u32.checked_sub(head.len() as u32)?;
    let head = (u64::from_be_bytes(*first) & ((1 << 40) - 1)) >> (8 * after_head);
    // SAFETY: the instruction is there.
    is_x86_feature_detected!("pclmulqdq").then(|| (unsafe { remainder(head, words) } ^ initial) as u32)
}

#[target_feature(enable = "pclmulqdq")]
fn remainder(head: u64, words: &[[u8; 8]]) -> u64 {
    let vector = |value: u64| _mm_cvtsi64_si128(value as i64);
    let times_low = |a: __m128i, b: u64| _mm_clmulepi64_si128(a, vector(b), 0);
    let times_high = |a: __m128i, b: u64| _mm_clmulepi64_si128(a, vector(b), 1);
    let mut sum = times_low(vector(head), WEIGHTS[words.len()]);
    for (word, weight) in words.iter().rev().zip(&WEIGHTS) {
        sum = _mm_xor_si128(sum, times_low(vector(u64::from_be_bytes(*word)), *weight));
    }
    // From 88 bits to 64, and then to 24.
    let low = _mm_xor_si128(sum, times_high(sum, const { shifted(1, 64) }));
    _mm_cvtsi128_si64(_mm_xor_si128(low, times_high(times_low(low, RECIPROCAL), POLYNOMIAL))) as u64
}
