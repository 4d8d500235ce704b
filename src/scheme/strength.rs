//! Counting estimates of strength, in tenths of a bit and without floating point.

/// With one acknowledgement withheld: `log2(w^κ · κ! / (2κ)!)`.
pub(crate) fn stated(log_width: u32, kappa: u32) -> Bits {
    Bits(((kappa * log_width) << FRACTION).saturating_sub(log2_product(kappa + 1, 2 * kappa)))
}

/// The paper's `log2 G`, where `G` counts the multisets of `κ` chains.
pub(crate) fn multisets(log_width: u32, kappa: u32) -> Bits {
    let width = 1 << log_width;
    Bits(log2_product(width, width + kappa - 1).saturating_sub(log2_product(1, kappa)))
}

const FRACTION: u32 = 16;

/// A number of bits in fixed point.
#[derive(Clone, Copy)]
pub(crate) struct Bits(u32);

impl Bits {
    pub fn at_least(self, bits: u32) -> bool {
        self.0 >> FRACTION >= bits
    }

    pub fn tenths(self) -> u32 {
        (self.0 * 10 + (1 << (FRACTION - 1))) >> FRACTION
    }
}

/// `log2(first · … · last)`. The product is kept as a 32-bit mantissa in [1, 2) and an exponent.
fn log2_product(first: u32, last: u32) -> u32 {
    let mut mantissa: u32 = 1 << 31;
    let mut log = 0;
    let mut multiply = |factor: Option<u32>| {
        let mut product = u64::from(mantissa) * u64::from(factor.unwrap_or(mantissa));
        if factor.is_none() {
            product >>= 31;
            log *= 2;
        }
        while product >> 32 != 0 {
            product >>= 1;
            log += 1;
        }
        mantissa = product as u32;
    };
    (first..last + 1).for_each(|factor| multiply(Some(factor)));
    // Squaring doubles the logarithm, which moves one more bit of it into the exponent.
    (0..FRACTION).for_each(|_| multiply(None));
    log
}
