//! Numbers the terms and the predicates that questions meet, so that goals are small, and cheap to copy
//! and to hash.

use hashbrown::HashMap;

use crate::engine::slice::goal::Goal as TermGoal;
use crate::theory::{Literal, Signature, Term};

/// A literal with more arguments is left to a slice.
pub const MAX_ARITY: usize = 7;

/// The number of a term. Equal numbers share one, whatever their spelling, which is enough because
/// direct evaluation does no arithmetic.
pub type Value = u32;
pub const UNKNOWN: Value = 0;
/// Fills a row beyond the arity of its predicate.
const PADDING: Value = Value::MAX;

/// A literal's arguments, as far as they are known.
pub type Row = [Value; MAX_ARITY];

pub fn row(values: impl Iterator<Item = Value>) -> Row {
    let mut row = [PADDING; MAX_ARITY];
    row.iter_mut().zip(values).for_each(|(place, value)| *place = value);
    row
}

/// A predicate and a sign.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Relation(u32);

impl Relation {
    /// The relations of a dictionary have small, consecutive indexes.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }
}

/// For each argument of a goal, whether it is known.
pub type Adornment = [bool; MAX_ARITY];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Goal {
    pub relation: Relation,
    pub arguments: Row,
}

impl Goal {
    pub fn is_ground(&self) -> bool {
        self.arguments.iter().all(|&it| it != UNKNOWN)
    }

    pub fn is_unbound(&self) -> bool {
        *self == self.unbound()
    }

    pub fn opposite(self) -> Self {
        Self { relation: Relation(self.relation.0 ^ 1), ..self }
    }

    /// The same goal without any known argument.
    pub fn unbound(self) -> Self {
        self.keeping(self.arguments.map(|it| it == PADDING))
    }

    pub fn adornment(&self) -> Adornment {
        self.arguments.map(|it| it != UNKNOWN)
    }

    /// The columns that are known.
    pub fn known_columns(&self) -> impl Iterator<Item = usize> {
        (0..MAX_ARITY).filter(|&at| ![UNKNOWN, PADDING].contains(&self.arguments[at]))
    }

    /// The same goal with only one known argument.
    pub fn only(self, column: usize) -> Self {
        self.keeping(std::array::from_fn(|at| at == column || self.arguments[at] == PADDING))
    }

    pub fn matches(&self, row: &Row) -> bool {
        self.arguments.iter().zip(row).all(|(&own, &other)| own == UNKNOWN || own == other)
    }

    /// Forgets the arguments that the adornment does not know.
    pub fn keeping(self, adornment: Adornment) -> Self {
        let kept = |at: usize| if adornment[at] { self.arguments[at] } else { UNKNOWN };
        Self { arguments: std::array::from_fn(kept), ..self }
    }
}

#[derive(Default)]
pub struct Dictionary {
    terms: Vec<Term>,
    values: HashMap<Term, Value>,
    signatures: Vec<Signature>,
    predicates: HashMap<Signature, u32>,
    bytes: usize,
}

/// The approximate size of a term or a predicate, which is held in a list and in a map.
fn bytes_of(name: &str) -> usize {
    100 + 2 * name.len()
}

impl Dictionary {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn value(&mut self, term: &Term) -> Value {
        *self.values.entry_ref(term).or_insert_with(|| {
            self.bytes += bytes_of(if let Term::Symbol(text) = term { text } else { "" });
            self.terms.push(term.clone());
            self.terms.len() as Value
        })
    }

    /// Returns `None` for an unknown value.
    pub fn term(&self, value: Value) -> Option<&Term> {
        self.terms.get((value as usize).checked_sub(1)?)
    }

    /// Returns `None` if the predicate has too many arguments.
    pub fn relation(&mut self, signature: &Signature, negated: bool) -> Option<Relation> {
        if signature.arity > MAX_ARITY {
            return None;
        }
        let predicate = *self.predicates.entry_ref(signature).or_insert_with(|| {
            self.bytes += bytes_of(&signature.name);
            self.signatures.push(signature.clone());
            self.signatures.len() as u32 - 1
        });
        Some(Relation(2 * predicate + u32::from(negated)))
    }

    /// Both signs of a predicate, if it has a number.
    pub fn known_relations(&self, signature: &Signature) -> impl Iterator<Item = Relation> + use<> {
        let predicate = self.predicates.get(signature).copied();
        predicate.into_iter().flat_map(|it| [Relation(2 * it), Relation(2 * it + 1)])
    }

    pub fn signature(&self, relation: Relation) -> &Signature {
        &self.signatures[relation.index() / 2]
    }

    pub fn row_of(&mut self, literal: &Literal) -> Row {
        row(literal.arguments.iter().map(|it| self.value(it)))
    }

    /// The terms of a goal's arguments, with `None` for the unknown ones.
    pub fn arguments(&self, goal: &Goal) -> impl Iterator<Item = Option<&Term>> {
        goal.arguments.into_iter().take_while(|&it| it != PADDING).map(|it| self.term(it))
    }

    /// Returns `None` if the goal has too many arguments.
    pub fn encode(&mut self, goal: &TermGoal) -> Option<Goal> {
        let relation = self.relation(&goal.signature, goal.negated)?;
        let values =
            goal.arguments.iter().map(|it| it.as_ref().map_or(UNKNOWN, |it| self.value(it)));
        Some(Goal { relation, arguments: row(values) })
    }

    pub fn decode(&self, goal: &Goal) -> TermGoal {
        TermGoal {
            signature: self.signature(goal.relation).clone(),
            negated: goal.relation.is_negated(),
            arguments: self.arguments(goal).map(Option::<&Term>::cloned).collect(),
        }
    }

    /// The literal of a ground goal.
    pub fn literal(&self, goal: &Goal) -> Literal {
        Literal {
            predicate: self.signature(goal.relation).name.clone(),
            arguments: self.arguments(goal).flatten().cloned().collect(),
            negated: goal.relation.is_negated(),
            window: None,
        }
    }
}
