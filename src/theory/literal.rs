//! Ground literals, the verdicts on them, and the patterns that select them.

use std::cmp::Ordering;

use super::{Symbol, Term};

/// A time interval in milliseconds since the Unix epoch, with `start <= end`.
///
/// `i64::MIN` and `i64::MAX` stand for `-inf` and `inf`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Window {
    /// The start of the interval.
    pub start: i64,
    /// The end of the interval.
    pub end: i64,
}

impl Window {
    /// A bound as rules see it: an Integer, or the symbol `inf` or `-inf`.
    pub(crate) fn bound_to_term(bound: i64) -> Term {
        match bound {
            i64::MIN => Term::symbol("-inf"),
            i64::MAX => Term::symbol("inf"),
            _ => Term::integer(bound),
        }
    }

    /// The bound that a term stands for, if it can be one.
    pub(crate) fn bound_from_term(term: &Term) -> Option<i64> {
        match term {
            Term::Number(number) => number.magnitude().as_i64(),
            Term::Symbol(symbol) if symbol.as_str() == "-inf" => Some(i64::MIN),
            Term::Symbol(symbol) if symbol.as_str() == "inf" => Some(i64::MAX),
            _ => None,
        }
    }

    /// The window between two terms, if both are bounds and they are in order.
    pub(crate) fn between(start: &Term, end: &Term) -> Option<Self> {
        let (start, end) = (Self::bound_from_term(start)?, Self::bound_from_term(end)?);
        (start <= end).then_some(Self { start, end })
    }
}

/// A statement without variables, which may be proved or not. It parses from and prints as SPL.
///
/// Literals sort by predicate, number of arguments, sign (positive first), arguments, and window
/// (none first).
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Literal {
    /// The predicate's name.
    pub predicate: Symbol,
    /// The arguments.
    pub arguments: Vec<Term>,
    /// Whether this is the negation.
    pub negated: bool,
    /// The time window, which is part of the literal's identity.
    pub window: Option<Window>,
}

impl Literal {
    /// The `literals` whose predicate one of the `others` has. Only those can equal one of the others,
    /// and a large write usually has none.
    pub(crate) fn sharing_a_predicate<'a>(
        literals: &'a [Self],
        others: &'a [Self],
    ) -> impl Iterator<Item = &'a Self> {
        let predicates = hashbrown::HashSet::<_>::from_iter(others.iter().map(|it| &it.predicate));
        literals.iter().filter(move |it| predicates.contains(&it.predicate))
    }

    /// The same literal with the other sign.
    pub fn opposite(&self) -> Self {
        Self { negated: !self.negated, ..self.clone() }
    }

    fn sort_key(&self) -> impl Ord {
        (&self.predicate, self.arguments.len(), self.negated, &self.arguments, self.window)
    }
}

impl Ord for Literal {
    fn cmp(&self, other: &Self) -> Ordering {
        self.sort_key().cmp(&other.sort_key())
    }
}

impl PartialOrd for Literal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// What a theory concludes about a literal, from weakest to strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Verdict {
    /// -D and -d.
    Unproved,
    /// Neither proved nor refuted, because the literal depends on a cycle through conflict or
    /// absence.
    Undecided,
    /// -D and +d.
    Defeasible,
    /// +D and +d.
    Definite,
}

impl Verdict {
    /// Whether the literal is definitely or defeasibly proved.
    pub fn is_proved(self) -> bool {
        self >= Self::Defeasible
    }
}

/// One argument of a [`Pattern`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum PatternTerm {
    Given(Term),
    /// Matches any term, but the same term at each occurrence. The name has no `?`.
    Variable(Symbol),
    Wildcard,
}

/// A literal with variables and wildcards, which selects literals in queries and watches.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Pattern {
    pub predicate: Symbol,
    pub arguments: Vec<PatternTerm>,
    pub negated: bool,
    /// The start and the end, in the form of [`Window::bound_to_term`]. `None` matches a literal
    /// with any window or without one.
    pub window: Option<[PatternTerm; 2]>,
}

impl Pattern {
    pub fn matches(&self, literal: &Literal) -> bool {
        if self.predicate != literal.predicate
            || self.negated != literal.negated
            || self.arguments.len() != literal.arguments.len()
        {
            return false;
        }
        let bounds = match (&self.window, literal.window) {
            (None, _) => None,
            (Some(_), None) => return false,
            (Some(_), Some(window)) => Some([window.start, window.end].map(Window::bound_to_term)),
        };
        let holes = self.arguments.iter().chain(self.window.iter().flatten());
        let pairs = holes.zip(literal.arguments.iter().chain(bounds.iter().flatten()));
        let mut values = hashbrown::HashMap::new();
        pairs.into_iter().all(|(hole, term)| match hole {
            PatternTerm::Given(given) => given == term,
            PatternTerm::Variable(name) => *values.entry(name).or_insert(term) == term,
            PatternTerm::Wildcard => true,
        })
    }
}
