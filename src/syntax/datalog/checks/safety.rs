//! Orders a body so that every variable is bound before it is used.
//!
//! The schedule repeatedly takes the leftmost premise that is ready. An equation with a single
//! variable on one side becomes an assignment. When no premise is ready, the arithmetic in an atom
//! is moved into separate equations. If that does not help, a linear equation is solved for its one
//! unknown, as in gringo.

use hashbrown::HashMap;

use crate::syntax::spl::MAX_PREMISES;
use crate::theory::{
    Atom, Comparison, Dataflow, Expression, Number, Operator, Order, Premise, Symbol, Term,
    Variable,
};

pub(crate) struct Schedule {
    /// The premises that are scheduled, in order.
    pub body: Vec<Premise>,
    /// The names of the written variables, then of those added here.
    pub names: Vec<Symbol>,
    pending: Vec<Premise>,
    has_value: Vec<bool>,
}

impl Schedule {
    /// The `given` variables have a value from the start.
    pub fn new(
        pending: Vec<Premise>,
        names: Vec<Symbol>,
        given: &[Variable],
        solves: bool,
    ) -> Self {
        let mut has_value = vec![false; names.len()];
        given.iter().for_each(|variable| has_value[variable.index()] = true);
        let mut schedule = Self { body: Vec::new(), names, pending, has_value };
        while !schedule.is_too_long()
            && (schedule.take_ready() || schedule.split_atom() || (solves && schedule.solve()))
        {
        }
        schedule
    }

    /// Whether the body, with the equations added to it, was too long to be scheduled.
    pub fn is_too_long(&self) -> bool {
        self.body.len() + self.pending.len() > MAX_PREMISES
    }

    pub fn has_value(&self, variable: Variable) -> bool {
        self.has_value[variable.index()]
    }

    /// Removes and returns the unscheduled premises. An absence test stays if its unbound variables
    /// can be local, which means that no pending or `later` equation or atom mentions them.
    pub fn take_pending_but_local_absences(&mut self, later: &[Premise]) -> Vec<Premise> {
        let mut is_awaited = vec![false; self.names.len()];
        for premise in self.pending.iter().chain(later) {
            if !matches!(premise, Premise::Unless(_)) {
                premise.for_each_variable(&mut |it| is_awaited[it.index()] = !self.has_value(it));
            }
        }
        let must_wait = |premise: &mut Premise| {
            let mut waits = false;
            premise.for_each_variable(&mut |variable| waits |= is_awaited[variable.index()]);
            waits
        };
        self.pending.extract_if(.., must_wait).collect()
    }

    /// Schedules the absence tests whose unbound variables are all whole arguments. Each test gets
    /// its own copies of those variables, so any other use of them stays unsafe.
    pub fn admit_local_variables(&mut self) {
        for premise in std::mem::take(&mut self.pending) {
            match premise {
                Premise::Unless(mut atom) if self.can_match(&atom) => {
                    let mut copies = HashMap::new();
                    for column in &mut atom.columns {
                        if let Expression::Variable(local) = column
                            && !self.has_value[local.index()]
                        {
                            let name = self.names[local.index()].clone();
                            *local = *copies.entry(*local).or_insert_with(|| self.add(name));
                        }
                    }
                    self.body.push(Premise::Unless(atom));
                }
                other => self.pending.push(other),
            }
        }
    }

    /// The variables that a premise or one of `needed` uses and that have no value, each once.
    pub fn unsafe_variables<'a>(
        &self,
        needed: impl IntoIterator<Item = &'a Expression>,
    ) -> Vec<Variable> {
        let mut unbound = Vec::new();
        for premise in &self.pending {
            match premise.dataflow() {
                Dataflow::Aggregate(aggregate) => unbound.extend(&aggregate.group),
                Dataflow::Match(_)
                | Dataflow::Absence(_)
                | Dataflow::Assignment(..)
                | Dataflow::Filter(_)
                | Dataflow::Or(_)
                | Dataflow::UnlessAll(_) => {
                    premise.for_each_variable(&mut |variable| unbound.push(variable))
                }
            }
        }
        for expression in needed {
            expression.for_each_variable(&mut |variable| unbound.push(variable));
        }
        unbound.retain(|variable| !self.has_value[variable.index()]);
        unbound.sort_unstable();
        unbound.dedup();
        unbound
    }

    fn add(&mut self, name: Symbol) -> Variable {
        self.names.push(name);
        self.has_value.push(false);
        Variable(self.names.len() as u32 - 1)
    }

    fn is_known(&self, expression: &Expression) -> bool {
        let mut is_known = true;
        expression.for_each_variable(&mut |variable| is_known &= self.has_value[variable.index()]);
        is_known
    }

    fn blocks_matching(&self, column: &Expression) -> bool {
        matches!(column, Expression::Apply(..)) && !self.is_known(column)
    }

    fn can_match(&self, atom: &Atom) -> bool {
        !atom.columns.iter().any(|column| self.blocks_matching(column))
    }

    /// Interprets an equation as a variable and a computable value that it is bound to or tested
    /// against.
    fn as_assignment<'a>(&self, premise: &'a Premise) -> Option<(Variable, &'a Expression)> {
        equation(premise).find_map(|[target, value]| match *target {
            Expression::Variable(target) if self.is_known(value) && !mentions(value, target) => {
                Some((target, value))
            }
            _ => None,
        })
    }

    fn take_ready(&mut self) -> bool {
        let is_ready = |premise: &Premise| match premise.dataflow() {
            Dataflow::Match(atom) => self.can_match(atom),
            Dataflow::Aggregate(aggregate) => {
                aggregate.group.iter().all(|it| self.has_value[it.index()])
            }
            Dataflow::Or(cases) => {
                cases.iter().flatten().flat_map(Premise::expressions).all(|it| self.is_known(it))
            }
            Dataflow::UnlessAll(_) => {
                unreachable!("Datalog has no syntax for a negated conjunction")
            }
            Dataflow::Absence(_) | Dataflow::Assignment(..) | Dataflow::Filter(_) => {
                self.as_assignment(premise).is_some()
                    || premise.expressions().iter().all(|expression| self.is_known(expression))
            }
        };
        let Some(index) = self.pending.iter().position(is_ready) else { return false };
        let premise = self.pending.remove(index);
        match self.as_assignment(&premise) {
            Some((target, value)) => self.assign(target, value.clone()),
            None => {
                match premise.dataflow() {
                    Dataflow::Aggregate(aggregate) => {
                        self.has_value[aggregate.result.index()] = true;
                    }
                    Dataflow::Match(_)
                    | Dataflow::Absence(_)
                    | Dataflow::Assignment(..)
                    | Dataflow::Filter(_)
                    | Dataflow::Or(_)
                    | Dataflow::UnlessAll(_) => {
                        premise.for_each_variable(&mut |it| self.has_value[it.index()] = true)
                    }
                }
                self.body.push(premise);
            }
        }
        true
    }

    fn assign(&mut self, target: Variable, value: Expression) {
        self.has_value[target.index()] = true;
        self.body.push(Premise::Bind(target, value));
    }

    /// Turns `p(X, X+1)` into `p(X, V), V = X+1`.
    fn split_atom(&mut self) -> bool {
        let is_atom = |premise: &Premise| matches!(premise, Premise::Holds(_));
        let Some(index) = self.pending.iter().position(is_atom) else { return false };
        let Premise::Holds(mut atom) = self.pending.remove(index) else { return false };
        for column in &mut atom.columns {
            if self.blocks_matching(column) {
                let name = Symbol::new(&format!("_{}", self.names.len()));
                let temporary = Expression::Variable(self.add(name));
                let sides = [temporary.clone(), std::mem::replace(column, temporary)];
                self.pending.push(Premise::Compare(
                    Comparison::Equal,
                    Order::Natural,
                    sides.into(),
                ));
            }
        }
        self.pending.insert(index, Premise::Holds(atom));
        true
    }

    /// Gives `X` the only value that could meet `2*X+1 = Y`. The equation stays, to check it.
    fn solve(&mut self) -> bool {
        let solution = self.pending.iter().flat_map(equation).find_map(|[unknown, known]| {
            (self.is_known(known) && !self.is_known(unknown)).then(|| isolate(unknown, known))?
        });
        let Some((variable, value)) = solution else { return false };
        self.assign(variable, value);
        true
    }
}

/// The two sides of an equation, in both orders.
fn equation(premise: &Premise) -> impl Iterator<Item = [&Expression; 2]> {
    let sides = match premise {
        Premise::Compare(Comparison::Equal, _, sides) => Some(sides.each_ref()),
        _ => None,
    };
    sides.into_iter().flat_map(|[left, right]| [[left, right], [right, left]])
}

fn mentions(expression: &Expression, wanted: Variable) -> bool {
    let mut is_there = false;
    expression.for_each_variable(&mut |variable| is_there |= variable == wanted);
    is_there
}

/// Reads `unknown` as `factor × variable + offset`, and solves `unknown = known` for the variable.
fn isolate(unknown: &Expression, known: &Expression) -> Option<(Variable, Expression)> {
    let (variable, factor, offset) = linear(unknown).filter(|&(_, factor, _)| factor != 0)?;
    let apply = |operator, left, right| {
        Expression::Apply(operator, [left, Expression::Constant(Term::integer(right))].into())
    };
    let multiple = apply(Operator::Subtract, known.clone(), offset);
    Some((variable, apply(Operator::TruncatingDivide, multiple, factor)))
}

fn linear(expression: &Expression) -> Option<(Variable, i64, i64)> {
    use Expression::Constant;
    let (operator, operands) = match expression {
        Expression::Variable(variable) => return Some((*variable, 1, 0)),
        Expression::Apply(operator, operands) => (*operator, &operands[..]),
        _ => return None,
    };
    let (inner, constant, is_constant_first) = match operands {
        [inner] => (inner, 0, true),
        [Constant(Term::Number(Number::Integer(constant))), inner] => (inner, *constant, true),
        [inner, Constant(Term::Number(Number::Integer(constant)))] => (inner, *constant, false),
        _ => return None,
    };
    let (scale, shift) = match operator {
        Operator::Add => (1, constant),
        Operator::Subtract if is_constant_first => (-1, constant),
        Operator::Subtract => (1, constant.checked_neg()?),
        Operator::Multiply => (constant, 0),
        _ => return None,
    };
    let (variable, factor, offset) = linear(inner)?;
    Some((variable, factor.checked_mul(scale)?, offset.checked_mul(scale)?.checked_add(shift)?))
}
