//! Turning C arguments into references, or into the error that says what is wrong with them.

use core::slice;

use super::library::{WSTACK_OK, wstack_result};
use crate::base::error::{Error, Refusal, ensure};

/// No struct will ever be this large. A size field above it was never set.
const MOST_STRUCT: usize = 4096;

#[inline]
pub(super) fn call(body: impl FnOnce() -> Result<(), Error>) -> wstack_result {
    body().map_or_else(|error| error as wstack_result, |()| WSTACK_OK)
}

/// [`call`] for a function that says what size it needed. `needed` may be NULL.
#[inline]
pub(super) unsafe fn call_sized(needed: *mut u64, body: impl FnOnce() -> Result<(), Refusal>) -> wstack_result {
    call(|| {
        let needed = unsafe { optional(needed, Out::new) }?;
        let result = body();
        needed.into_iter().for_each(|needed| needed.set(result.err().map_or(0, |refusal| refusal.needed)));
        Ok(result?)
    })
}

#[inline]
pub(super) fn check<T>(pointer: *const T) -> Result<(), Error> {
    ensure(!pointer.is_null(), Error::Null)?;
    ensure(pointer.is_aligned(), Error::Misaligned)
}

/// Applies `convert` unless the pointer is NULL.
pub(super) unsafe fn optional<T, U>(
    pointer: *mut T,
    convert: unsafe fn(*mut T) -> Result<U, Error>,
) -> Result<Option<U>, Error> {
    if pointer.is_null() { Ok(None) } else { unsafe { convert(pointer) }.map(Some) }
}

/// A value that C passes as a byte array.
#[inline]
pub(super) unsafe fn value<'a, T>(bytes: *const u8) -> Result<&'a T, Error> {
    check(bytes.cast::<T>())?;
    Ok(unsafe { &*bytes.cast() })
}

fn check_items<T>(pointer: *const T, count: usize) -> Result<(), Error> {
    check(pointer)?;
    ensure(count <= isize::MAX as usize / size_of::<T>(), Error::InvalidArgument)
}

/// NULL is allowed for no items.
pub(super) unsafe fn items<'a, T>(pointer: *const T, count: usize) -> Result<&'a [T], Error> {
    if count == 0 {
        return Ok(&[]);
    }
    check_items(pointer, count)?;
    Ok(unsafe { slice::from_raw_parts(pointer, count) })
}

/// For buffers that are only ever written before they are read.
pub(super) unsafe fn items_mut<'a, T>(pointer: *mut T, count: usize) -> Result<&'a mut [T], Error> {
    check_items(pointer, count)?;
    Ok(unsafe { slice::from_raw_parts_mut(pointer, count) })
}

/// The size that a struct's leading field states, which must cover this version's fields.
unsafe fn stated_size<T>(pointer: *const T) -> Result<usize, Error> {
    check(pointer)?;
    let size = unsafe { pointer.cast::<u32>().read() } as usize;
    ensure((size_of::<T>()..=MOST_STRUCT).contains(&size), Error::StructSize).map(|()| size)
}

/// An input struct. Fields from a later header must be zero, since this version would ignore what they ask for.
pub(super) unsafe fn input<'a, T>(pointer: *const T) -> Result<&'a T, Error> {
    let later = unsafe { items(pointer.wrapping_add(1).cast::<u8>(), stated_size(pointer)? - size_of::<T>()) }?;
    ensure(later.iter().all(|&byte| byte == 0), Error::StructSize)?;
    Ok(unsafe { &*pointer })
}

/// An output, checked before the call acts so that no result is lost for want of a place to put it.
pub(super) struct Out<T>(*mut T);

impl<T> Out<T> {
    #[inline]
    pub unsafe fn new(pointer: *mut T) -> Result<Self, Error> {
        check(pointer).map(|()| Self(pointer))
    }

    #[inline]
    pub fn set(self, value: T) {
        unsafe { self.0.write(value) }
    }
}

/// An output struct of plain integers, with a leading size.
pub(super) struct OutStruct<T>(*mut T, usize);

impl<T> OutStruct<T> {
    pub unsafe fn new(pointer: *mut T) -> Result<Self, Error> {
        Ok(Self(pointer, unsafe { stated_size(pointer) }?))
    }

    /// Clears all but the size, fields from a later header too, and gives the struct to be filled in.
    pub fn clear<'a>(self) -> &'a mut T {
        unsafe {
            self.0.cast::<u8>().add(4).write_bytes(0, self.1 - 4);
            &mut *self.0
        }
    }
}
