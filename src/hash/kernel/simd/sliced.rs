//! SHA-256 steps on vectors that hold the same word of many lanes.

/// Defines `run` from the calling module's `WIDTH` and its vector functions: `splat`, `from_words`, `add`, `choose`,
/// `majority`, the four sigmas, `load` and `store`.
///
/// A macro, because generic code cannot take its target features from a type parameter.
macro_rules! define_run {
    ($features:literal) => {
        #[target_feature(enable = $features)]
        pub(super) fn run(prefix: &super::Prefix, lanes: &mut [Lane], steps: u32) {
            use super::super::constants::{IV256, K256, STEP_BITS};

            // Spare slots repeat the last lane, and are not stored.
            let last = lanes.len() - 1;
            let (mut heights, mut suffixes) = ([0; WIDTH], [0; WIDTH]);
            for n in 0..WIDTH {
                let lane = &lanes[n.min(last)];
                (heights[n], suffixes[n]) = (lane.height, lane.suffix(prefix.domain));
            }
            let (mut height, suffix) = (from_words(heights), from_words(suffixes));
            let mut value = load(lanes);

            for _ in 0..steps {
                // Unrolled, so that the compiler folds the padding and hoists what depends only on the id.
                let mut w = [splat(0); 16];
                for i in 0..4 {
                    w[i] = splat(prefix.words[i]);
                }
                w[4] = height;
                w[5..13].copy_from_slice(&value);
                w[13] = suffix;
                w[15] = splat(STEP_BITS);
                let mut state = [splat(0); 8];
                for i in 0..8 {
                    state[i] = splat(prefix.state[i]);
                }
                super::sliced::rounds!(w, state:
                    4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32 33
                    34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60 61 62 63
                );
                for i in 0..8 {
                    value[i] = add(state[i], splat(IV256[i]));
                }
                height = add(height, splat(u32::MAX));
            }
            store(lanes, value);
        }
    };
}

macro_rules! rounds {
    ($w:ident, $state:ident: $($i:literal)*) => {$(
        if $i >= 16 {
            let older = add(add($w[$i % 16], small0($w[($i + 1) % 16])), $w[($i + 9) % 16]);
            $w[$i % 16] = add(older, small1($w[($i + 14) % 16]));
        }
        let [a, b, c, d, e, f, g, h] = $state;
        let t1 = add(add(add(h, add($w[$i % 16], splat(K256[$i]))), choose(e, f, g)), big1(e));
        $state = [add(t1, add(majority(a, b, c), big0(a))), a, b, c, add(d, t1), e, f, g];
    )*};
}

pub(super) use {define_run, rounds};
