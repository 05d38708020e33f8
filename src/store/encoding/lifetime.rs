//! The times between which an asserted fact holds.

use super::bytes::{Reader, put_sized, put_time};
use super::key;
use crate::store::Result;
use crate::theory::Literal;

/// A fact holds from `starts_at` until just before `expires_at`. The default is unbounded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lifetime {
    pub starts_at: Option<i64>,
    pub expires_at: Option<i64>,
}

impl Lifetime {
    pub fn is_unbounded(self) -> bool {
        self == Self::default()
    }

    pub fn is_over(self, now: i64) -> bool {
        self.expires_at.is_some_and(|end| end <= now)
    }

    pub fn covers(self, now: i64) -> bool {
        self.starts_at.is_none_or(|start| start <= now) && !self.is_over(now)
    }

    /// Keeps only the times that are later than `now`.
    pub fn after(self, now: i64) -> Self {
        let ahead = |time: Option<i64>| time.filter(|&time| time > now);
        Self { starts_at: ahead(self.starts_at), expires_at: ahead(self.expires_at) }
    }

    pub(in crate::store) fn put(self, out: &mut Vec<u8>) {
        put_time(out, self.starts_at);
        put_time(out, self.expires_at);
    }

    pub(in crate::store) fn read(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self { starts_at: reader.time()?, expires_at: reader.time()? })
    }

    /// Returns the key and the edit that give a fact this lifetime. An unbounded lifetime removes
    /// the key.
    pub(in crate::store) fn entry(self, fact: &Literal) -> (Vec<u8>, Vec<u8>) {
        let (mut key, mut spelling) = (Vec::new(), Vec::new());
        key::put_literal(&mut key, fact);
        key::put_spelling(&mut spelling, fact);
        let mut value = vec![u8::from(!self.is_unbounded())];
        put_sized(&mut value, &spelling);
        self.put(&mut value);
        (key, value)
    }

    pub(in crate::store) fn read_entry(key: &[u8], value: &[u8]) -> Result<(Literal, Self)> {
        let mut reader = Reader::new(value, "lifetime");
        reader.flag()?;
        Ok((key::read_literal(key, reader.sized()?)?, Self::read(&mut reader)?))
    }
}
