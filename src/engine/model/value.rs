//! Terms as 64-bit values. A small number is stored inline, and every other term is interned.
//!
//! `1`, `1.0` and `1.00` are one term in three *spellings*. They match each other in a join, but
//! arithmetic and output preserve the difference.

use rust_decimal::Decimal;
use smallvec::SmallVec;

use crate::engine::collections::{Id, id};
use crate::theory::{Magnitude, Number, Term};

id! {
    /// An interned term.
    TermId
}

const DIGIT_BITS: u32 = 52;
const INTERNED: u64 = 1 << 57;
const SPELLING_SHIFT: u32 = 58;
/// The spelling of a Float. Spelling 0 is an Integer or a non-number, and `1 + s` is a Decimal of
/// scale `s`.
const FLOAT: u8 = 63;

/// An encoded term. From the highest bit down, it holds a number's spelling, a flag for interned
/// terms, and then either the term's id or the number's smallest scale and its digits. `==`
/// compares spellings too; [`Value::same_as`] ignores them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Value(u64);

/// The columns of one row.
pub type Values = SmallVec<[Value; 4]>;

impl Value {
    /// Stands for a null beyond the depth limit of the chase. This value is never stored.
    pub const TOO_DEEP: Self = Self(u64::MAX);
    /// Marks a variable without a value. It equals no term.
    pub const NONE: Self = Self(31 << DIGIT_BITS);

    /// A small whole number.
    pub fn whole(number: u32) -> Self {
        Self(number.into())
    }

    /// Wraps bits that are stored among values but encode no term. They must be below 2^57.
    pub(super) fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    pub(super) fn bits(self) -> u64 {
        self.0
    }

    /// Whether the value is a term, and not [`Value::NONE`].
    pub fn is_some(self) -> bool {
        self != Self::NONE
    }

    /// Returns the identity of the term, without its spelling.
    pub fn key(self) -> u64 {
        self.0 & ((1 << SPELLING_SHIFT) - 1)
    }

    pub fn same_as(self, other: Self) -> bool {
        self.key() == other.key()
    }

    pub fn spelling(self) -> u8 {
        (self.0 >> SPELLING_SHIFT) as u8
    }

    pub fn with_spelling(self, spelling: u8) -> Self {
        Self(self.key() | u64::from(spelling) << SPELLING_SHIFT)
    }

    pub fn interned(self) -> Option<TermId> {
        (self.0 & INTERNED != 0).then(|| TermId::from_index(self.0 as u32 as usize))
    }

    /// The number, if it is small and whole, in whatever spelling.
    pub fn small_whole(self) -> Option<i64> {
        (self.key() >> DIGIT_BITS == 0).then(|| self.digits())
    }

    fn digits(self) -> i64 {
        (self.0 << (64 - DIGIT_BITS)) as i64 >> (64 - DIGIT_BITS)
    }

    pub(super) fn inline(number: Number) -> Option<Self> {
        let (digits, scale) = match number {
            Number::Integer(whole) => (whole, 0),
            _ => match number.magnitude() {
                whole @ Magnitude { exponent: 0.., .. } => (whole.as_i64()?, 0),
                Magnitude { digits, exponent } => {
                    (digits.try_into().ok()?, exponent.unsigned_abs())
                }
            },
        };
        let value =
            Self(u64::from(scale & 31) << DIGIT_BITS | digits as u64 & ((1 << DIGIT_BITS) - 1));
        (scale <= Decimal::MAX_SCALE && value.digits() == digits).then(|| value.spelled_as(number))
    }

    fn spelled_as(self, number: Number) -> Self {
        self.with_spelling(match number {
            Number::Integer(_) => 0,
            Number::Decimal(decimal) => 1 + decimal.scale() as u8,
            Number::Float(_) => FLOAT,
        })
    }

    pub(super) fn of_interned(id: TermId, term: &Term) -> Self {
        let value = Self(INTERNED | id.index() as u64);
        match term {
            Term::Number(number) => value.spelled_as(*number),
            _ => value,
        }
    }

    /// Decodes the number in this value's spelling. `interned` is the dictionary's entry, if any.
    pub(super) fn number(self, interned: Option<Number>) -> Option<Number> {
        let least = (self.key() >> DIGIT_BITS) as u32;
        let magnitude = match (interned, self.spelling()) {
            (Some(number), _) => number.magnitude(),
            (None, 0) => return Some(Number::Integer(self.digits())),
            (None, FLOAT) => Magnitude::new(self.digits().into(), -(least as i32)),
            (None, spelling) => {
                let scale = u32::from(spelling) - 1;
                let digits = i128::from(self.digits()) * 10_i128.pow(scale - least);
                return Some(Number::Decimal(Decimal::from_i128_with_scale(digits, scale)));
            }
        };
        match self.spelling() {
            0 => magnitude.as_i64().map(Number::Integer),
            FLOAT => magnitude.as_float(),
            spelling => magnitude.as_decimal(u32::from(spelling) - 1),
        }
    }
}

/// A sort key that puts the most exact spelling of a row first: Decimal before Integer before
/// Float, and then the larger scale.
pub fn inexactness(values: &[Value]) -> (SmallVec<[u8; 8]>, SmallVec<[u8; 8]>) {
    let of_type = |value: &Value| match value.spelling() {
        0 => 1,
        FLOAT => 2,
        _ => 0,
    };
    (values.iter().map(of_type).collect(), values.iter().map(|it| !it.spelling()).collect())
}
