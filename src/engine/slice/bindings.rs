//! Holds what the walk knows about a rule's variables. An unknown variable matches any value, so
//! leaving one unknown can enlarge the slice but cannot make the answer wrong.
//!
//! Windows, aggregates and nulls stay unknown. Arithmetic also stays unknown, because its result
//! depends on which premise supplies a number's spelling.

use smallvec::{SmallVec, smallvec};

use crate::theory::{Atom, Comparison, Expression, Premise, Rule, Term, Variable, compare};

/// A recursive rule may build new or longer texts without end. Beyond these two limits, the walk
/// treats a function's result as unknown.
const MAX_CALLS: u32 = 10_000;
const LONGEST_RESULT: usize = 1024;

/// A literal's arguments, as far as they are known.
pub type Row = SmallVec<[Option<Term>; 3]>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PartialBindings(SmallVec<[Option<Term>; 4]>);

/// Counts the calls of functions in one walk.
#[derive(Clone, Default)]
pub struct CallCounter(u32);

impl FromIterator<Option<Term>> for PartialBindings {
    fn from_iter<I: IntoIterator<Item = Option<Term>>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

impl PartialBindings {
    pub fn unknown(rule: &Rule) -> Self {
        Self(smallvec![None; rule.variables.len()])
    }

    pub fn of_values(values: &[Option<Term>]) -> Self {
        Self(values.iter().map(|it| it.clone().filter(|it| !matches!(it, Term::Null(_)))).collect())
    }

    pub fn with(mut self, known: impl Iterator<Item = (Variable, Term)>) -> Self {
        known.for_each(|(variable, value)| self.0[variable.index()] = Some(value));
        self
    }

    /// The value of each variable, in order.
    pub fn iter(&self) -> impl Iterator<Item = Option<&Term>> {
        self.0.iter().map(Option::as_ref)
    }

    fn get(&self, variable: Variable) -> Option<&Term> {
        self.0[variable.index()].as_ref()
    }

    /// Returns whether the expression can have this value.
    fn equate(&mut self, expression: &Expression, value: &Term) -> bool {
        match expression {
            Expression::Constant(constant) => constant == value,
            Expression::Variable(it) => {
                self.0[it.index()].get_or_insert_with(|| value.clone()) == value
            }
            _ => true,
        }
    }

    /// Unifies an atom with a row, and returns the extended bindings if they match.
    pub fn fitting(&self, atom: &Atom, row: &[Option<Term>]) -> Option<Self> {
        self.matching(atom, row.iter().map(Option::as_ref))
    }

    /// As [`PartialBindings::fitting`], for borrowed values.
    pub fn matching<'t>(
        &self,
        atom: &Atom,
        row: impl Iterator<Item = Option<&'t Term>>,
    ) -> Option<Self> {
        let mut values = self.clone();
        let mut known = atom.columns.iter().zip(row).filter_map(|it| Some((it.0, it.1?)));
        known.all(|(column, value)| values.equate(column, value)).then_some(values)
    }

    fn is_symbol(&self, variable: Variable) -> bool {
        matches!(self.get(variable), Some(Term::Symbol(_)))
    }

    fn is_computable(&self, expression: &Expression) -> bool {
        let mut all = true;
        expression.for_each_variable(&mut |it| all &= self.is_symbol(it));
        all
    }

    fn value_of(&self, variable: Variable) -> Term {
        self.get(variable).cloned().unwrap_or(Term::integer(0))
    }

    pub fn is_known(&self, expression: &Expression) -> bool {
        match expression {
            Expression::Constant(_) => true,
            Expression::Variable(variable) => self.get(*variable).is_some(),
            Expression::Apply(..) => self.is_computable(expression),
            Expression::Wildcard | Expression::Skolem(_) => false,
        }
    }

    /// The value of a constant or of a known variable.
    pub fn plain_value<'e>(&'e self, expression: &'e Expression) -> Option<&'e Term> {
        match expression {
            Expression::Constant(term) => Some(term),
            Expression::Variable(variable) => self.get(*variable),
            Expression::Apply(..) | Expression::Wildcard | Expression::Skolem(_) => None,
        }
    }

    fn evaluate(&self, expression: &Expression, calls: &mut CallCounter) -> Option<Term> {
        if !matches!(expression, Expression::Apply(..)) {
            return self.plain_value(expression).cloned();
        } else if !self.is_known(expression) {
            return None;
        }
        calls.0 = Some(calls.0 + 1).filter(|&count| count <= MAX_CALLS)?;
        let result = expression.evaluate(&|it| self.value_of(it)).ok();
        result.filter(|it| !matches!(it, Term::Symbol(text) if text.len() > LONGEST_RESULT))
    }

    pub fn row(&self, atom: &Atom, calls: &mut CallCounter) -> Row {
        atom.columns[..atom.arity()].iter().map(|column| self.evaluate(column, calls)).collect()
    }

    /// Whether enough is known to evaluate a premise at once, without enumerating rows.
    pub fn can_evaluate(&self, premise: &Premise) -> bool {
        match premise {
            Premise::Compare(Comparison::Equal, _, sides) => {
                let can_take = |it: &Expression| matches!(it, Expression::Variable(_));
                sides.iter().any(|it| self.is_known(it))
                    && sides.iter().all(|it| self.is_known(it) || can_take(it))
            }
            Premise::Holds(_) | Premise::Bind(..) | Premise::Compare(..) | Premise::Test(_) => {
                premise.expressions().iter().all(|it| self.is_known(it))
            }
            Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Clock(_)
            | Premise::Or(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_) => false,
        }
    }

    /// Applies a `bind`, a comparison or a `test`, and returns whether it holds, if that is known.
    /// A `bind` or an equality can bind a variable.
    pub fn apply_guard(&mut self, guard: &Premise, calls: &mut CallCounter) -> Option<bool> {
        let can_be_equal = match guard {
            Premise::Bind(target, value) => {
                let value = self.evaluate(value, calls)?;
                self.equate(&Expression::Variable(*target), &value)
            }
            Premise::Compare(comparison, order, sides) => {
                match (sides.each_ref().map(|it| self.evaluate(it, calls)), comparison) {
                    ([Some(left), Some(right)], _) => {
                        return compare(*comparison, *order, &left, &right).ok();
                    }
                    ([Some(left), None], Comparison::Equal) => self.equate(&sides[1], &left),
                    ([None, Some(right)], Comparison::Equal) => self.equate(&sides[0], &right),
                    _ => true,
                }
            }
            Premise::Test(condition)
                if condition.operands.iter().all(|it| self.is_computable(it)) =>
            {
                return condition.holds(&|it| self.value_of(it)).ok();
            }
            Premise::Test(_)
            | Premise::Holds(_)
            | Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Clock(_)
            | Premise::Or(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_) => true,
        };
        (!can_be_equal).then_some(false)
    }

    /// Forgets the variables that neither the premises nor the head use, so that searches merge.
    pub fn retain_used<'a>(
        &mut self,
        premises: impl Iterator<Item = &'a Premise>,
        head: Option<&Atom>,
    ) {
        let mut is_used: SmallVec<[bool; 16]> = smallvec![false; self.0.len()];
        let mut mark = |variable: Variable| is_used[variable.index()] = true;
        premises.for_each(|premise| premise.for_each_variable(&mut mark));
        head.iter().flat_map(|it| &it.columns).for_each(|it| it.for_each_variable(&mut mark));
        self.0.iter_mut().zip(is_used).filter(|it| !it.1).for_each(|(value, _)| *value = None);
    }
}
