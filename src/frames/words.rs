//! Sets of a message's words: which are held, and which are still to be sent.

use core::ops::Range;

use super::message::MOST_WORDS;

/// Word `i` is bit `31 - i % 32` of group `i / 32`, as on the wire. Words beyond the set are never in it.
#[derive(Clone, Copy)]
pub(crate) struct Words<const GROUPS: usize>(pub [u32; GROUPS]);

/// For messages of up to 32 words.
pub(crate) type FewWords = Words<1>;

/// For pushes and pieces of the pusher key.
pub(crate) type ManyWords = Words<{ MOST_WORDS.div_ceil(32) }>;

/// The bits that `words` has in a group.
#[inline]
pub(crate) fn mask(words: &Range<usize>, group: usize) -> u32 {
    let from = |word: usize| u32::MAX.checked_shr(word.saturating_sub(32 * group) as u32).unwrap_or(0);
    from(words.start) & !from(words.end)
}

impl<const GROUPS: usize> Words<GROUPS> {
    pub const NONE: Self = Self([0; GROUPS]);

    #[inline]
    fn groups(words: &Range<usize>) -> Range<usize> {
        words.start / 32..words.end.div_ceil(32).min(GROUPS)
    }

    #[inline]
    fn update(&mut self, words: Range<usize>, change: impl Fn(u32, u32) -> u32) {
        for group in Self::groups(&words) {
            if let Some(bits) = self.0.get_mut(group) {
                *bits = change(*bits, mask(&words, group));
            }
        }
    }

    pub fn insert(&mut self, words: Range<usize>) {
        self.update(words, |bits, mask| bits | mask);
    }

    pub fn remove(&mut self, words: Range<usize>) {
        self.update(words, |bits, mask| bits & !mask);
    }

    /// The words in a group that are in `words` but not in this set.
    #[inline]
    pub fn lacking(&self, words: &Range<usize>, group: usize) -> u32 {
        mask(words, group) & !self.0.get(group).copied().unwrap_or(0)
    }

    pub fn has_all(&self, words: Range<usize>) -> bool {
        Self::groups(&words).all(|group| self.lacking(&words, group) == 0)
    }

    pub fn has_any(&self, words: Range<usize>) -> bool {
        Self::groups(&words).any(|group| self.lacking(&words, group) != mask(&words, group))
    }

    /// The first unbroken run of words.
    pub fn first_run(&self) -> Option<Range<usize>> {
        let (group, bits) = self.0.iter().enumerate().find(|(_, bits)| **bits != 0)?;
        let start = 32 * group + bits.leading_zeros() as usize;
        let lacking = (group..GROUPS + 1).map(|group| (group, self.lacking(&(start..32 * GROUPS + 1), group)));
        lacking
            .filter(|(_, bits)| *bits != 0)
            .map(|(group, bits)| start..32 * group + bits.leading_zeros() as usize)
            .next()
    }
}
