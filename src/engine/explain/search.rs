//! Runs one rule for a literal that it does not conclude, to see how far it gets.
//!
//! An undecided premise counts as met, since it is not why a literal is unproved.

use super::builder::{Allowance, Within, size};
use super::matching::{Assignment, Key, Reach, Rows, columns, rows};
use crate::engine::ground::Grounder;
use crate::engine::solve::{Level, NodeId};
use crate::theory::{Atom, Expression, Literal, Premise, Rule, Term};
use crate::theory::{Undefined, compare};

/// The work of trying a premise or a row, beside that which grows with the rule.
const ATTEMPT: usize = 64;

pub(super) enum Obstacle<'a> {
    Missing(&'a Atom, Key<'a>),
    Present(NodeId),
    /// The sides of a comparison, or what a `bind` gives and what its variable has.
    False([Term; 2]),
    Arithmetic(Undefined),
}

/// Where one attempt ended.
pub(super) struct Stop<'a> {
    pub assignment: Assignment<'a>,
    /// `None` if all premises are met.
    pub at: Option<(&'a Premise, Obstacle<'a>)>,
    /// How many premises were met.
    depth: usize,
}

/// A positive premise whose other rows are still to be tried.
struct Choice<'a> {
    depth: usize,
    atom: &'a Atom,
    assignment: Assignment<'a>,
    rows: Rows<'a>,
}

pub(super) struct Search<'a, 'b> {
    pub grounder: &'a Grounder,
    pub rule: &'a Rule,
    pub literal: &'a Literal,
    pub premises: &'b [&'a Premise],
    pub work: &'b mut Allowance,
}

impl<'a> Search<'a, '_> {
    /// The first of the attempts that get furthest, and whether all that matter could be made. One
    /// whose head would be the literal comes before any other.
    pub fn run(mut self, start: Assignment<'a>) -> (Option<Stop<'a>>, Within) {
        let mut furthest = None;
        let outcome = self.backtrack(start, &mut furthest);
        (furthest, outcome)
    }

    fn backtrack(&mut self, start: Assignment<'a>, furthest: &mut Option<Stop<'a>>) -> Within {
        let head = || self.rule.head.iter().flat_map(|head| &head.columns);
        // Only a head that computes lets a rule meet all its premises and still not apply.
        let computes = head().any(|it| matches!(it, Expression::Apply(..) | Expression::Invent(_)));
        // Arithmetic is not inverted, so the values that give the literal have to be looked for.
        let is_open = |it| matches!(start.evaluate(it), Ok(None));
        let seeks = head().any(|it| matches!(it, Expression::Apply(..)) && is_open(it));
        let aiming = if seeks { head().map(weight).sum() } else { 0 };
        let ideal = (seeks, self.premises.len().saturating_sub(usize::from(seeks || !computes)));
        let (mut choices, mut next, mut best) = (Vec::new(), Some((0, start)), None);
        while let Some((depth, assignment)) = next.take() {
            let stop = self.advance(depth, assignment, &mut choices)?;
            let merit = Some((seeks && self.gives_literal(&stop.assignment), stop.depth));
            if merit > best {
                (best, *furthest) = (merit, Some(stop));
            }
            if best >= Some(ideal) {
                break;
            }
            self.work.spend(aiming)?;
            while let Some(mut choice) = choices.pop_if(|_| next.is_none()) {
                next = self.next_match(&mut choice)?.map(|extended| (choice.depth + 1, extended));
                choices.extend(next.is_some().then_some(choice));
            }
        }
        Ok(())
    }

    /// Whether the head's arithmetic comes out as in the literal.
    fn gives_literal(&self, assignment: &Assignment<'a>) -> bool {
        let head = self.rule.head.iter().flat_map(|head| &head.columns);
        head.zip(columns(self.literal)).all(|(column, term)| {
            !matches!(column, Expression::Apply(..))
                || assignment.evaluate(column) == Ok(Some(term))
        })
    }

    /// Meets premise after premise in the first way there is, and notes where there may be others.
    fn advance(
        &mut self,
        start: usize,
        mut assignment: Assignment<'a>,
        choices: &mut Vec<Choice<'a>>,
    ) -> Within<Stop<'a>> {
        for (depth, &premise) in self.premises.iter().enumerate().skip(start) {
            self.work.spend(ATTEMPT + breadth(premise))?;
            let obstacle = match premise.atom().map(|atom| (atom, assignment.key(atom))) {
                None => guard(premise, &mut assignment).unwrap_or_else(|it| Some(it.into())),
                Some((_, Err(error))) => Some(error.into()),
                Some((atom, Ok(key))) => {
                    self.work.spend(key.iter().flatten().map(|term| size(term) / 16).sum())?;
                    match premise {
                        Premise::Holds(_) => {
                            self.meet(depth, atom, key, &mut assignment, choices)?
                        }
                        _ => {
                            self.presence(premise, atom, &key, &assignment)?.map(Obstacle::Present)
                        }
                    }
                }
            };
            if let Some(obstacle) = obstacle {
                return Ok(Stop { assignment, at: Some((premise, obstacle)), depth });
            }
        }
        Ok(Stop { assignment, at: None, depth: self.premises.len() })
    }

    fn meet(
        &mut self,
        depth: usize,
        atom: &'a Atom,
        key: Key<'a>,
        assignment: &mut Assignment<'a>,
        choices: &mut Vec<Choice<'a>>,
    ) -> Within<Option<Obstacle<'a>>> {
        let rows = rows(self.grounder, atom, atom.negated, &key, Reach::Concluded);
        let mut choice = Choice { depth, atom, assignment: assignment.clone(), rows };
        let Some(extended) = self.next_match(&mut choice)? else {
            return Ok(Some(Obstacle::Missing(atom, key)));
        };
        *assignment = extended;
        let mut columns = atom.columns.iter().zip(&key);
        let is_open = columns.any(|it| matches!(it, (Expression::Variable(_), None)));
        choices.extend(is_open.then_some(choice));
        Ok(None)
    }

    fn next_match(&mut self, choice: &mut Choice<'a>) -> Within<Option<Assignment<'a>>> {
        let Choice { atom, assignment, rows, .. } = choice;
        let is_met = |row| self.grounder.graph.nodes[row].level >= Level::Undecided;
        let found = first_match(self.grounder, atom, assignment, rows, self.work, is_met)?;
        Ok(found.map(|(_, extended)| extended))
    }

    /// A proved literal that fails an absence test.
    fn presence(
        &mut self,
        premise: &Premise,
        atom: &'a Atom,
        key: &Key<'a>,
        assignment: &Assignment<'a>,
    ) -> Within<Option<NodeId>> {
        let mut find = |negated, least| {
            let mut rows = rows(self.grounder, atom, negated, key, Reach::Concluded);
            let is_met = |row| self.grounder.graph.nodes[row].level >= least;
            let found = first_match(self.grounder, atom, assignment, &mut rows, self.work, is_met)?;
            Ok(found.map(|(row, _)| row))
        };
        let is_deniable = matches!(premise, Premise::UnlessOrDenied(_));
        if is_deniable && find(!atom.negated, Level::Definite)?.is_some() {
            return Ok(None);
        }
        find(atom.negated, Level::Proved)
    }
}

/// Reads rows up to the first that is wanted and meets the atom.
pub(super) fn first_match<'a>(
    grounder: &'a Grounder,
    atom: &'a Atom,
    assignment: &Assignment<'a>,
    rows: &mut Rows<'a>,
    work: &mut Allowance,
    is_wanted: impl Fn(NodeId) -> bool,
) -> Within<Option<(NodeId, Assignment<'a>)>> {
    for row in rows {
        work.spend(1)?;
        let Some(row) = row.filter(|&row| is_wanted(row)) else { continue };
        work.spend(ATTEMPT + assignment.len() + atom.columns.iter().map(weight).sum::<usize>())?;
        if let Some(extended) = assignment.extended(atom, row, grounder) {
            return Ok(Some((row, extended)));
        }
    }
    Ok(None)
}

/// Tries a `bind` or a comparison.
fn guard<'a>(
    premise: &'a Premise,
    assignment: &mut Assignment<'a>,
) -> Result<Option<Obstacle<'a>>, Undefined> {
    let failing = match premise {
        Premise::Bind(target, value) => match assignment.evaluate(value)? {
            Some(value) if !assignment.set(*target, value.clone(), true) => {
                Some(value).zip(assignment.get(*target).cloned())
            }
            _ => None,
        },
        Premise::Compare(comparison, order, sides) => {
            let sides = assignment.evaluate(&sides[0])?.zip(assignment.evaluate(&sides[1])?);
            sides.filter(|(left, right)| compare(*comparison, *order, left, right) != Ok(true))
        }
        _ => None,
    };
    Ok(failing.map(|(left, right)| Obstacle::False([left.into_owned(), right.into_owned()])))
}

impl From<Undefined> for Obstacle<'_> {
    fn from(error: Undefined) -> Self {
        Self::Arithmetic(error)
    }
}

/// The work of evaluating a premise's expressions.
pub(super) fn breadth(premise: &Premise) -> usize {
    let expressions = match premise {
        Premise::Bind(_, value) => std::slice::from_ref(value),
        Premise::Compare(.., sides) => &sides[..],
        _ => premise.atom().map_or(&[][..], |atom| &atom.columns),
    };
    expressions.iter().map(weight).sum()
}

fn weight(expression: &Expression) -> usize {
    match expression {
        Expression::Apply(_, operands) => 16 + operands.iter().map(weight).sum::<usize>(),
        _ => 2,
    }
}
