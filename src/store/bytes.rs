//! The primitives that stored values are made of. No bytes make a reader panic.

use super::{Result, StoreError};

/// Seven bits a byte, lowest first; the top bit says that more follow.
pub(super) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Bytes after their length.
pub(super) fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// A time that may be missing.
pub(super) fn put_time(out: &mut Vec<u8>, time: Option<i64>) {
    out.push(time.is_some().into());
    time.into_iter().for_each(|time| put_varint(out, time.cast_unsigned()));
}

/// Text that sorts as it reads, whatever follows it. UTF-8 has no byte above 0xF4, so adding one to
/// each frees zero to end it.
pub(super) fn put_ordered_text(out: &mut Vec<u8>, text: &str) {
    out.extend(text.bytes().map(|byte| byte + 1));
    out.push(0);
}

/// Takes values off the front of some bytes.
pub(super) struct Reader<'a> {
    pub rest: &'a [u8],
    /// What the bytes should be, for errors.
    what: &'static str,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8], what: &'static str) -> Self {
        Self { rest: bytes, what }
    }

    #[cold]
    pub fn malformed(&self) -> StoreError {
        StoreError::malformed(self.what)
    }

    pub fn byte(&mut self) -> Result<u8> {
        self.rest.split_off_first().copied().ok_or_else(|| self.malformed())
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..length).ok_or_else(|| self.malformed())
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| self.malformed())
    }

    /// The option that the next byte selects.
    pub fn choice<T: Copy>(&mut self, options: &[T]) -> Result<T> {
        options.get(usize::from(self.byte()?)).copied().ok_or_else(|| self.malformed())
    }

    pub fn flag(&mut self) -> Result<bool> {
        self.choice(&[false, true])
    }

    #[inline]
    pub fn varint<T: TryFrom<u64>>(&mut self) -> Result<T> {
        let value = match self.rest {
            [short @ ..0x80, rest @ ..] => {
                self.rest = rest;
                u64::from(*short)
            }
            _ => self.long_varint()?,
        };
        value.try_into().map_err(|_| self.malformed())
    }

    fn long_varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(self.malformed())
    }

    pub fn time(&mut self) -> Result<Option<i64>> {
        self.flag()?.then(|| self.varint().map(u64::cast_signed)).transpose()
    }

    #[inline]
    pub fn sized(&mut self) -> Result<&'a [u8]> {
        let length = self.varint()?;
        self.take(length)
    }

    pub fn sized_text(&mut self) -> Result<String> {
        String::from_utf8(self.sized()?.to_vec()).map_err(|_| self.malformed())
    }

    /// Passes over what [`put_ordered_text`] wrote, and returns it without its end.
    pub fn skip_ordered_text(&mut self) -> Result<&'a [u8]> {
        let length = memchr::memchr(0, self.rest).ok_or_else(|| self.malformed())?;
        Ok(&self.take(length + 1)?[..length])
    }

    pub fn ordered_text(&mut self) -> Result<String> {
        let bytes = self.skip_ordered_text()?.iter().map(|byte| byte - 1).collect();
        String::from_utf8(bytes).map_err(|_| self.malformed())
    }
}
