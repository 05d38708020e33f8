//! The keys of the tables `rules` and `priorities`, which lead from a predicate to the theories that a
//! question about it needs.
//!
//! The tables hold a graph. An entry belongs to one theory, and says: a question that has reached
//! this key needs this theory, and also reaches these other keys. For the theory `birds` with the rule
//! `(normally (bird ?x) (flies ?x))`, the entry under the head `flies` leads to the head `bird`.

use super::Readable;
use crate::store::Result;
use crate::store::encoding::bytes::{Reader, put_ordered_text, put_sized};
use crate::theory::{Modality, Symbol};

/// What an entry says about its theory. The discriminant is the first byte of the key.
#[derive(Clone, Copy)]
pub(in crate::store) enum KeyKind {
    /// The theory has a rule, a `unique`, a restriction or a decision for this name.
    Head,
    /// The theory gives facts of this predicate.
    Facts,
    /// The theory expects only numbers, or only symbols, in a column of this predicate.
    Sort,
    /// Some statement of the theory names this predicate.
    Mention,
    /// The theory declares this predicate, or expects certain values of it.
    Expectation,
    /// The theory has a constraint, which the context of any question may break.
    Constraint,
    /// The theory has this name. The entry leads to the rules that are preferred to the theory's own.
    Theory,
    /// The theory has no other entries, so every question needs all theories.
    Unindexed,
    /// The entry has the digest and the keys of the theory's other entries.
    Summary,
    /// The theory has a priority over a rule of another theory with this label.
    Loser,
    /// The theory has a rule with this label.
    Label,
}

/// The part of an entry's redb key that precedes the name of its theory.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RuleKey(Vec<u8>);

impl RuleKey {
    pub(in crate::store) fn new(kind: KeyKind, name: &str) -> Self {
        Self(vec![kind as u8]).with_detail(name)
    }

    /// Thousands of theories may mention one predicate, or expect one sort of it. The keys of those two
    /// kinds have a detail, such as the arity, and a question needs only one theory for each detail.
    pub(in crate::store) fn with_detail(mut self, detail: &str) -> Self {
        put_ordered_text(&mut self.0, detail);
        self
    }

    /// An obligation and a prohibition affect each other, so both have the key of their action.
    pub fn head(predicate: &str) -> Self {
        Self::of_action(KeyKind::Head, predicate)
    }

    /// The name is that of [`RuleKey::head`], from which a search derives this key.
    pub(super) fn sort(predicate: &str) -> Self {
        Self::of_action(KeyKind::Sort, predicate)
    }

    fn of_action(kind: KeyKind, predicate: &str) -> Self {
        Self::new(kind, Modality::split(predicate).map_or(predicate, |it| it.1))
    }

    /// A fact that is an obligation or a prohibition derives a permission, so it counts as a rule.
    pub fn facts(predicate: &str) -> Self {
        match Modality::split(predicate) {
            Some(_) => Self::head(predicate),
            None => Self::new(KeyKind::Facts, predicate),
        }
    }

    /// The keys of the theories that decide whether a fact of this predicate deserves a warning.
    pub fn warnings(predicate: &str) -> [Self; 2] {
        [KeyKind::Mention, KeyKind::Expectation].map(|kind| Self::new(kind, predicate))
    }

    pub fn constraints() -> Self {
        Self::new(KeyKind::Constraint, "")
    }

    /// A priority names a theory in normalised text.
    pub(in crate::store) fn theory(name: &str) -> Self {
        Self::new(KeyKind::Theory, &Symbol::new(name))
    }

    fn is(&self, kind: KeyKind) -> bool {
        self.0.first() == Some(&(kind as u8))
    }

    /// For the key of a head, the key of another kind with the same name.
    pub(in crate::store) fn head_as(&self, kind: KeyKind) -> Option<Self> {
        self.is(KeyKind::Head).then(|| Self([&[kind as u8], &self.0[1..]].concat()))
    }

    pub(super) fn in_theory(&self, theory: &str) -> Vec<u8> {
        [&self.0, theory.as_bytes()].concat()
    }

    /// Selects the table that holds this key, from `rules` and `priorities`.
    pub(in crate::store) fn table<T>(&self, [rules, priorities]: [T; 2]) -> T {
        if self.is(KeyKind::Loser) || self.is(KeyKind::Label) { priorities } else { rules }
    }

    /// Visits the theories that a question needs for this key, each with the keys that it leads to.
    pub(in crate::store) fn visit_entries(
        &self,
        table: &impl Readable,
        mut visit: impl FnMut(String, Vec<Self>),
    ) -> Result<()> {
        let mut entries = table.range(&self.0[..]..)?;
        while let Some((key, value)) = entries.next().transpose()?
            && let Some(rest) = key.value().strip_prefix(&self.0[..])
        {
            let mut reader = Reader::new(rest, "rule");
            if self.is(KeyKind::Sort) || self.is(KeyKind::Mention) {
                reader.skip_ordered_text()?;
                let with_detail = &key.value()[..key.value().len() - reader.rest.len()];
                // No name of a theory has this byte.
                entries = table.range(&[with_detail, &[u8::MAX]].concat()[..]..)?;
            }
            visit(String::from_utf8_lossy(reader.rest).into(), Self::read_all(value.value())?);
        }
        Ok(())
    }

    pub(super) fn write_all<'a>(keys: impl IntoIterator<Item = &'a Self>) -> Vec<u8> {
        let mut bytes = Vec::new();
        keys.into_iter().for_each(|key| put_sized(&mut bytes, &key.0));
        bytes
    }

    pub(super) fn read_all(bytes: &[u8]) -> Result<Vec<Self>> {
        let (mut reader, mut keys) = (Reader::new(bytes, "rule"), Vec::new());
        while !reader.rest.is_empty() {
            keys.push(Self(reader.sized()?.to_vec()));
        }
        Ok(keys)
    }
}
