//! A goal is a literal with some unknown arguments. A slice must give the right verdict for every
//! match of its goals.

use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use super::bindings::Row;
use crate::theory::{Literal, Pattern, PatternTerm, Signature, Term};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Goal {
    pub signature: Signature,
    pub negated: bool,
    pub arguments: Row,
}

/// A predicate and a sign, and for each argument whether a goal knows it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Adornment {
    signature: Signature,
    negated: bool,
    is_known: SmallVec<[bool; 16]>,
}

impl Adornment {
    /// Returns the goal of this adornment that these arguments match.
    pub fn goal_for<'t>(&self, arguments: impl Iterator<Item = Option<&'t Term>>) -> Goal {
        Goal {
            signature: self.signature.clone(),
            negated: self.negated,
            arguments: self.key(arguments),
        }
    }

    /// Keeps only the known arguments.
    pub fn key<'t>(&self, arguments: impl Iterator<Item = Option<&'t Term>>) -> Row {
        arguments
            .zip(&self.is_known)
            .map(|(term, &is_known)| term.filter(|_| is_known).cloned())
            .collect()
    }
}

pub fn row_of(literal: &Literal) -> Row {
    literal.arguments.iter().cloned().map(Some).collect()
}

impl Goal {
    pub fn of_literal(literal: &Literal) -> Self {
        Self {
            signature: Signature::of(literal),
            negated: literal.negated,
            arguments: row_of(literal),
        }
    }

    pub fn of_pattern(pattern: &Pattern) -> Self {
        let given = |it: &PatternTerm| match it {
            PatternTerm::Given(term) => Some(term.clone()),
            _ => None,
        };
        let signature =
            Signature { name: pattern.predicate.clone(), arity: pattern.arguments.len() };
        Self {
            signature,
            negated: pattern.negated,
            arguments: pattern.arguments.iter().map(given).collect(),
        }
    }

    pub fn any(signature: Signature, negated: bool) -> Self {
        Self { arguments: smallvec![None; signature.arity], signature, negated }
    }

    pub fn is_ground(&self) -> bool {
        self.arguments.iter().all(Option::is_some)
    }

    pub fn is_unbound(&self) -> bool {
        self.arguments.iter().all(Option::is_none)
    }

    pub fn opposite(&self) -> Self {
        Self { negated: !self.negated, ..self.clone() }
    }

    /// The same goal without any known argument.
    pub fn unbound(&self) -> Self {
        Self::any(self.signature.clone(), self.negated)
    }

    pub fn adornment(&self) -> Adornment {
        let is_known = self.arguments.iter().map(Option::is_some).collect();
        Adornment { signature: self.signature.clone(), negated: self.negated, is_known }
    }

    pub fn pattern(&self) -> Pattern {
        let term = |it: &Option<Term>| it.clone().map_or(PatternTerm::Wildcard, PatternTerm::Given);
        let (predicate, negated) = (self.signature.name.clone(), self.negated);
        Pattern {
            predicate,
            arguments: self.arguments.iter().map(term).collect(),
            negated,
            window: None,
        }
    }

    /// Fills a row's unknown arguments from this goal. Returns `None` if the two disagree.
    pub fn narrow(&self, mut row: Row) -> Option<Row> {
        let mut known =
            row.iter_mut().zip(&self.arguments).filter_map(|it| Some((it.0, it.1.as_ref()?)));
        known
            .all(|(own, wanted)| own.get_or_insert_with(|| wanted.clone()) == wanted)
            .then_some(row)
    }
}

/// A value for each of some goals.
pub struct GoalTable<T> {
    by_goal: HashMap<Goal, T>,
    /// For each sign of a predicate, the adornments of its goals that are not ground.
    adornments: HashMap<(Signature, bool), Vec<Adornment>>,
}

impl<T> Default for GoalTable<T> {
    fn default() -> Self {
        Self { by_goal: HashMap::new(), adornments: HashMap::new() }
    }
}

impl<T> GoalTable<T> {
    pub fn get(&self, goal: &Goal) -> Option<&T> {
        self.by_goal.get(goal)
    }

    /// The values of the goals that are more general than a ground goal.
    pub fn subsuming(&self, goal: &Goal) -> impl Iterator<Item = &T> {
        let adornments = self.adornments.get(&(goal.signature.clone(), goal.negated));
        let general =
            |it: &Adornment| self.get(&it.goal_for(goal.arguments.iter().map(Option::as_ref)));
        adornments.filter(|_| goal.is_ground()).into_iter().flatten().filter_map(general)
    }

    pub fn insert(&mut self, goal: Goal, value: T) {
        if !goal.is_ground() {
            let known = self.adornments.entry((goal.signature.clone(), goal.negated)).or_default();
            let adornment = goal.adornment();
            if !known.contains(&adornment) {
                known.push(adornment);
            }
        }
        self.by_goal.insert(goal, value);
    }
}
