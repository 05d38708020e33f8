//! Terms as 64-bit values. Small numbers are their own value; all else is interned.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::hint::black_box;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use rust_decimal::Decimal;

use super::nulls::Lineage;
use crate::engine::id_table::IdTable;
use crate::engine::ids::{Id, Pool, id};
use crate::theory::{Magnitude, Number, Term};

id! {
    /// An interned term.
    TermId
}

const DIGIT_BITS: u32 = 52;
const INTERNED: u64 = 1 << 57;
const SPELLING_SHIFT: u32 = 58;
/// Spelling 0 is an Integer or no number at all, and `1 + s` a Decimal of scale `s`.
const FLOAT: u64 = 63;

/// A term. From the top: a number's spelling, whether the term is interned, and then either its id
/// or a number's least scale and digits. Equal terms differ at most in spelling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::engine) struct Value(u64);

impl Value {
    /// Stands for a null that the chase may not invent. It is never stored.
    pub const TOO_DEEP: Self = Self(u64::MAX);

    /// The identity of the term.
    pub fn key(self) -> u64 {
        self.0 & ((1 << SPELLING_SHIFT) - 1)
    }

    pub fn same_as(self, other: Self) -> bool {
        self.key() == other.key()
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

    fn inline(number: Number) -> Option<Self> {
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
        let spelling = match number {
            Number::Integer(_) => 0,
            Number::Decimal(decimal) => 1 + u64::from(decimal.scale()),
            Number::Float(_) => FLOAT,
        };
        Self(self.key() | spelling << SPELLING_SHIFT)
    }

    fn of_interned(id: TermId, term: &Term) -> Self {
        let value = Self(INTERNED | id.index() as u64);
        match term {
            Term::Number(number) => value.spelled_as(*number),
            _ => value,
        }
    }
}

#[derive(Default)]
pub(in crate::engine) struct Dictionary {
    terms: Pool<TermId, Option<Term>>,
    lookup: IdTable<TermId>,
    hasher: RandomState,
    pub(super) lineages: HashMap<TermId, Lineage>,
}

impl Dictionary {
    pub fn intern(&mut self, term: &Term) -> Value {
        self.look_up(term).unwrap_or_else(|hash| {
            let id = self.terms.add(Some(term.clone()));
            self.lookup.insert(hash, id);
            Value::of_interned(id, term)
        })
    }

    pub fn find(&self, term: &Term) -> Option<Value> {
        self.look_up(term).ok()
    }

    /// The term's value, or else the hash to file it under.
    fn look_up(&self, term: &Term) -> Result<Value, u32> {
        if let Term::Number(number) = term
            && let Some(value) = Value::inline(*number)
        {
            return Ok(value);
        }
        let hash = self.hasher.hash_one(term) as u32;
        let id = self.lookup.find(hash, |id| self.terms[id].as_ref() == Some(term));
        id.map(|id| Value::of_interned(id, term)).ok_or(hash)
    }

    /// Reads the memory that interning these terms will need.
    pub fn warm_up<'a>(&self, terms: impl Iterator<Item = &'a Term>) {
        let symbols = terms.filter(|term| matches!(term, Term::Symbol(_)));
        let hashes: Vec<_> = symbols.map(|term| self.hasher.hash_one(term) as u32).collect();
        black_box(hashes.iter().fold(0, |sum, &hash| sum ^ self.lookup.touch(hash)));
        let ids: Vec<_> =
            hashes.iter().filter_map(|&hash| self.lookup.find(hash, |_| true)).collect();
        black_box(ids.into_iter().filter(|&id| self.terms[id].is_some()).count());
    }

    /// Reads the memory of an interned term.
    pub fn touch(&self, value: Value) {
        black_box(value.interned().map(|id| self.terms[id].is_some()));
    }

    pub fn number(&self, value: Value) -> Option<Number> {
        let spelling = value.0 >> SPELLING_SHIFT;
        let magnitude = match value.interned().map(|id| &self.terms[id]) {
            Some(Some(Term::Number(number))) => number.magnitude(),
            Some(_) => return None,
            None if spelling == 0 => return Some(Number::Integer(value.digits())),
            None => {
                let least = (value.key() >> DIGIT_BITS) as u32;
                if spelling != FLOAT {
                    let scale = spelling as u32 - 1;
                    let digits = i128::from(value.digits()) * 10_i128.pow(scale - least);
                    return Some(Number::Decimal(Decimal::from_i128_with_scale(digits, scale)));
                }
                Magnitude::new(value.digits().into(), -(least as i32))
            }
        };
        match spelling {
            0 => magnitude.as_i64().map(Number::Integer),
            FLOAT => magnitude.as_float(),
            _ => magnitude.as_decimal(spelling as u32 - 1),
        }
    }

    pub fn term(&self, value: Value) -> Cow<'_, Term> {
        match value.interned().and_then(|id| self.terms[id].as_ref()) {
            Some(term @ (Term::Symbol(_) | Term::Null(_))) => Cow::Borrowed(term),
            _ => Cow::Owned(Term::Number(self.number(value).expect("a value spells a term"))),
        }
    }

    pub fn in_use(&self) -> usize {
        self.terms.in_use()
    }

    /// One more than the highest index of an interned term.
    pub fn end(&self) -> usize {
        self.terms.end()
    }

    /// Forgets every term but the `live` ones.
    pub fn retain(&mut self, live: impl Iterator<Item = Value>) {
        let mut is_live = vec![false; self.terms.end()];
        live.filter_map(Value::interned).for_each(|id| is_live[id.index()] = true);
        for id in (0..is_live.len()).filter(|&index| !is_live[index]).map(TermId::from_index) {
            if let Some(term) = self.terms[id].take() {
                self.terms.remove(id);
                self.lookup.remove(self.hasher.hash_one(&term) as u32, id);
                self.lineages.remove(&id);
            }
        }
        self.terms.trim();
        self.lookup.trim();
        self.lineages.shrink_to_fit();
    }
}
