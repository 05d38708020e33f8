//! The follower's copy of a table's facts, indexed by the table's key.
//!
//! The stream gives only the key of an old row, and omits the large values that an update left
//! unchanged. The mirror supplies the rest, so that each change becomes exact facts.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::{fast, quality};
use hashbrown::HashTable;

use super::table::FollowedTable;
use crate::postgres::client::{Cell, Relation};
use crate::postgres::error::{Error, Result};
use crate::postgres::mapping::every_literal;
use crate::theory::{Literal, Symbol, Term};

pub(super) enum FactChange {
    Assert(Literal),
    Retract(Literal),
    /// Retracts all facts of a predicate, which the pattern matches.
    RetractAll {
        predicate: Symbol,
        pattern: String,
    },
}

struct Entry {
    key_hash: u64,
    arguments: Vec<Term>,
    /// How many rows give this fact.
    rows: u64,
}

pub(super) struct Mirror {
    pub table: FollowedTable,
    /// The indexes of the arguments that identify a fact.
    key: Vec<usize>,
    /// The place of each argument in the stream's rows.
    places: Vec<usize>,
    entries: HashTable<Entry>,
    hasher: fast::RandomState,
    checksum: u64,
}

impl Mirror {
    pub fn new(table: FollowedTable) -> Self {
        let key = (0..table.columns.len()).filter(|&it| table.columns[it].is_key).collect();
        let (entries, hasher) = Default::default();
        Self { table, key, places: Vec::new(), entries, hasher, checksum: 0 }
    }

    /// The sum of the hashes of all rows of these mirrors. It is stored with the position, and shows
    /// at the next start whether the facts in Ceteris are still exactly those rows.
    pub fn checksum(mirrors: &[Self]) -> u64 {
        mirrors.iter().fold(0, |sum, it| sum.wrapping_add(it.checksum))
    }

    pub fn clear(&mut self) {
        (self.entries, self.checksum) = Default::default();
    }

    pub fn truncate(&mut self) -> FactChange {
        self.clear();
        let declaration = &self.table.declaration;
        let (predicate, pattern) = (declaration.predicate.clone(), every_literal(declaration));
        FactChange::RetractAll { predicate, pattern }
    }

    /// Adds a row, and returns whether its fact is new.
    pub fn add(&mut self, arguments: &[Term]) -> Result<bool> {
        self.checksum = self.checksum.wrapping_add(self.row_hash(arguments));
        let key_hash = self.key_hash(arguments);
        match self.entries.find_mut(key_hash, |it| has_key(&self.key, it, arguments)) {
            Some(entry) if entry.arguments == arguments => {
                entry.rows += 1;
                Ok(false)
            }
            // Keys can differ only in Unicode normalisation, or by less than a millisecond.
            Some(_) => Err(Error::refused(format!(
                "two rows of {0} have the key of {1:.200} once they are converted; run: \
                 ALTER TABLE {0} REPLICA IDENTITY FULL",
                self.table.name,
                self.table.fact(arguments.to_vec()).to_string()
            ))),
            None => {
                let entry = Entry { key_hash, arguments: arguments.to_vec(), rows: 1 };
                self.entries.insert_unique(key_hash, entry, |it| it.key_hash);
                Ok(true)
            }
        }
    }

    pub fn describe(&mut self, relation: &Relation) -> Result<()> {
        self.places = self.table.places_in(relation)?;
        Ok(())
    }

    pub fn insert(&mut self, new: &[Cell], changes: &mut Vec<FactChange>) -> Result<()> {
        let arguments = self.arguments(new, None)?;
        self.assert(arguments, changes)
    }

    /// `old` has the key of the row before the update.
    pub fn update(
        &mut self,
        old: &[Cell],
        new: &[Cell],
        changes: &mut Vec<FactChange>,
    ) -> Result<()> {
        let (former, was_last) = self.remove(old)?;
        let arguments = self.arguments(new, Some(&former))?;
        if arguments.iter().zip(&former).all(|(new, old)| new.is_spelled_like(old)) {
            return self.add(&former).map(drop);
        }
        changes.extend(was_last.then(|| FactChange::Retract(self.table.fact(former))));
        self.assert(arguments, changes)
    }

    pub fn delete(&mut self, old: &[Cell], changes: &mut Vec<FactChange>) -> Result<()> {
        let (former, was_last) = self.remove(old)?;
        changes.extend(was_last.then(|| FactChange::Retract(self.table.fact(former))));
        Ok(())
    }

    fn assert(&mut self, arguments: Vec<Term>, changes: &mut Vec<FactChange>) -> Result<()> {
        if self.add(&arguments)? {
            changes.push(FactChange::Assert(self.table.fact(arguments)));
        }
        Ok(())
    }

    /// Removes the row with this key. Returns its arguments, and whether no other row has them.
    fn remove(&mut self, old: &[Cell]) -> Result<(Vec<Term>, bool)> {
        // The cells outside the key are null or irrelevant, and are not compared.
        let (texts, mut wanted) = (self.texts(old)?, vec![Term::integer(0); self.places.len()]);
        for &argument in &self.key {
            if let Cell::Unchanged = old[self.places[argument]] {
                return Err(self.incomplete_change());
            }
            wanted[argument] = self.table.term(&texts, argument)?;
        }
        let key_hash = self.key_hash(&wanted);
        let Ok(mut found) = self.entries.find_entry(key_hash, |it| has_key(&self.key, it, &wanted))
        else {
            let name = &self.table.name;
            return Err(Error::diverged(format!("a row of {name} changed that was not known")));
        };
        found.get_mut().rows -= 1;
        let (arguments, was_last) = match found.get().rows {
            0 => (found.remove().0.arguments, true),
            _ => (found.get().arguments.clone(), false),
        };
        self.checksum = self.checksum.wrapping_sub(self.row_hash(&arguments));
        Ok((arguments, was_last))
    }

    fn arguments(&self, row: &[Cell], former: Option<&[Term]>) -> Result<Vec<Term>> {
        let texts = self.texts(row)?;
        let term = |(argument, &place): (usize, &usize)| match (&row[place], former) {
            (Cell::Unchanged, Some(former)) => Ok(former[argument].clone()),
            (Cell::Unchanged, None) => Err(self.incomplete_change()),
            _ => self.table.term(&texts, argument),
        };
        self.places.iter().enumerate().map(term).collect()
    }

    /// The text of each argument. It fails unless the row has a cell for every argument.
    fn texts<'a>(&self, row: &'a [Cell]) -> Result<Vec<Option<&'a str>>> {
        let text = |argument: usize| match row.get(*self.places.get(argument)?)? {
            Cell::Text(text) => Some(Some(text.as_str())),
            Cell::Null | Cell::Unchanged => Some(None),
        };
        let texts = (0..self.table.columns.len()).map(text).collect::<Option<_>>();
        texts.ok_or_else(|| self.incomplete_change())
    }

    fn incomplete_change(&self) -> Error {
        Error::diverged(format!("a change to {} lacks a column", self.table.name))
    }

    fn key_hash(&self, arguments: &[Term]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        self.key.iter().for_each(|&it| arguments[it].hash(&mut hasher));
        hasher.finish()
    }

    /// If another release hashes differently, the only effect is one more snapshot.
    fn row_hash(&self, arguments: &[Term]) -> u64 {
        quality::FixedState::default().hash_one((self.table.oid, arguments))
    }
}

fn has_key(key: &[usize], entry: &Entry, arguments: &[Term]) -> bool {
    key.iter().all(|&it| entry.arguments[it] == arguments[it])
}
