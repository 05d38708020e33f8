//! Remembers what was made of a symbol, be it written in a rule or taken from a fact.

use std::cell::RefCell;

use hashbrown::HashMap;

use crate::theory::Symbol;

/// Meant for a `thread_local`. When it outgrows its bytes it forgets everything.
pub(super) struct Memo<T> {
    most_bytes: usize,
    entries: RefCell<(HashMap<Symbol, T>, usize)>,
}

impl<T> Memo<T> {
    pub fn new(most_bytes: usize) -> Self {
        Self { most_bytes, entries: RefCell::default() }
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
        if *bytes > self.most_bytes {
            values.clear();
            *bytes = 0;
        }
        *bytes += size_of::<(Symbol, T)>() + key.len() + on_heap;
        read(values.entry(key.clone()).or_insert(value))
    }
}
