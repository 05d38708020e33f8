//! The values that a literal's arguments take.

use std::borrow::Borrow;
use std::ops::Deref;

use compact_str::CompactString;
use unicode_normalization::UnicodeNormalization;

use super::Number;

/// Text in Unicode NFC, so that canonically equivalent names are equal.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(CompactString);

impl Symbol {
    /// Creates a symbol, normalising the text.
    pub fn new(text: &str) -> Self {
        if text.is_ascii() { Self(text.into()) } else { Self(text.nfc().collect()) }
    }

    /// Creates a name that no user can write. It starts with the ohm sign, which normalisation
    /// replaces.
    pub(crate) fn private(text: &str) -> Self {
        Self(compact_str::format_compact!("\u{2126}{text}"))
    }

    /// Creates a symbol without normalising it. If the text is not in NFC, the symbol equals none
    /// that a user can write.
    #[cfg(feature = "daemon")]
    pub(crate) fn verbatim(text: &str) -> Self {
        Self(text.into())
    }

    /// The symbol's text, without any quoting.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Deref for Symbol {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl Borrow<str> for Symbol {
    fn borrow(&self) -> &str {
        &self.0
    }
}

/// A value invented by an existential rule: a digest of that rule and the values it was invented for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Null(pub(crate) [u8; 16]);

impl Null {
    /// gringo's `#inf`, the maximum of an empty set. It is a null so that it equals no symbol.
    pub(crate) const INFIMUM: Self = Self([0; 16]);
    /// gringo's `#sup`, the minimum of an empty set.
    pub(crate) const SUPREMUM: Self = Self([0xff; 16]);

    /// The 32 hexadecimal digits that name this null in the API.
    pub fn id(self) -> String {
        format!("{:032x}", u128::from_be_bytes(self.0))
    }

    /// Reads what [`Null::id`] wrote.
    pub fn from_id(id: &str) -> Option<Self> {
        let well_formed = id.len() == 32 && id.bytes().all(|digit| digit.is_ascii_hexdigit());
        let digest = u128::from_str_radix(id, 16).ok().filter(|_| well_formed)?;
        Some(Self(digest.to_be_bytes()))
    }
}

/// A ground argument. Numbers sort before symbols, and symbols before nulls.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Term {
    /// A number; equal values are one term, however they are spelled.
    Number(Number),
    /// A name or a string.
    Symbol(Symbol),
    /// A marked null.
    Null(Null),
}

impl Term {
    pub(crate) fn symbol(text: &str) -> Self {
        Self::Symbol(Symbol::new(text))
    }

    pub(crate) fn integer(value: i64) -> Self {
        Self::Number(Number::Integer(value))
    }

    /// Equality that also tells `8.5` from `8.50`.
    pub(crate) fn is_spelled_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Number(left), Self::Number(right)) => left.is_spelled_like(*right),
            _ => self == other,
        }
    }
}
