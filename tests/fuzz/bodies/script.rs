//! A fuzzer's input, read as choices. Past its end every choice is 0.

pub struct Script<'a>(pub &'a [u8]);

impl<'a> Script<'a> {
    pub fn is_over(&self) -> bool {
        self.0.is_empty()
    }

    /// Up to `len` bytes.
    pub fn bytes(&mut self, len: usize) -> &'a [u8] {
        self.0.split_off(..len.min(self.0.len())).unwrap()
    }

    pub fn below(&mut self, bound: usize) -> usize {
        let bytes = self.bytes(if bound > 256 { 3 } else { 1 });
        bytes.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)) % bound.max(1)
    }

    pub fn flag(&mut self) -> bool {
        self.below(2) == 1
    }

    pub fn pick<'i, T>(&mut self, items: &'i [T]) -> &'i T {
        &items[self.below(items.len())]
    }

    /// A small number, or one at the edge of a limit.
    pub fn number(&mut self) -> u32 {
        let edge = *self.pick(&[0, 0, 8, 1 << 8, 1 << 16, 1 << 20, 1 << 27, 1 << 31]);
        (self.below(16) as u32).wrapping_add(edge).wrapping_sub(4)
    }

    /// One edit that keeps the length.
    pub fn alter(&mut self, bytes: &mut [u8]) {
        // Formats keep their structure at the start.
        let reach = *self.pick(&[bytes.len(), bytes.len().min(160)]);
        let at = self.below(reach);
        let (at, new) = match self.below(4) {
            0 => (at, bytes.get(at).map(|byte| byte ^ 1 << self.below(8)).into_iter().collect()),
            1 => (at & !3, self.number().to_be_bytes().to_vec()),
            2 => (at, bytes[self.below(bytes.len())..].iter().copied().take(48).collect()),
            _ => {
                let len = 1 + self.below(8);
                (at, self.bytes(len).to_vec())
            }
        };
        bytes[at..].iter_mut().zip(new).for_each(|(byte, new)| *byte = new);
    }

    /// A few edits of any kind.
    pub fn edited(&mut self, original: &[u8]) -> Vec<u8> {
        let mut bytes = original.to_vec();
        for _ in 0..=self.below(3) {
            let (at, len) = (self.below(bytes.len()), *self.pick(&[1, 4, 32, 48, 84, 255]));
            match self.below(16) {
                0 => bytes.truncate(at),
                1 => drop(bytes.drain(at..bytes.len().min(at + len))),
                2 => drop(bytes.splice(at..at, self.bytes(len).iter().copied())),
                3 => bytes = self.bytes(len).to_vec(),
                _ => self.alter(&mut bytes),
            }
        }
        bytes
    }
}
