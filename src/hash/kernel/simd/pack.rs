//! Keeps a kernel's slots busy when lanes have unequal numbers of steps.
//!
//! This is McNaughton's wrap-around rule, which is optimal and needs no sorting. Lay the lanes end to end and cut the
//! line into one span for each slot. A lane that is cut takes its first steps at the start of the later slot, and the
//! rest at the end of the earlier one. The two parts cannot overlap in time, because no lane is longer than a span.

use super::super::Lane;
use super::{MAX_WIDTH, Prefix, Usable};

/// How many steps a set of lanes needs.
#[derive(Clone, Copy)]
pub(super) struct Work {
    lanes: usize,
    total: u64,
    longest: u32,
}

impl Work {
    #[inline]
    pub fn of(lanes: &[Lane]) -> Self {
        let (mut total, mut longest) = (0, 0);
        for lane in lanes {
            total += u64::from(lane.steps);
            longest = lane.steps.max(longest);
        }
        Self { lanes: lanes.len(), total, longest }
    }

    /// How many steps a kernel with `width` slots has to take.
    #[inline]
    pub fn turns(self, width: usize) -> u64 {
        self.in_groups(width).unwrap_or(self.span(width))
    }

    /// The turns when packed.
    #[inline]
    fn span(self, width: usize) -> u64 {
        self.total.div_ceil(width as u64).max(self.longest.into())
    }

    /// The turns when run in place, a group at a time, if the lanes are equal and packing would save one turn at most.
    #[inline]
    fn in_groups(self, width: usize) -> Option<u64> {
        let longest = u64::from(self.longest);
        let turns = self.lanes.div_ceil(width) as u64 * longest;
        (self.total == self.lanes as u64 * longest && turns <= self.span(width) + 1).then_some(turns)
    }
}

/// Takes every lane's steps. `work` must be that of `lanes`.
#[inline]
pub(super) fn walk(kernel: Usable, prefix: &Prefix, lanes: &mut [Lane], work: Work) {
    if work.total == 0 {
        return;
    }
    if work.in_groups(kernel.width()).is_some() {
        for group in lanes.chunks_mut(kernel.width()) {
            kernel.run(prefix, group, work.longest);
        }
    } else {
        walk_packed(kernel, prefix, lanes, work.span(kernel.width()));
    }
}

fn walk_packed(kernel: Usable, prefix: &Prefix, lanes: &mut [Lane], span: u64) {
    // For each slot: a copy of its lane, where that came from, and the time at which it is to be put back.
    let mut slots = [Lane::UNSET; MAX_WIDTH];
    let mut source = [0; MAX_WIDTH];
    let mut due = [u64::MAX; MAX_WIDTH];

    let (mut used, mut line, mut cut) = (0, 0, 0);
    for (index, lane) in lanes.iter().enumerate() {
        line += u64::from(lane.steps);
        if line > cut {
            (slots[used], source[used], due[used]) = (*lane, index, line - cut);
            used += 1;
            cut += span;
        }
    }
    let (slots, due) = (&mut slots[..used], &mut due[..used]);

    let mut now = 0;
    while now < span {
        let next = due.iter().copied().fold(span, u64::min);
        // No more than one lane's steps, so it fits.
        let steps = (next - now) as u32;
        kernel.run(prefix, slots, steps);
        now = next;

        let mut finished = 0u32;
        for (slot, (lane, due)) in slots.iter_mut().zip(&*due).enumerate() {
            lane.height = lane.height.wrapping_sub(steps);
            finished |= u32::from(*due == now) << slot;
        }
        // Later slots first: a lane that is cut may leave one slot just as it enters the one before.
        while let Some(slot) = finished.checked_ilog2() {
            finished ^= 1 << slot;
            let slot = slot as usize;
            lanes[source[slot]].value = slots[slot].value;
            due[slot] = u64::MAX;
            if now < span
                && let Some(index) = (source[slot] + 1..lanes.len()).find(|&index| lanes[index].steps != 0)
            {
                let lane = &lanes[index];
                let share = u64::from(lane.steps).min(span - now);
                slots[slot] = Lane { height: lane.height.wrapping_sub(lane.steps - share as u32), ..*lane };
                (source[slot], due[slot]) = (index, now + share);
            }
        }
    }

    for slot in slots {
        // SAFETY: the pointer comes from a reference. Whole words, because `zeroize` would store byte by byte.
        unsafe { core::ptr::from_mut(slot).cast::<[u32; 8]>().write_volatile([0; 8]) };
    }
}
