//! A block device in a file.

use std::fs::{File, OpenOptions, Permissions, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use super::device::{Device, DeviceError, Geometry};
use super::layout::MAGIC;
use super::recovery;
use super::slot::{Extent, Slot};
use crate::base::bytes::put;
use crate::base::error::{Error, ensure};

const OWNER_ONLY: u32 = 0o600;
const PAGE: usize = 4096;
const MOST_PENDING: usize = 256 * 1024;

/// Storage in an owner-only file, locked against any second opener for as long as this lives.
pub struct FileDevice {
    file: File,
    size: u64,
    /// Programs that follow one another are gathered into one write.
    pending: Vec<u8>,
    pending_at: u64,
    /// Opening reads the whole ring in small pieces, so one page is kept.
    page: Vec<u8>,
    page_at: u64,
    /// The process that took the lock. A forked child shares the lock, so it would sign from the same state.
    owner: u32,
}

impl FileDevice {
    /// Makes a file of `size` bytes, rounded up to 4 KiB, and reserves its space, so that a full disk shows now rather
    /// than in a round.
    ///
    /// A file that an interrupted creation left is taken over. A pairing, or any other content, is refused and kept.
    pub fn create(path: impl AsRef<Path>, size: u64) -> Result<Self, Error> {
        let path = path.as_ref();
        ensure(size > 0, Error::InvalidArgument)?;
        let mut device = Self::lock(OpenOptions::new().create(true).mode(OWNER_ONLY), path)?;
        ensure(!recovery::holds_pairing(&mut device)?, Error::PairingExists)?;
        ensure(device.is_unused()?, Error::FileAccess)?;
        device.file.set_permissions(Permissions::from_mode(OWNER_ONLY)).map_err(access_error)?;
        if let Err(error) = device.reserve(size.saturating_add(PAGE as u64 - 1) & !(PAGE as u64 - 1)) {
            // Give back whatever part was reserved; the first error is the one to report.
            let _ = device.file.set_len(0);
            return Err(device_error(error).into());
        }
        device.file.sync_all().map_err(device_error)?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(device_error)?;
        Ok(device)
    }

    /// Opens an existing file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::lock(&mut OpenOptions::new(), path.as_ref())
    }

    fn lock(options: &mut OpenOptions, path: &Path) -> Result<Self, Error> {
        let file = options.read(true).write(true).open(path).map_err(access_error)?;
        file.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked,
            TryLockError::Error(error) => access_error(error),
        })?;
        let metadata = file.metadata().map_err(access_error)?;
        ensure(metadata.is_file(), Error::FileAccess)?;
        let (size, owner) = (metadata.len(), std::process::id());
        Ok(Self { file, size, pending: Vec::new(), pending_at: 0, page: Vec::new(), page_at: 0, owner })
    }

    /// A creation that never committed has written nothing beyond the first sector, which is two pages.
    fn is_unused(&mut self) -> Result<bool, Error> {
        let mut first = 2 * PAGE as u64;
        if !self.size.is_multiple_of(PAGE as u64) || self.size <= first || !self.may_start_with_header()? {
            first = 0;
        }
        for at in (first..self.size).step_by(PAGE) {
            self.load_page(at)?;
            if self.page.iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether the bytes that every first header has in common are each in place, or still zero.
    fn may_start_with_header(&mut self) -> Result<bool, Error> {
        let (mut payload, mut found) = ([0; 32], [0; 12]);
        put(&mut payload, 0, MAGIC);
        self.read(0, &mut found)?;
        let mut header = Slot::header(Extent::default(), &payload);
        let header = header.encode();
        Ok([3].into_iter().chain(5..12).all(|at| found[at] == 0 || found[at] == header[at]))
    }

    fn reserve(&mut self, size: u64) -> io::Result<()> {
        self.page.clear();
        self.file.set_len(0)?;
        allocate(&self.file, size)?;
        self.size = size;
        Ok(())
    }

    fn load_page(&mut self, at: u64) -> Result<(), DeviceError> {
        self.page.resize(self.size.saturating_sub(at).min(PAGE as u64) as usize, 0);
        self.page_at = at;
        self.file.read_exact_at(&mut self.page, at).map_err(|error| {
            self.page.clear();
            device_error(error)
        })
    }

    fn flush(&mut self) -> Result<(), DeviceError> {
        let ours = self.owner == std::process::id();
        let written =
            if ours { self.file.write_all_at(&self.pending, self.pending_at) } else { Err(ErrorKind::Other.into()) };
        self.pending.clear();
        written.map_err(device_error)
    }
}

impl Drop for FileDevice {
    fn drop(&mut self) {
        // Closing alone would leave the lock with any child that another thread has forked and not yet replaced.
        if self.owner == std::process::id() {
            let _ = self.file.unlock();
        }
    }
}

impl Device for FileDevice {
    fn geometry(&self) -> Geometry {
        Geometry::rewritable(self.size)
    }

    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<(), DeviceError> {
        if !self.pending.is_empty() {
            self.flush()?;
        }
        let (at, within) = (offset - offset % PAGE as u64, (offset % PAGE as u64) as usize);
        if self.page.is_empty() || self.page_at != at {
            self.load_page(at)?;
        }
        match self.page.get(within..within + buffer.len()) {
            Some(bytes) => buffer.copy_from_slice(bytes),
            None => self.file.read_exact_at(buffer, offset).map_err(device_error)?,
        }
        Ok(())
    }

    fn program(&mut self, offset: u64, bytes: &[u8]) -> Result<(), DeviceError> {
        self.page.clear();
        let follows = offset == self.pending_at + self.pending.len() as u64 && self.pending.len() < MOST_PENDING;
        if !follows {
            self.flush()?;
            self.pending_at = offset;
        }
        self.pending.extend_from_slice(bytes);
        Ok(())
    }

    fn erase(&mut self, _: u64) -> Result<(), DeviceError> {
        Ok(())
    }

    fn sync(&mut self) -> Result<(), DeviceError> {
        self.flush()?;
        self.file.sync_data().map_err(device_error)
    }
}

/// Writes the space out. A hole or an unwritten extent would make each later sync update the file's metadata too.
fn allocate(file: &File, size: u64) -> io::Result<()> {
    let zeros = vec![0; MOST_PENDING];
    (0..size)
        .step_by(zeros.len())
        .try_for_each(|at| file.write_all_at(&zeros[..(size - at).min(zeros.len() as u64) as usize], at))
}

fn device_error(error: io::Error) -> DeviceError {
    match error.raw_os_error() {
        Some(libc::ENOSPC | libc::EDQUOT | libc::EFBIG) => DeviceError::Full,
        _ => DeviceError::Failed,
    }
}

fn access_error(error: io::Error) -> Error {
    if device_error(error) == DeviceError::Full { Error::DiskFull } else { Error::FileAccess }
}
