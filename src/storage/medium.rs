//! Turns writes of any size into whole program units.

use super::device::{Device, DeviceError, EraseMode, Geometry};
use crate::base::bytes::{part, part_mut, put};
use crate::base::error::Error;
use crate::base::memory::Buffer;

/// No program crosses a boundary of this many bytes, as serial flash requires.
const PAGE: usize = 256;

pub(crate) struct Medium<'a, D> {
    pub device: D,
    pub geometry: Geometry,
    /// Mirrors one aligned stretch of the device. Its length is a power of two.
    pub buffer: Buffer<'a>,
    /// Where the run being written goes on, and how many bytes before that are not yet programmed.
    next: u64,
    pending: usize,
}

pub(crate) const fn buffer_len(program_unit: u32) -> usize {
    if size_of::<usize>() > 4 || program_unit > 32 { PAGE } else { 32 }
}

impl<D: Device> Medium<'_, D> {
    #[inline]
    pub const fn new(device: D) -> Self {
        Self { device, geometry: Geometry::rewritable(0), buffer: Buffer::empty(), next: 0, pending: 0 }
    }

    pub fn is_flash(&self) -> bool {
        self.geometry.erase_mode != EraseMode::NotNeeded
    }

    fn blank(&self) -> u8 {
        if self.geometry.erase_mode == EraseMode::ToOnes { 0xff } else { 0 }
    }

    /// Bytes that the device cannot decode come back as zeros, which no checksum accepts.
    #[inline]
    pub fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), Error> {
        match self.device.read(offset, buffer) {
            Err(DeviceError::Unreadable) => buffer.fill(0),
            result => result?,
        }
        Ok(())
    }

    /// Continues the run of bytes if `offset` follows it, and otherwise ends it and starts another. A run is padded to
    /// whole units at both ends, so two runs must not share a unit.
    pub fn write(&mut self, offset: u64, mut bytes: &[u8]) -> Result<(), Error> {
        let aligned =
            (offset as usize | bytes.len() | bytes.as_ptr().addr()) & (self.geometry.program_unit as usize - 1) == 0;
        if aligned && self.pending == 0 {
            return self.program(offset, bytes);
        }
        if offset != self.next || self.pending == 0 {
            self.flush()?;
            self.next = offset & !u64::from(self.geometry.program_unit - 1);
            self.pad((offset - self.next) as usize);
        }
        while !bytes.is_empty() {
            let at = self.position();
            let taken = bytes.len().min(self.buffer.len() - at);
            put(&mut self.buffer, at, part(bytes, 0, taken));
            bytes = bytes.get(taken..).unwrap_or_default();
            self.advance(taken);
            if self.position() == 0 {
                self.flush()?;
            }
        }
        Ok(())
    }

    /// Programs whole units from where they lie, a page at a time.
    #[inline]
    fn program(&mut self, mut offset: u64, mut bytes: &[u8]) -> Result<(), Error> {
        while let Some((page, rest)) = bytes.split_at_checked(bytes.len().min(PAGE - offset as usize % PAGE))
            && !page.is_empty()
        {
            self.device.program(offset, page)?;
            (offset, bytes) = (offset + page.len() as u64, rest);
        }
        Ok(())
    }

    #[inline]
    fn position(&self) -> usize {
        self.next as usize & self.buffer.len().wrapping_sub(1)
    }

    #[inline]
    fn advance(&mut self, len: usize) {
        self.next += len as u64;
        self.pending += len;
    }

    fn pad(&mut self, len: usize) {
        if len > 0 {
            let (at, blank) = (self.position(), self.blank());
            part_mut(&mut self.buffer, at, len).fill(blank);
            self.advance(len);
        }
    }

    /// Ends the run and programs what is left of it.
    pub fn flush(&mut self) -> Result<(), Error> {
        if self.pending > 0 {
            self.pad((self.next as usize).wrapping_neg() & (self.geometry.program_unit as usize - 1));
            let len = core::mem::take(&mut self.pending);
            let offset = self.next - len as u64;
            self.device
                .program(offset, part(&self.buffer, offset as usize & self.buffer.len().wrapping_sub(1), len))?;
        }
        Ok(())
    }

    pub fn sync(&mut self) -> Result<(), Error> {
        self.flush()?;
        Ok(self.device.sync()?)
    }

    /// Makes whole blocks ready to be programmed. On a device with no erase their old bytes stay.
    pub fn erase(&mut self, mut offset: u64, len: u32) -> Result<(), Error> {
        let end = offset + u64::from(len);
        while self.is_flash() && offset < end {
            self.device.erase(offset)?;
            offset += u64::from(self.geometry.erase_block);
        }
        Ok(())
    }

    /// Durably blanks whole blocks, on any device.
    pub fn clear(&mut self, mut offset: u64, len: u32) -> Result<(), Error> {
        self.flush()?;
        self.erase(offset, len)?;
        self.buffer.fill(0);
        let end = offset + u64::from(len);
        while !self.is_flash() && offset < end {
            self.device.program(offset, &self.buffer)?;
            offset += self.buffer.len() as u64;
        }
        self.sync()
    }
}
