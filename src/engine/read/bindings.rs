//! Holds the values of a written rule's variables during a search.

use crate::engine::model::{Terms, Value, Values, invent};
use crate::theory::{Atom, Expression, Rule, Term, Undefined, Variable, Window};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Binding {
    Unbound,
    /// The value comes from the literal in question. A premise may still replace its spelling.
    FromGoal(Value),
    FromPremise(Value),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Bindings(Vec<Binding>);

impl Bindings {
    pub fn open(rule: &Rule) -> Self {
        Self(vec![Binding::Unbound; rule.variables.len()])
    }

    /// Unifies a rule's head with these columns. Returns `None` if they cannot match.
    pub fn of_head(rule: &Rule, columns: &[Value], terms: &mut impl Terms) -> Option<Self> {
        let mut bindings = Self::open(rule);
        let fits =
            rule.head.as_ref()?.columns.iter().zip(columns).all(|(column, &value)| match column {
                Expression::Constant(constant) => terms.intern(constant).same_as(value),
                Expression::Variable(variable) => bindings.bind_from_goal(*variable, value),
                _ => true,
            });
        fits.then_some(bindings)
    }

    pub fn variables(&self) -> impl Iterator<Item = Variable> + use<> {
        (0..self.0.len() as u32).map(Variable)
    }

    pub fn get(&self, variable: Variable) -> Option<Value> {
        match self.0[variable.index()] {
            Binding::Unbound => None,
            Binding::FromGoal(value) | Binding::FromPremise(value) => Some(value),
        }
    }

    pub fn is_bound_by_premise(&self, variable: Variable) -> bool {
        matches!(self.0[variable.index()], Binding::FromPremise(_))
    }

    /// Binds a variable if it is unbound. Returns whether the variable now equals `value`.
    pub fn bind_from_goal(&mut self, variable: Variable, value: Value) -> bool {
        let held = self.get(variable);
        if held.is_none() {
            self.0[variable.index()] = Binding::FromGoal(value);
        }
        held.is_none_or(|held| held.same_as(value))
    }

    /// As [`Bindings::bind_from_goal`], but the first premise's spelling of a number takes
    /// precedence.
    pub fn bind_from_premise(&mut self, variable: Variable, value: Value) -> bool {
        let agrees = self.bind_from_goal(variable, value);
        if agrees && !self.is_bound_by_premise(variable) {
            self.0[variable.index()] = Binding::FromPremise(value);
        }
        agrees
    }

    pub fn terms(&self, terms: &impl Terms) -> Vec<Option<Term>> {
        self.variables().map(|it| Some(terms.term(self.get(it)?).into_owned())).collect()
    }

    /// Evaluates an expression. The result is `None` for a wildcard, or if a variable is unbound.
    pub fn evaluate(
        &self,
        expression: &Expression,
        terms: &mut impl Terms,
        chase_depth: u32,
    ) -> Result<Option<Value>, Undefined> {
        let mut is_closed = true;
        expression.for_each_variable(&mut |variable| is_closed &= self.get(variable).is_some());
        let value = |variable| self.get(variable).unwrap_or_default();
        Ok(Some(match expression {
            _ if !is_closed => return Ok(None),
            Expression::Wildcard => return Ok(None),
            Expression::Variable(variable) => value(*variable),
            Expression::Skolem(invention) => {
                let frontier: Values = invention.frontier.iter().copied().map(value).collect();
                invent(terms, invention.seed, &frontier, chase_depth)
            }
            _ => terms.intern(&expression.evaluate(&|it| terms.term(value(it)).into_owned())?),
        }))
    }

    /// Evaluates each column of an atom. Unknown columns are `None`.
    pub fn key(
        &self,
        atom: &Atom,
        terms: &mut impl Terms,
        chase_depth: u32,
    ) -> Result<Vec<Option<Value>>, Undefined> {
        atom.columns.iter().map(|column| self.evaluate(column, terms, chase_depth)).collect()
    }

    /// Evaluates the columns of an atom, if all of them are known.
    pub fn columns(
        &self,
        atom: &Atom,
        terms: &mut impl Terms,
        chase_depth: u32,
    ) -> Result<Option<Values>, Undefined> {
        let columns: Option<Values> = self.key(atom, terms, chase_depth)?.into_iter().collect();
        match columns.filter(|columns| !columns.contains(&Value::TOO_DEEP)) {
            Some(columns) if atom.windowed => {
                let [start, end] = [2, 1].map(|back| terms.term(columns[columns.len() - back]));
                Window::between(&start, &end)
                    .map(|_| Some(columns.clone()))
                    .ok_or(Undefined::NotAWindow)
            }
            columns => Ok(columns),
        }
    }
}
