//! Interns terms as values, and invents the labelled nulls of existential rules.

use std::borrow::Cow;
use std::hash::BuildHasher;
use std::hint::black_box;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_128;

use super::value::{TermId, Value};
use crate::engine::collections::{Id, IdTable, Pool};
use crate::theory::{Null, Term};

/// The ancestry of a null, which the depth limit of the chase is measured on.
#[derive(Clone, Default)]
pub struct Lineage {
    /// The existential variables that created the null and its ancestors.
    pub seeds: SmallVec<[u64; 2]>,
    /// Increases only when a rule uses a null that descends from the same rule, so a chase without
    /// recursion never reaches the limit.
    pub depth: u32,
}

/// Turns terms into values and back.
pub trait Terms {
    fn term(&self, value: Value) -> Cow<'_, Term>;
    fn intern(&mut self, term: &Term) -> Value;
    fn lineage(&self, null: Value) -> Option<&Lineage>;
    fn set_lineage(&mut self, null: Value, lineage: Lineage);
}

/// The interned terms. Unused terms are freed by [`Dictionary::retain`].
#[derive(Default)]
pub struct Dictionary {
    terms: Pool<TermId, Option<Term>>,
    lookup: IdTable<TermId>,
    hasher: RandomState,
    lineages: HashMap<TermId, Lineage>,
    text_bytes: u64,
    has_had_nulls: bool,
}

impl Terms for Dictionary {
    #[inline]
    fn term(&self, value: Value) -> Cow<'_, Term> {
        spell(value, value.interned().and_then(|id| self.terms[id].as_ref()))
    }

    fn intern(&mut self, term: &Term) -> Value {
        inline(term).unwrap_or_else(|| self.intern_hashed(term, self.hash(term)))
    }

    fn lineage(&self, null: Value) -> Option<&Lineage> {
        self.lineages.get(&null.interned()?)
    }

    fn set_lineage(&mut self, null: Value, lineage: Lineage) {
        self.lineages.extend(null.interned().map(|id| (id, lineage)));
    }
}

#[inline]
fn spell(value: Value, interned: Option<&Term>) -> Cow<'_, Term> {
    let number = match interned {
        Some(Term::Number(number)) => Some(*number),
        Some(term) => return Cow::Borrowed(term),
        None => None,
    };
    Cow::Owned(Term::Number(value.number(number).expect("a value spells a term")))
}

/// The value of a term that needs no interning.
#[inline]
fn inline(term: &Term) -> Option<Value> {
    match term {
        Term::Number(number) => Value::inline(*number),
        _ => None,
    }
}

impl Dictionary {
    pub fn find(&self, term: &Term) -> Option<Value> {
        inline(term).or_else(|| self.find_hashed(term, self.hash(term)))
    }

    fn hash(&self, term: &Term) -> u32 {
        self.hasher.hash_one(term) as u32
    }

    #[inline]
    fn find_hashed(&self, term: &Term, hash: u32) -> Option<Value> {
        let id = self.lookup.find(hash, |id| self.terms[id].as_ref() == Some(term))?;
        Some(Value::of_interned(id, term))
    }

    fn intern_hashed(&mut self, term: &Term, hash: u32) -> Value {
        self.find_hashed(term, hash).unwrap_or_else(|| {
            if let Term::Symbol(symbol) = term {
                self.text_bytes += symbol.len() as u64;
            }
            self.has_had_nulls |= matches!(term, Term::Null(_));
            let id = self.terms.add(Some(term.clone()));
            self.lookup.insert(hash, id);
            Value::of_interned(id, term)
        })
    }

    /// Interns many terms, prefetching their entries first.
    pub fn intern_all<'a>(&mut self, terms: impl Iterator<Item = &'a Term> + Clone) -> Vec<Value> {
        let is_symbol = |term: &&Term| matches!(term, Term::Symbol(_));
        let hashes: Vec<_> = terms.clone().filter(is_symbol).map(|it| self.hash(it)).collect();
        let known = self.lookup.prefetch(&hashes);
        black_box(known.into_iter().filter(|&id| self.terms[id].is_some()).count());
        let mut hashes = hashes.into_iter();
        let intern = |term| match is_symbol(&term).then(|| hashes.next()).flatten() {
            Some(hash) => self.intern_hashed(term, hash),
            None => self.intern(term),
        };
        terms.map(intern).collect()
    }

    /// Prefetches the interned terms among these values.
    pub fn prefetch(&self, values: &[Value]) {
        let ids = values.iter().filter_map(|value| value.interned());
        black_box(ids.filter(|&id| self.terms[id].is_some()).count());
    }

    /// Whether a null was ever interned.
    pub fn has_had_nulls(&self) -> bool {
        self.has_had_nulls
    }

    /// Returns the total size of all symbols that were ever interned.
    pub fn text_bytes(&self) -> u64 {
        self.text_bytes
    }

    pub fn in_use(&self) -> usize {
        self.terms.in_use()
    }

    /// One more than the highest index of an interned term.
    pub fn end(&self) -> usize {
        self.terms.end()
    }

    /// Frees every term except the `live` ones.
    pub fn retain(&mut self, live: impl Iterator<Item = Value>) {
        let mut is_live = vec![false; self.terms.end()];
        live.filter_map(Value::interned).for_each(|id| is_live[id.index()] = true);
        for id in (0..is_live.len()).filter(|&index| !is_live[index]).map(TermId::from_index) {
            if let Some(term) = self.terms[id].take() {
                self.terms.remove(id);
                self.lookup.remove(self.hash(&term), id);
                self.lineages.remove(&id);
            }
        }
        self.terms.trim();
        self.lookup.trim();
        self.lineages.shrink_to_fit();
    }
}

/// A private overlay on a shared dictionary, so that a reader can intern terms without changing it.
pub struct ScratchDictionary<'a> {
    shared: &'a Dictionary,
    own: Dictionary,
}

impl<'a> ScratchDictionary<'a> {
    pub fn over(shared: &'a Dictionary) -> Self {
        Self { shared, own: Dictionary::default() }
    }
}

impl Terms for ScratchDictionary<'_> {
    fn term(&self, value: Value) -> Cow<'_, Term> {
        match value.interned().and_then(|id| id.index().checked_sub(self.shared.end())) {
            Some(index) => spell(value, self.own.terms[TermId::from_index(index)].as_ref()),
            None => self.shared.term(value),
        }
    }

    fn intern(&mut self, term: &Term) -> Value {
        self.shared.find(term).unwrap_or_else(|| {
            let own = self.own.intern(term).interned().map_or(0, Id::index);
            Value::of_interned(TermId::from_index(self.shared.end() + own), term)
        })
    }

    fn lineage(&self, null: Value) -> Option<&Lineage> {
        self.shared.lineage(null)
    }

    fn set_lineage(&mut self, _: Value, _: Lineage) {}
}

/// Returns the null that the existential variable `seed` creates for the `frontier` values, or
/// [`Value::TOO_DEEP`] if the null would exceed the depth limit.
pub fn invent(terms: &mut impl Terms, seed: u64, frontier: &[Value], deepest: u32) -> Value {
    let mut lineage = Lineage { depth: 1, ..Lineage::default() };
    for parent in frontier.iter().filter_map(|&value| terms.lineage(value)) {
        lineage.seeds.extend_from_slice(&parent.seeds);
        lineage.depth = lineage.depth.max(parent.depth + u32::from(parent.seeds.contains(&seed)));
    }
    if lineage.depth > deepest.max(1) {
        return Value::TOO_DEEP;
    }
    lineage.seeds.push(seed);
    lineage.seeds.sort_unstable();
    lineage.seeds.dedup();
    let null = terms.intern(&Term::Null(digest(terms, seed, frontier)));
    terms.set_lineage(null, lineage);
    null
}

/// Computes a null's id. Stored databases contain these ids, so the hashed bytes must never change.
fn digest(terms: &impl Terms, seed: u64, frontier: &[Value]) -> Null {
    let mut bytes = seed.to_le_bytes().to_vec();
    for &value in frontier {
        match terms.term(value).as_ref() {
            Term::Number(number) => {
                let magnitude = number.magnitude();
                bytes.push(0);
                bytes.extend(magnitude.digits.to_le_bytes());
                bytes.extend(magnitude.exponent.to_le_bytes());
            }
            Term::Symbol(symbol) => {
                bytes.push(1);
                bytes.extend((symbol.len() as u64).to_le_bytes());
                bytes.extend(symbol.bytes());
            }
            Term::Null(null) => {
                bytes.push(2);
                bytes.extend(null.0);
            }
        }
    }
    Null(xxh3_128(&bytes).to_be_bytes())
}
