//! Takes an operand as the kind that a function needs.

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

/// Goes by value, so `2.0` is whole.
pub(super) fn whole(number: Number) -> Result<i64, Undefined> {
    let magnitude = number.magnitude();
    let cause = if magnitude.exponent < 0 { Undefined::NotWhole } else { Undefined::Overflow };
    magnitude.as_i64().ok_or(cause)
}

pub(super) fn integer(term: &Term) -> Result<i64, Undefined> {
    whole(number(term)?)
}

/// Meant for a `thread_local`. When it outgrows its bytes it forgets everything.
pub(super) struct SymbolCache<T> {
    max_bytes: usize,
    entries: RefCell<(HashMap<Symbol, T>, usize)>,
}

impl<T> SymbolCache<T> {
    pub fn new(max_bytes: usize) -> Self {
        Self { max_bytes, entries: RefCell::default() }
    }

    /// Reads the value of `key`. If there is none yet, `make` gives it and its bytes on the heap.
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
