//! The facts that clients have asserted.

use hashbrown::HashMap;

use super::ground::{Grounder, Relation};
use super::solve::{ClauseId, ClauseKind, NodeId, Provenance};
use super::sources::Spelled;
use super::tuning::BATCH;
use crate::theory::Literal;

#[derive(Default)]
pub(super) struct Asserted(HashMap<NodeId, ClauseId>);

/// What came of the assertions and retractions of one change.
#[derive(Default)]
pub(super) struct Outcome {
    /// Indexes into the change's lists.
    pub newly_asserted: Vec<usize>,
    pub newly_retracted: Vec<usize>,
    /// The retracted facts, spelled as they were asserted.
    pub withdrawn: Vec<Literal>,
    /// The atoms that the change wanted gone.
    pub unwanted: Vec<NodeId>,
}

impl Asserted {
    pub fn update(
        &mut self,
        assert: &[Literal],
        retract: &[Literal],
        grounder: &mut Grounder,
    ) -> Outcome {
        let mut outcome = Outcome::default();
        let reasserted: HashMap<NodeId, &Literal> = match retract {
            [] => HashMap::new(),
            // Of several spellings the first counts, so that one is filed last.
            _ => assert.iter().rev().filter_map(|it| Some((grounder.find(it)?, it))).collect(),
        };
        for (index, literal) in retract.iter().enumerate() {
            let Some(atom) = grounder.find(literal) else { continue };
            let again = reasserted.get(&atom);
            outcome.unwanted.extend(again.is_none().then_some(atom));
            let Some(&clause) = self.0.get(&atom) else { continue };
            let held =
                grounder.decode(Relation::of(atom, &grounder.graph), grounder.head_values(clause));
            if again.is_none_or(|again| Spelled(again) != Spelled(&held)) {
                self.0.remove(&atom);
                grounder.remove_fact(clause);
                outcome.newly_retracted.push(index);
                outcome.withdrawn.push(held);
            }
        }
        let from = Provenance { kind: ClauseKind::Asserted, owner: 0, position: 0 };
        for (start, batch) in (0..).step_by(BATCH).zip(assert.chunks(BATCH)) {
            for (index, fact) in (start..).zip(grounder.encode_all(&Vec::from_iter(batch))) {
                let known = grounder.catalog.find_atom(fact.0, &fact.1);
                if !known.is_some_and(|atom| self.0.contains_key(&atom)) {
                    let clause = grounder.add_fact(fact, from);
                    self.0.insert(grounder.graph.clauses[clause].head, clause);
                    outcome.newly_asserted.push(index);
                }
            }
        }
        if self.0.len() * 8 + 64 < self.0.capacity() {
            self.0.shrink_to_fit();
        }
        outcome
    }
}
