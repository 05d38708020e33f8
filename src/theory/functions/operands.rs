//! Converts operands to the types that functions need, and caches the expensive conversions.

use std::cell::RefCell;

use hashbrown::HashMap;

use crate::theory::{Number, Symbol, Term, TermKind, Undefined};

#[inline]
pub(in crate::theory) fn number(term: &Term) -> Result<Number, Undefined> {
    match term {
        Term::Number(number) => Ok(*number),
        _ => Err(Undefined::wrong_kind(TermKind::Number, term)),
    }
}

pub(super) fn symbol(term: &Term) -> Result<&Symbol, Undefined> {
    match term {
        Term::Symbol(symbol) => Ok(symbol),
        _ => Err(Undefined::wrong_kind(TermKind::Symbol, term)),
    }
}

/// Converts by value, so `2.0` is a whole number.
pub(super) fn whole(number: Number) -> Result<i64, Undefined> {
    let magnitude = number.magnitude();
    let cause = if magnitude.exponent < 0 { Undefined::NotWhole } else { Undefined::Overflow };
    magnitude.as_i64().ok_or(cause)
}

pub(super) fn integer(term: &Term) -> Result<i64, Undefined> {
    whole(number(term)?)
}

/// A per-thread cache of values parsed from symbols, such as regular expressions. The cache is
/// cleared when it exceeds its size limit.
pub(super) struct SymbolCache<T> {
    max_bytes: usize,
    entries: RefCell<(HashMap<Symbol, T>, usize)>,
}

impl<T> SymbolCache<T> {
    pub fn new(max_bytes: usize) -> Self {
        Self { max_bytes, entries: RefCell::default() }
    }

    /// Passes the value for `key` to `read`. On a miss, `make` returns the value and its heap size.
    pub fn read<R>(
        &self,
        key: &Symbol,
        make: impl FnOnce() -> (T, usize),
        read: impl FnOnce(&T) -> R,
    ) -> R {
        let (values, bytes) = &mut *self.entries.borrow_mut();
        if let Some(value) = values.get(key) {
            return read(value);
        }
        let (value, on_heap) = make();
        if *bytes > self.max_bytes {
            values.clear();
            *bytes = 0;
        }
        *bytes += size_of::<(Symbol, T)>() + key.len() + on_heap;
        read(values.entry(key.clone()).or_insert(value))
    }
}
