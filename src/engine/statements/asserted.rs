//! The facts that clients have asserted.
//!
//! Each fact is stored in one spelling. The spelling of a number affects arithmetic, so the most
//! exact spelling wins, whatever the order of the assertions.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::editor::StatementEditor;
use crate::engine::collections::Id;
use crate::engine::model::{AtomId, Value, inexactness};
use crate::engine::tuning::BATCH;
use crate::theory::Literal;

type Spellings = SmallVec<[u8; 8]>;

fn spellings(values: &[Value]) -> Spellings {
    values.iter().map(|value| value.spelling()).collect()
}

fn is_more_exact(values: &[Value], held: &[u8]) -> bool {
    let held: SmallVec<[_; 4]> =
        held.iter().map(|&it| Value::default().with_spelling(it)).collect();
    inexactness(values) < inexactness(&held)
}

/// The effect of the assertions and retractions of one change.
#[derive(Default)]
pub struct AssertionOutcome {
    /// Indexes into the change's lists.
    pub asserted: Vec<usize>,
    pub retracted: Vec<usize>,
    /// The facts that were asserted before the change, and that it has given a more exact spelling.
    pub respelled: Vec<Literal>,
    /// The atoms that the change retracted and did not assert again.
    pub unwanted: Vec<AtomId>,
}

#[derive(Default)]
pub struct AssertedFacts {
    facts: HashMap<AtomId, Spellings>,
    /// By the index of an atom, whether it is in `facts`. A scan of many atoms would miss the CPU's
    /// cache at each lookup in the map.
    is_asserted: Vec<bool>,
    /// The undo log: each edited atom with its previous spellings, or `None` if it was not
    /// asserted.
    undo_log: Vec<(AtomId, Option<Box<Spellings>>)>,
}

impl AssertedFacts {
    pub fn is_empty(&self) -> bool {
        self.facts.is_empty()
    }

    pub fn contains(&self, atom: AtomId) -> bool {
        self.is_asserted.get(atom.index()).is_some_and(|&it| it)
    }

    /// Records how an atom is asserted, or that it is not, and returns what was recorded before.
    fn replace(&mut self, atom: AtomId, spellings: Option<Spellings>) -> Option<Spellings> {
        self.is_asserted.resize(self.is_asserted.len().max(atom.index() + 1), false);
        self.is_asserted[atom.index()] = spellings.is_some();
        match spellings {
            Some(spellings) => self.facts.insert(atom, spellings),
            None => self.facts.remove(&atom),
        }
    }

    pub fn spellings(&self, atom: AtomId) -> Option<&[u8]> {
        self.facts.get(&atom).map(|held| &held[..])
    }

    pub fn update(
        &mut self,
        assert: &[Literal],
        retract: &[Literal],
        editor: &mut StatementEditor<'_>,
    ) -> AssertionOutcome {
        let mut assertions = AssertionOutcome::default();
        if !retract.is_empty() {
            self.retract(retract, assert, editor, &mut assertions);
        }
        self.facts.reserve(assert.len().saturating_sub(self.facts.len()));
        let mut respelled = HashMap::new();
        for (start, batch) in (0..).step_by(BATCH).zip(assert.chunks(BATCH)) {
            for (index, (relation, values)) in (start..).zip(editor.encode(&Vec::from_iter(batch)))
            {
                let known = editor.model().find(relation, &values);
                if let Some((atom, held)) =
                    known.and_then(|atom| Some((atom, self.facts.get(&atom)?)))
                {
                    if !is_more_exact(&values, held) {
                        continue;
                    }
                    respelled.insert(atom, index);
                    self.remove(atom, editor);
                }
                let atom = editor.count_fact((relation, &values), true);
                self.replace(atom, Some(spellings(&values)));
                self.undo_log.push((atom, None));
                assertions.asserted.push(index);
            }
        }
        if !respelled.is_empty() {
            // An atom's first entry in the undo log says whether it was asserted before the change.
            let first: HashMap<_, _> =
                self.undo_log.iter().rev().map(|(atom, held)| (*atom, held.is_some())).collect();
            let retracted: HashSet<_> =
                assertions.retracted.iter().filter_map(|&at| editor.find(&retract[at])).collect();
            let earlier =
                respelled.into_iter().filter(|(atom, _)| first[atom] && !retracted.contains(atom));
            assertions.respelled = earlier.map(|(_, index)| assert[index].clone()).collect();
            let added =
                self.undo_log.iter().filter(|(_, held)| held.is_none()).map(|&(atom, _)| atom);
            let last: HashMap<_, _> = added.zip(&assertions.asserted).collect();
            let mut indexes: Vec<_> = last.into_values().copied().collect();
            indexes.sort_unstable();
            assertions.asserted = indexes;
        }
        assertions
    }

    /// Retracts facts, except those that the same change asserts again in the same spelling.
    fn retract(
        &mut self,
        retract: &[Literal],
        assert: &[Literal],
        editor: &mut StatementEditor<'_>,
        assertions: &mut AssertionOutcome,
    ) {
        let mut again = HashMap::new();
        for (relation, values) in
            editor.encode(&Vec::from_iter(Literal::sharing_a_predicate(assert, retract)))
        {
            let Some(atom) = editor.model().find(relation, &values) else { continue };
            let held = again.entry(atom).or_insert_with(|| spellings(&values));
            if is_more_exact(&values, held) {
                *held = spellings(&values);
            }
        }
        let mut seen = HashSet::new();
        for (index, literal) in retract.iter().enumerate() {
            let Some(atom) = editor.find(literal).filter(|&atom| seen.insert(atom)) else {
                continue;
            };
            assertions.unwanted.extend((!again.contains_key(&atom)).then_some(atom));
            if self.facts.get(&atom).is_some_and(|held| again.get(&atom) != Some(held)) {
                self.remove(atom, editor);
                assertions.retracted.push(index);
            }
        }
    }

    fn remove(&mut self, atom: AtomId, editor: &mut StatementEditor<'_>) {
        if let Some(held) = self.replace(atom, None) {
            editor.remove_fact(atom, &held);
            self.undo_log.push((atom, Some(Box::new(held))));
        }
    }

    pub fn end(&mut self, is_kept: bool) {
        for (atom, held) in
            std::mem::take(&mut self.undo_log).into_iter().rev().take_while(|_| !is_kept)
        {
            self.replace(atom, held.map(|it| *it));
        }
        if self.facts.len() * 8 + 64 < self.facts.capacity() {
            self.facts.shrink_to_fit();
        }
    }
}
