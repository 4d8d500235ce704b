//! Keys, evidence and segments are too large for RAM, so they pass through these in pieces.

use super::error::Error;

/// Bytes to read, of a size known beforehand. The judge reads each byte once, in order.
pub trait Source {
    /// The size in bytes.
    fn size(&mut self) -> Result<u64, Error>;

    /// Fills `buffer` from `offset`. The range lies within the size.
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), Error>;
}

/// Somewhere to write. With `std`, every [`std::io::Write`] is one; pieces are small, so buffer a file.
pub trait Sink {
    /// Takes the next bytes.
    fn write(&mut self, bytes: &[u8]) -> Result<(), Error>;
}

impl Source for &[u8] {
    fn size(&mut self) -> Result<u64, Error> {
        Ok(self.len() as u64)
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), Error> {
        let rest = usize::try_from(offset).ok().and_then(|offset| self.get(offset..));
        buffer.copy_from_slice(rest.and_then(|rest| rest.get(..buffer.len())).ok_or(Error::Stream)?);
        Ok(())
    }
}

#[cfg(feature = "std")]
impl Source for std::fs::File {
    fn size(&mut self) -> Result<u64, Error> {
        Ok(self.metadata().map_err(|_| Error::Stream)?.len())
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), Error> {
        use std::io::{Read, Seek, SeekFrom};
        self.seek(SeekFrom::Start(offset)).and_then(|_| self.read_exact(buffer)).map_err(|_| Error::Stream)
    }
}

#[cfg(feature = "std")]
impl<W: std::io::Write> Sink for W {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.write_all(bytes).map_err(|_| Error::Stream)
    }
}
