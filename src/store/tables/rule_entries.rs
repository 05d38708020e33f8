//! Derives a theory's entries in the tables `rules` and `priorities`, and stores them.
//!
//! The entries may lead a question to more theories than it needs, but never to fewer.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashSet;
use redb::{ReadableTable, WriteTransaction};

use super::rule_keys::{KeyKind, RuleKey};
use super::{PRIORITIES, RULES, Readable};
use crate::store::encoding::bytes::put_sized;
use crate::store::{Digest, Result};
use crate::syntax::table;
use crate::theory::{LabelReference, Mentions, Rule, Signature, Theory, TypedColumn, Usage};

/// A theory with more entries is not indexed, because writing them would slow its load.
const MAX_ENTRIES: usize = 20_000;

fn premises(rule: &Rule) -> Vec<RuleKey> {
    let mut keys = Vec::new();
    for premise in &rule.body {
        premise.for_each_atom(&mut |atom| keys.push(RuleKey::head(&atom.predicate)));
    }
    keys
}

/// The entries of one theory in both tables.
#[derive(Default)]
pub(crate) struct RuleEntries(BTreeMap<RuleKey, BTreeSet<RuleKey>>);

impl RuleEntries {
    pub fn of(theory: &Theory) -> Self {
        if theory.rules.len() > MAX_ENTRIES {
            return Self::unindexed();
        }
        let runs =
            theory.facts.chunk_by(|one, other| one.literal.predicate == other.literal.predicate);
        let mut entries = Self::default();
        for run in runs {
            entries.add(RuleKey::facts(&run[0].literal.predicate), []);
            if entries.0.len() > MAX_ENTRIES {
                return Self::unindexed();
            }
        }
        entries.add_rules(theory);
        entries.add_expectations(theory);
        entries.add_priorities(theory);
        if entries.0.len() > MAX_ENTRIES { Self::unindexed() } else { entries }
    }

    /// The entries for a theory that is too large, or that has not been parsed.
    pub fn unindexed() -> Self {
        Self(BTreeMap::from([(RuleKey::new(KeyKind::Unindexed, ""), BTreeSet::new())]))
    }

    fn add(&mut self, key: RuleKey, leads_to: impl IntoIterator<Item = RuleKey>) {
        self.0.entry(key).or_default().extend(leads_to);
    }

    /// A question that applies the rules of a predicate has to know which of its literals are facts.
    fn add_rules(&mut self, theory: &Theory) {
        for rule in &theory.rules {
            let head = rule.head.as_ref().map(|it| &it.predicate);
            let facts = head.map(|it| RuleKey::facts(it));
            let priorities = rule.label.as_ref().map(|_| RuleKey::theory(&theory.name));
            let key = head.map_or_else(RuleKey::constraints, |it| RuleKey::head(it));
            self.add(key, premises(rule).into_iter().chain(facts).chain(priorities));
        }
        let uniques = theory.uniques.iter().map(|it| &it.predicate);
        for name in uniques.chain(theory.restrictions.iter().map(|it| &it.predicate)) {
            self.add(RuleKey::head(name), []);
        }
        for decision in &theory.decisions {
            self.add(RuleKey::head(&decision.name), decision.rules().flat_map(premises));
        }
    }

    /// Adds what the warnings about a question, and the search for mistyped facts, have to know.
    fn add_expectations(&mut self, theory: &Theory) {
        let (usage, mentions) = (Usage::of(theory), Mentions::of(theory));
        for TypedColumn { signature: Signature { name, arity }, column, is_numeric } in
            usage.typed_columns()
        {
            let detail = format!("{arity} {column} {is_numeric} {}", name.as_str());
            self.add(RuleKey::sort(&name).with_detail(&detail), []);
        }
        for name in usage.names_with_expected_values() {
            self.add(RuleKey::new(KeyKind::Expectation, name), []);
        }
        // A table only gives facts, which does not make a predicate known.
        for it in mentions.signatures.iter().filter(|_| table::predicate_of(&theory.name).is_none())
        {
            let detail = format!("{} {}", it.arity, usage.expects(it));
            self.add(RuleKey::new(KeyKind::Mention, &it.name).with_detail(&detail), []);
        }
        for name in &mentions.declared {
            let detail = format!("declared {}", usage.declarations(name).is_empty());
            self.add(RuleKey::new(KeyKind::Mention, name).with_detail(&detail), []);
        }
    }

    /// A chain of priorities may pass through rules with any head, so the entries follow the labels.
    fn add_priorities(&mut self, theory: &Theory) {
        let own = RuleKey::theory(&theory.name);
        let labels =
            HashSet::<_>::from_iter(theory.rules.iter().filter_map(|it| it.label.as_ref()));
        self.add(own.clone(), labels.iter().map(|it| RuleKey::new(KeyKind::Loser, it)));
        labels.iter().for_each(|it| self.add(RuleKey::new(KeyKind::Label, it), [own.clone()]));
        let theories_with = |reference: &LabelReference| match &reference.source {
            Some(source) => RuleKey::theory(source),
            None if labels.contains(&reference.label) => own.clone(),
            None => RuleKey::new(KeyKind::Label, &reference.label),
        };
        for priority in &theory.priorities {
            let (winner, loser) = (theories_with(&priority.winner), theories_with(&priority.loser));
            match priority.loser.source.is_none() && loser == own {
                true => self.add(own.clone(), [winner]),
                false => {
                    self.add(RuleKey::new(KeyKind::Loser, &priority.loser.label), [winner, loser])
                }
            }
        }
    }

    fn digest(&self) -> Digest {
        let mut bytes = Vec::new();
        for (key, leads_to) in &self.0 {
            put_sized(&mut bytes, &RuleKey::write_all([key].into_iter().chain(leads_to)));
        }
        Digest::of(bytes)
    }

    /// Whether the table `rules` has exactly these entries for the theory.
    pub(in crate::store) fn are_in(&self, rules: &impl Readable, theory: &str) -> Result<bool> {
        let summary = rules.get(&RuleKey::new(KeyKind::Summary, "").in_theory(theory)[..])?;
        Ok(summary.is_some_and(|it| it.value().starts_with(&self.digest().0)))
    }

    /// Replaces the entries of a theory, and returns how many keys it wrote. It writes only the entries
    /// that differ.
    pub(in crate::store) fn store(
        &self,
        transaction: &WriteTransaction,
        theory: &str,
    ) -> Result<u64> {
        let mut tables = [transaction.open_table(RULES)?, transaction.open_table(PRIORITIES)?];
        if self.are_in(&tables[0], theory)? {
            return Ok(0);
        }
        let summary_key = RuleKey::new(KeyKind::Summary, "").in_theory(theory);
        let former = match self.0.is_empty() {
            true => tables[0].remove(&summary_key[..])?,
            false => {
                let summary = [&self.digest().0[..], &RuleKey::write_all(self.0.keys())].concat();
                tables[0].insert(&summary_key[..], &summary[..])?
            }
        };
        let former = former.map(|it| it.value().to_vec()).unwrap_or_default();
        let mut written = 1;
        for key in RuleKey::read_all(former.get(size_of::<Digest>()..).unwrap_or_default())? {
            if !self.0.contains_key(&key) {
                key.table(tables.each_mut()).remove(&key.in_theory(theory)[..])?;
                written += 1;
            }
        }
        for (key, leads_to) in &self.0 {
            let table = key.table(tables.each_mut());
            let (key, value) = (key.in_theory(theory), RuleKey::write_all(leads_to));
            if former.is_empty() || table.get(&key[..])?.is_none_or(|it| it.value() != value) {
                table.insert(&key[..], &value[..])?;
                written += 1;
            }
        }
        Ok(written)
    }
}
