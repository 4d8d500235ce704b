//! A push being put together from frames, each element checked as soon as it can be.

use core::ops::Range;

use heapless::Vec;

use crate::base::bytes::{array, be16, be32, part, put};
use crate::base::error::{Error, ensure};
use crate::base::memory::{Arena, Buffer};
use crate::base::values::{Element, Height};
use crate::frames::link::Frame;
use crate::frames::message::{self, ENTRY_WORDS, WORD, push_words};
use crate::frames::words::ManyWords;
use crate::hash::kernel::{BATCH, Lane};
use crate::hash::step::{Domain, Stepper};
use crate::party::Party;
use crate::scheme::entry::Entry;
use crate::scheme::keys::{Header, KEY_PIECE};
use crate::scheme::oracle;
use crate::scheme::params::ParamSet;
use crate::storage::device::Device;
use crate::storage::slot::{FIRST_CELL, Slot};
use crate::storage::state::HEADER;

/// For each element: its chain in two bytes, how often it is drawn in one, and once checked its height in three.
const DRAW_LEN: usize = 6;

pub(super) struct Incoming<'a> {
    /// The push. Before pairing, a piece of the pusher key.
    pub message: Buffer<'a>,
    pub held: ManyWords,
    draws: Buffer<'a>,
    /// How many elements the entry draws, or 0 until all of the entry is here.
    elements: usize,
    /// A bit for each element that has hashed down to the top.
    pub checked: u64,
    /// Elements that failed, and frames that showed another entry.
    failures: u32,
    /// What the acknowledgement must carry.
    pub check: [u8; 4],
}

fn message_len(set: ParamSet) -> usize {
    (WORD * push_words(set.kappa() as usize)).max(32 * KEY_PIECE as usize)
}

fn words_of(element: usize) -> Range<usize> {
    push_words(element)..push_words(element + 1)
}

impl<'a> Incoming<'a> {
    pub const fn new() -> Self {
        Self {
            message: Buffer::empty(),
            held: ManyWords::NONE,
            draws: Buffer::empty(),
            elements: 0,
            checked: 0,
            failures: 0,
            check: [0; 4],
        }
    }

    pub fn memory(set: ParamSet) -> usize {
        message_len(set) + DRAW_LEN * set.kappa() as usize
    }

    pub fn attach(&mut self, set: ParamSet, arena: &mut Arena<'a>) -> Result<(), Error> {
        self.message = arena.take(message_len(set))?;
        self.draws = arena.take(DRAW_LEN * set.kappa() as usize)?;
        Ok(())
    }

    pub fn clear(&mut self) {
        (self.held, self.elements, self.checked, self.failures) = (ManyWords::NONE, 0, 0, 0);
    }

    pub fn has_begun(&self) -> bool {
        self.held.first_run().is_some()
    }

    pub fn is_valid(&self) -> bool {
        self.elements > 0 && self.checked.count_ones() as usize == self.elements
    }

    pub fn entry(&self) -> Entry {
        Entry(*array(&self.message, 0))
    }

    /// The push's words, as far as they are known.
    pub fn words(&self) -> Range<usize> {
        0..push_words(if self.elements > 0 { self.elements } else { self.draws.len() / DRAW_LEN })
    }

    /// Whether more speaks against the held entry than for it. Without a link key, anyone could have sent it.
    pub fn doubts_entry(&self) -> bool {
        self.failures > self.checked.count_ones()
    }

    /// The chain, new height and value of each element of a valid push.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = (u16, Height, &Element)> {
        (0..self.elements).map(|element| {
            let draw = part(&self.draws, DRAW_LEN * element, DRAW_LEN);
            (be16(draw, 0), be32(draw, 2) & 0xff_ffff, array(&self.message, WORD * push_words(element)))
        })
    }

    /// Takes a frame of the push for the next depth. `admit` says whether an entry may come next.
    pub fn receive<D: Device>(
        &mut self,
        party: &mut Party<D>,
        frame: &Frame,
        admit: impl FnOnce(&Party<D>, &Entry) -> Result<(), Error>,
    ) -> Result<(), Error> {
        ensure(frame.words.end <= push_words(party.params.set.kappa() as usize), Error::FrameFormat)?;
        if frame.words.start < ENTRY_WORDS {
            self.receive_entry(party, frame, admit).inspect_err(|_| self.failures = self.failures.saturating_add(1))?;
        }
        let whole = message::whole_elements(&frame.words);
        let touched = whole.start.saturating_sub(1)..(whole.end + 1).min(self.draws.len() / DRAW_LEN);
        for element in touched.filter(|&element| self.checked >> element & 1 == 0) {
            // A whole element has no tag, so it must not displace pieces that had one. If it can be checked it is
            // checked where it lies, and copied only once it has passed.
            if !whole.contains(&element) || (self.elements == 0 && !self.held.has_any(words_of(element))) {
                let (words, bytes) = frame.overlap(words_of(element));
                if !words.is_empty() {
                    put(&mut self.message, WORD * words.start, bytes);
                    self.held.insert(words);
                }
            }
        }
        let result = self.check_elements(party, frame, whole);
        if result == Err(Error::BadElement) {
            // The buffer may hold an earlier copy of the element that failed. Left unchecked, it would never be asked for.
            self.check_elements(party, frame, 0..0)?;
        }
        if self.is_valid() { Ok(()) } else { result }
    }

    fn receive_entry<D: Device>(
        &mut self,
        party: &Party<D>,
        frame: &Frame,
        admit: impl FnOnce(&Party<D>, &Entry) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (words, bytes) = frame.overlap(0..ENTRY_WORDS);
        let mut entry = self.entry();
        put(&mut entry.0, WORD * words.start, bytes);
        if self.elements > 0 {
            if entry == self.entry() {
                return Ok(());
            }
            ensure(!self.is_valid() && self.failures >= self.checked.count_ones(), Error::Divergence)?;
        }
        if self.held.has_all(0..words.start) && self.held.has_all(words.end..ENTRY_WORDS) {
            admit(party, &entry)?;
            let mut output = [0; 64];
            party.draw(Some(&entry), &mut output);
            (self.elements, self.checked, self.failures, self.check) = (0, 0, 0, oracle::check_bytes(&output));
            oracle::distinct(&output, party.params.set, |chain, count| {
                let [high, low] = chain.to_be_bytes();
                put(&mut self.draws, DRAW_LEN * self.elements, &[high, low, count]);
                self.elements += 1;
            });
        }
        put(&mut self.message, 0, &entry.0);
        self.held.insert(words);
        Ok(())
    }

    /// Hashes down each unchecked element that is `whole` in the frame or complete in the buffer.
    fn check_elements<D: Device>(
        &mut self,
        party: &mut Party<D>,
        frame: &Frame,
        whole: Range<usize>,
    ) -> Result<(), Error> {
        let id = *Header::id_of(party.store.state.get(HEADER));
        let stepper = Stepper { id: &id, engine: party.engine };
        let (mut next, mut slot, mut result) = (0, Slot::blank(), Ok(()));
        while next < self.elements {
            let mut lanes = Vec::<Lane, BATCH>::new();
            let mut tops = Vec::<(u8, Element), BATCH>::new();
            while next < self.elements && !lanes.is_full() {
                let element = next;
                next += 1;
                let value = match whole.contains(&element) {
                    _ if self.checked >> element & 1 != 0 => continue,
                    true => array(frame.overlap(words_of(element)).1, 0),
                    false if self.held.has_all(words_of(element)) => array(&self.message, WORD * push_words(element)),
                    false => continue,
                };
                let &[high, low, count] = array(&self.draws, DRAW_LEN * element);
                let chain = u16::from_be_bytes([high, low]);
                party.store.get(FIRST_CELL + u32::from(chain), &mut slot)?;
                // Neither vector is full.
                let _ = lanes.push(Lane {
                    value: *value,
                    height: slot.tag() + u32::from(count),
                    steps: count.into(),
                    chain,
                });
                let _ = tops.push((element as u8, *slot.payload()));
            }
            stepper.walk(Domain::Fabric, &mut lanes)?;
            for (lane, (element, top)) in lanes.iter().zip(&tops) {
                let element = usize::from(*element);
                let passed = lane.value == *top && lane.height <= party.params.length;
                self.record(element, passed.then_some(lane.height), whole.contains(&element).then_some(frame));
                result = result.and(ensure(passed, Error::BadElement));
            }
        }
        result
    }

    /// Keeps an element that passed at `height`, or forgets one that failed. `frame` holds it, unless the buffer does.
    fn record(&mut self, element: usize, height: Option<Height>, frame: Option<&Frame>) {
        let Some(height) = height else {
            self.failures = self.failures.saturating_add(1);
            if frame.is_none() {
                self.held.remove(words_of(element));
            }
            return;
        };
        if let Some(frame) = frame {
            put(&mut self.message, WORD * push_words(element), array::<32>(frame.overlap(words_of(element)).1, 0));
            self.held.insert(words_of(element));
        }
        put(&mut self.draws, DRAW_LEN * element + 3, &height.to_be_bytes()[1..]);
        self.checked |= 1 << element;
    }
}
