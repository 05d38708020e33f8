//! The primitives that stored values are made of. A [`Reader`] never panics, whatever its input.

use crate::store::{Result, StoreError};
use crate::theory::{Diagnostic, Position, Severity};

/// The 128-bit XXH3 hash of a text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) struct Digest(pub(in crate::store) [u8; 16]);

impl Digest {
    pub fn of(text: impl AsRef<[u8]>) -> Self {
        Self(xxhash_rust::xxh3::xxh3_128(text.as_ref()).to_be_bytes())
    }
}

/// Writes seven bits in each byte, lowest first. The top bit says that more bytes follow.
pub(crate) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Writes the length as a varint, and then the bytes.
pub(crate) fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Writes an optional time.
pub(crate) fn put_time(out: &mut Vec<u8>, time: Option<i64>) {
    out.push(time.is_some().into());
    time.into_iter().for_each(|time| put_varint(out, time.cast_unsigned()));
}

/// Writes text so that keys sort by it, whatever follows. UTF-8 has no byte above 0xF4, so adding
/// one to each byte leaves zero free as a terminator.
pub(crate) fn put_ordered_text(out: &mut Vec<u8>, text: &str) {
    out.extend(text.bytes().map(|byte| byte + 1));
    out.push(0);
}

/// Decodes values from the front of a byte slice.
pub(crate) struct Reader<'a> {
    pub rest: &'a [u8],
    /// The name of the value that is being decoded, for error messages.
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

    /// Reads one byte as an index into `options`.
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

    /// Skips what [`put_ordered_text`] wrote, and returns those bytes without the terminator.
    pub fn skip_ordered_text(&mut self) -> Result<&'a [u8]> {
        let length = memchr::memchr(0, self.rest).ok_or_else(|| self.malformed())?;
        Ok(&self.take(length + 1)?[..length])
    }

    pub fn ordered_text(&mut self) -> Result<String> {
        let bytes = self.skip_ordered_text()?.iter().map(|byte| byte - 1).collect();
        String::from_utf8(bytes).map_err(|_| self.malformed())
    }
}

pub(crate) fn put_diagnostics(out: &mut Vec<u8>, diagnostics: &[Diagnostic]) {
    put_varint(out, diagnostics.len() as u64);
    diagnostics.iter().for_each(|diagnostic| put_diagnostic(out, diagnostic));
}

pub(crate) fn read_diagnostics(
    reader: &mut Reader<'_>,
    severity: Severity,
) -> Result<Vec<Diagnostic>> {
    (0..reader.varint::<u64>()?).map(|_| read_diagnostic(reader, severity)).collect()
}

fn put_diagnostic(out: &mut Vec<u8>, diagnostic: &Diagnostic) {
    let Diagnostic { code, message, source, position, hint, .. } = diagnostic;
    for text in [code, &message[..], source, hint.as_deref().unwrap_or_default()] {
        put_sized(out, text.as_bytes());
    }
    put_varint(out, position.line.into());
    put_varint(out, position.column.into());
}

fn read_diagnostic(reader: &mut Reader<'_>, severity: Severity) -> Result<Diagnostic> {
    Ok(Diagnostic {
        severity,
        code: reader.sized_text()?.into(),
        message: reader.sized_text()?,
        source: reader.sized_text()?,
        hint: Some(reader.sized_text()?).filter(|hint| !hint.is_empty()),
        position: Position { line: reader.varint()?, column: reader.varint()? },
    })
}
