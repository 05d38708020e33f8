//! What premises assume about the facts that they match, although no declaration says so.

use hashbrown::HashMap;

use super::diagnostic::SORT_CLASH;
use super::sort_check::{ImpliedSort, KnownSort, check_sorts};
use super::{
    Atom, Declaration, Diagnostic, Expression, Literal, Numeral, Position, Rule, Signature, Term,
    Theory,
};

pub(crate) const IGNORED_WINDOW: &str = "ignored-window";

/// Bounds the cost of checking one fact.
const MAX_PER_PREDICATE: usize = 16;

/// An argument of a predicate that should hold only numbers, or only symbols.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TypedColumn {
    pub signature: Signature,
    pub column: usize,
    pub is_numeric: bool,
}

/// One premise, and one thing that it assumes.
pub(crate) struct Assumption {
    position: Position,
    negated: bool,
    constants: Vec<(usize, Term)>,
    /// A column with the sort that a join implies for it. Without one, the assumption is that the
    /// facts have no window.
    implied: Option<(usize, KnownSort)>,
}

impl Assumption {
    /// The warning for a fact that breaks the assumption. It points at the rule in `source`.
    pub fn check(&self, fact: &Literal, source: &str) -> Option<Diagnostic> {
        if fact.negated != self.negated
            || self.constants.iter().any(|(column, term)| fact.arguments[*column] != *term)
        {
            return None;
        }
        let warning = match &self.implied {
            None => fact.window.map(|_| ignored_window(&format!("{:.200}", fact.to_string())))?,
            Some((column, known)) => {
                let (found, hint) = match (&fact.arguments[*column], known.is_numeric()?) {
                    (Term::Number(_), false) => ("a number", "put the value in quotes"),
                    (Term::Symbol(text), true) if Numeral::of(text).is_some() => {
                        ("a symbol", "write the value without quotes")
                    }
                    _ => return None,
                };
                let message = format!(
                    "{:.200} has {found} as argument {}, which a rule joins with {known}",
                    fact.to_string(),
                    column + 1
                );
                Diagnostic::warning(SORT_CLASH, message).with_hint(hint)
            }
        };
        Some(warning.at(source, self.position))
    }

    /// The warning for a rule whose head has a window that this premise would ignore.
    pub fn check_head(&self, rule: &Rule, source: &str) -> Option<Diagnostic> {
        let head = rule.head.as_ref().filter(|it| it.windowed && it.negated == self.negated)?;
        let differs = |(column, term): &(usize, Term)| matches!(&head.columns[*column], Expression::Constant(own) if own != term);
        (self.implied.is_none() && !self.constants.iter().any(differs)).then(|| {
            ignored_window(&format!("the head of `{}`", rule.name())).at(source, self.position)
        })
    }
}

fn ignored_window(literal: &str) -> Diagnostic {
    let message = format!("a premise without a window matches {literal} at all times");
    Diagnostic::warning(IGNORED_WINDOW, message).with_hint(
        "write `(during L ?from ?to)` and compare the bounds with `(now)`, or add \
         `(meta LABEL (allow ignored-window))`",
    )
}

/// The assumptions of one theory's premises, by predicate.
#[derive(Default)]
pub(crate) struct Assumptions {
    of_windows: HashMap<Signature, Vec<Assumption>>,
    of_sorts: HashMap<Signature, Vec<Assumption>>,
}

impl Assumptions {
    pub fn signatures(&self) -> impl Iterator<Item = &Signature> {
        self.of_windows.keys().chain(self.signatures_with_sorts())
    }

    pub fn signatures_with_sorts(&self) -> impl Iterator<Item = &Signature> {
        self.of_sorts.keys()
    }

    /// The columns for which some join implies a sort.
    pub fn typed_columns(&self) -> impl Iterator<Item = TypedColumn> {
        self.of_sorts.iter().flat_map(|(signature, all)| {
            all.iter().filter_map(|it| {
                let (column, known) = it.implied.as_ref()?;
                Some(TypedColumn {
                    signature: signature.clone(),
                    column: *column,
                    is_numeric: known.is_numeric()?,
                })
            })
        })
    }

    pub fn add<'d>(
        &mut self,
        (theory, rule): (&Theory, &Rule),
        declaration_of: &dyn Fn(&Atom) -> Option<&'d Declaration>,
    ) {
        for premise in rule.body.iter().filter(|_| !theory.allows(rule, IGNORED_WINDOW)) {
            premise.for_each_atom(&mut |atom| {
                if !atom.windowed {
                    insert(&mut self.of_windows, rule, atom, None);
                }
            });
        }
        if !theory.allows(rule, SORT_CLASH) {
            for ImpliedSort { atom, column, known } in check_sorts(rule, declaration_of).implied {
                insert(&mut self.of_sorts, rule, atom, Some((column, known)));
            }
        }
    }

    /// The assumptions about a predicate. Those about windows are left out unless some fact
    /// `has_windows`, so that most facts need no check.
    pub fn about(
        &self,
        signature: &Signature,
        has_windows: bool,
    ) -> impl Iterator<Item = &Assumption> + use<'_> {
        let of_windows = has_windows.then(|| self.of_windows.get(signature)).flatten();
        of_windows.into_iter().chain(self.of_sorts.get(signature)).flatten()
    }
}

fn insert(
    all: &mut HashMap<Signature, Vec<Assumption>>,
    rule: &Rule,
    atom: &Atom,
    implied: Option<(usize, KnownSort)>,
) {
    let signature = Signature { name: atom.predicate.clone(), arity: atom.arity() };
    let assumptions = all.entry(signature).or_insert_with(|| Vec::with_capacity(1));
    let constant = |(column, argument): (usize, &Expression)| match argument {
        Expression::Constant(term) => Some((column, term.clone())),
        _ => None,
    };
    if assumptions.len() < MAX_PER_PREDICATE {
        let constants = atom.columns[..atom.arity()].iter().enumerate().filter_map(constant);
        let (position, negated) = (rule.origin.position, atom.negated);
        assumptions.push(Assumption { position, negated, constants: constants.collect(), implied });
    }
}
