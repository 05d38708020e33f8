//! Values for a rule's variables, and the rows that an atom meets under them.

use std::borrow::Cow;

use crate::engine::ground::{Grounder, Relation, Value};
use crate::engine::solve::NodeId;
use crate::theory::Undefined;
use crate::theory::{Atom, Expression, Literal, Rule, Term, Variable, Window};

#[derive(Clone)]
struct Held<'a> {
    term: Cow<'a, Term>,
    /// From a premise. Until then a number is spelled as it was asked about.
    is_given: bool,
}

#[derive(Clone)]
pub(super) struct Assignment<'a>(Vec<Option<Held<'a>>>);

/// `None` where an expression has a variable without a value, a wildcard or a null to invent.
pub(super) type Evaluated<'a> = Result<Option<Cow<'a, Term>>, Undefined>;

/// A literal's arguments, followed by its window's bounds.
pub(super) fn columns(literal: &Literal) -> impl Iterator<Item = Cow<'_, Term>> {
    let bounds = literal.window.into_iter().flat_map(|window| [window.start, window.end]);
    let bounds = bounds.map(|bound| Cow::Owned(Window::bound_to_term(bound)));
    literal.arguments.iter().map(Cow::Borrowed).chain(bounds)
}

impl<'a> Assignment<'a> {
    /// The values under which a rule's head could be this literal, whose predicate it has.
    pub fn of_head(rule: &Rule, literal: &'a Literal) -> Option<Self> {
        let mut assignment = Self(vec![None; rule.variables.len()]);
        let mut pairs = rule.head.as_ref()?.columns.iter().zip(columns(literal));
        let fits = pairs.all(|(column, term)| match column {
            Expression::Constant(constant) => *constant == *term,
            Expression::Variable(variable) => assignment.set(*variable, term, false),
            _ => true,
        });
        fits.then_some(assignment)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn values(&self) -> Vec<Option<Term>> {
        self.0.iter().map(|held| Some(held.as_ref()?.term.clone().into_owned())).collect()
    }

    pub fn get(&self, variable: Variable) -> Option<&Cow<'a, Term>> {
        self.0[variable.index()].as_ref().map(|held| &held.term)
    }

    /// Returns whether that agrees with the value that the variable has.
    pub fn set(&mut self, variable: Variable, term: Cow<'a, Term>, is_given: bool) -> bool {
        match &mut self.0[variable.index()] {
            Some(held) if held.term != term => return false,
            Some(held) if held.is_given => {}
            place => *place = Some(Held { term, is_given }),
        }
        true
    }

    /// Recurses as deep as readers let expressions nest.
    pub fn evaluate(&self, expression: &'a Expression) -> Evaluated<'a> {
        let (operator, operands) = match expression {
            Expression::Constant(term) => return Ok(Some(Cow::Borrowed(term))),
            Expression::Variable(variable) => return Ok(self.get(*variable).cloned()),
            Expression::Wildcard | Expression::Invent(_) => return Ok(None),
            Expression::Apply(operator, operands) => (*operator, operands),
        };
        let mut numbers = Vec::with_capacity(operands.len());
        for operand in operands {
            match self.evaluate(operand)?.as_deref() {
                Some(Term::Number(number)) => numbers.push(*number),
                Some(other) => {
                    return Err(Undefined::wrong_kind(crate::theory::Kind::Number, other));
                }
                None => return Ok(None),
            }
        }
        operator.apply(numbers.into_iter().map(Term::Number)).map(|term| Some(Cow::Owned(term)))
    }

    /// What is known of each of an atom's columns.
    pub fn key(&self, atom: &'a Atom) -> Result<Key<'a>, Undefined> {
        atom.columns.iter().map(|column| self.evaluate(column)).collect()
    }

    /// This assignment, extended so that the atom is met by a row that has its key.
    pub fn extended(&self, atom: &'a Atom, row: NodeId, grounder: &'a Grounder) -> Option<Self> {
        let values = grounder.catalog.values(row, &grounder.graph);
        let terms = values.iter().map(|&value| grounder.dictionary.term(value));
        let (mut extended, mut pairs) = (self.clone(), atom.columns.iter().zip(terms));
        let is_bound = pairs.clone().all(|(column, term)| match column {
            Expression::Variable(variable) => extended.set(*variable, term, true),
            _ => true,
        });
        let is_computed = |(column, term): (&'a Expression, Cow<'_, Term>)| {
            extended.evaluate(column).is_ok_and(|value| value.is_none_or(|value| value == term))
        };
        (is_bound && pairs.all(is_computed)).then_some(extended)
    }
}

pub(super) type Key<'a> = Vec<Option<Cow<'a, Term>>>;

/// The one literal that an atom with this key stands for, if all its columns are known.
pub(super) fn literal_of(atom: &Atom, key: &Key<'_>) -> Option<Literal> {
    let terms = key.iter().map(|term| Some(term.clone()?.into_owned()));
    let mut arguments = terms.collect::<Option<Vec<_>>>()?;
    let window = match &arguments.split_off(atom.arity())[..] {
        [start, end] => Some(Window::between(start, end)?),
        _ => None,
    };
    Some(Literal { predicate: atom.predicate.clone(), arguments, negated: atom.negated, window })
}

/// Which rows a look-up must not miss.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    /// Those that are undecided or better, which lets it use an index.
    Concluded,
    Mentioned,
}

/// The rows that are looked at in turn: `None` for one that lacks the key.
pub(super) type Rows<'a> = Box<dyn Iterator<Item = Option<NodeId>> + 'a>;

/// The rows of one sign that could meet an atom. Without a window, it takes any.
pub(super) fn rows<'a>(
    grounder: &'a Grounder,
    atom: &Atom,
    negated: bool,
    key: &Key<'_>,
    reach: Reach,
) -> Rows<'a> {
    let encode = |term: &Option<Cow<'_, Term>>| match term {
        Some(term) => grounder.dictionary.find(term).map(Some),
        None => Some(None),
    };
    let Some(known) = key.iter().map(encode).collect::<Option<Vec<_>>>() else {
        return Box::new(std::iter::empty());
    };
    let predicates = [false, true].map(|windowed| {
        let predicate = grounder.catalog.find(&atom.predicate, atom.arity(), windowed);
        predicate.filter(|_| windowed || !atom.windowed)
    });
    Box::new(predicates.into_iter().flatten().flat_map(move |predicate| {
        let mut known: Vec<Option<Value>> = known.clone();
        known.resize(grounder.catalog.predicates[predicate].width as usize, None);
        grounder.rows_with(Relation::new(predicate, negated), known, reach == Reach::Mentioned)
    }))
}
