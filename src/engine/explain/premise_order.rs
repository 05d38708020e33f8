//! The order in which an explanation tries a rule's premises.
//!
//! The order is left to right, with two exceptions. A test waits until its variables have values. A
//! premise on a base predicate goes before a derived premise whose variables it binds, so that the
//! missing premise is a ground literal with an explanation of its own.

use std::collections::VecDeque;

use crate::engine::read::positive_atom;
use crate::theory::{Atom, Comparison, Expression, Order, Premise, Rule, Term, Variable};

/// Returns every order in which an explanation may try a rule's premises for a ground head.
pub fn search_orders<'a>(
    rule: &'a Rule,
    is_derived: &dyn Fn(&Atom) -> bool,
) -> Vec<Vec<&'a Premise>> {
    // The wanted value of a computed column does not affect the order, so 0 is used.
    let computed = rule
        .head
        .iter()
        .flat_map(|it| &it.columns)
        .filter(|it| matches!(it, Expression::Apply(..)));
    let equation = |column: &Expression| {
        let sides = [column.clone(), Expression::Constant(Term::integer(0))];
        Premise::Compare(Comparison::Equal, Order::Natural, sides.into())
    };
    let head_equations: Vec<_> = computed.map(equation).collect();
    let own = |head_equations: &[Premise]| {
        let order = order(rule, head_equations, |_| true, is_derived);
        let mut premises: Vec<_> = rule.body.iter().collect();
        let place = |it: &Premise| order.iter().position(|other| std::ptr::eq(*other, it));
        if !rule.variables.is_empty() {
            premises.sort_by_cached_key(|it| place(it).unwrap_or(usize::MAX));
        }
        premises
    };
    let mut orders = vec![own(&[])];
    orders.extend((!head_equations.is_empty()).then(|| own(&head_equations)));
    orders
}

/// Orders a rule's premises, with the `head_equations` as early as possible. `is_asked` tells which
/// variables of the head have a value from the question.
pub(super) fn order<'a>(
    rule: &'a Rule,
    head_equations: &'a [Premise],
    is_asked: impl Fn(usize) -> bool,
    is_derived: impl Fn(&Atom) -> bool,
) -> Vec<&'a Premise> {
    if rule.variables.is_empty() {
        return head_equations.iter().chain(&rule.body).collect();
    }
    let nothing = vec![false; rule.variables.len()];
    let mut known =
        BoundVariables { given: nothing.clone(), asked: nothing.clone(), ever_bound: nothing };
    rule.head.iter().flat_map(variables).for_each(|it| known.asked[it] = is_asked(it));
    rule.body.iter().flat_map(variables_bound_by).for_each(|it| known.ever_bound[it] = true);
    let (mut waiting, mut order) =
        (VecDeque::from_iter(head_equations.iter().chain(&rule.body)), Vec::new());
    loop {
        let Some(first) = waiting.iter().position(|premise| known.is_ready(premise)) else {
            // Premises that compute with each other's variables are matched twice: first to bind
            // the variables, and later to check the computed arguments.
            let binds_more = |premise: &&&Premise| {
                !matches!(premise, Premise::Bind(..))
                    && variables_bound_by(premise).any(|it| !known.given[it])
            };
            let Some(&loose) = waiting.iter().find(binds_more) else { return order };
            variables_bound_by(loose).for_each(|it| known.given[it] = true);
            order.push(loose);
            continue;
        };
        let leftmost = waiting[first];
        let helps = |other: &&Premise| {
            positive_atom(leftmost).zip(positive_atom(other)).is_some_and(|(atom, facts)| {
                variables(facts).any(|it| !known.has(it) && variables(atom).any(|own| own == it))
                    && variables(facts).any(|it| known.has(it))
                    && known.is_ready(other)
                    && is_derived(atom)
                    && !is_derived(facts)
            })
        };
        let next = waiting.iter().position(helps).unwrap_or(first);
        variables_bound_by(waiting[next]).for_each(|it| known.given[it] = true);
        order.extend(waiting.remove(next));
    }
}

/// Tracks which variables have values so far. Each vector is indexed by variable.
struct BoundVariables {
    /// An earlier premise binds the variable. Arithmetic waits for a premise, because the result
    /// depends on how the premise spells the number.
    given: Vec<bool>,
    /// The literal in question binds the variable.
    asked: Vec<bool>,
    /// Some premise binds the variable. Any other variable is local to an absence test.
    ever_bound: Vec<bool>,
}

impl BoundVariables {
    fn has(&self, variable: usize) -> bool {
        self.given[variable] || self.asked[variable]
    }

    fn is_ready(&self, premise: &Premise) -> bool {
        let is_positive = positive_atom(premise).is_some();
        let is_computable = |expression: &Expression| {
            let mut all = true;
            expression.for_each_variable(&mut |variable| {
                let is_own =
                    is_positive && variables_bound_by(premise).any(|own| own == variable.index());
                all &= self.given[variable.index()] || is_own;
            });
            all
        };
        let is_column_ready = |column: &Expression| match column {
            Expression::Variable(_) if is_positive => true,
            Expression::Variable(it) => self.has(it.index()) || !self.ever_bound[it.index()],
            _ => is_computable(column),
        };
        match premise {
            Premise::Bind(..) | Premise::Compare(..) | Premise::Test(_) | Premise::Clock(_) => {
                premise.expressions().iter().all(is_computable)
            }
            Premise::Aggregate(_) => true,
            Premise::Or(_) | Premise::UnlessAll(_) => {
                let own: Vec<_> = variables_bound_by(premise).collect();
                let mut all = true;
                premise.for_each_variable(&mut |it| {
                    all &= self.has(it.index())
                        || !self.ever_bound[it.index()]
                        || own.contains(&it.index());
                });
                all
            }
            Premise::Holds(atom) | Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => {
                atom.columns.iter().all(is_column_ready)
            }
        }
    }
}

/// Whether a premise has a variable of the wanted kind.
pub(super) fn mentions(premise: &Premise, is_wanted: impl Fn(Variable) -> bool) -> bool {
    let mut found = false;
    premise.for_each_variable(&mut |it| found |= is_wanted(it));
    found
}

/// The variables that are whole arguments.
fn variables(atom: &Atom) -> impl Iterator<Item = usize> {
    atom.columns.iter().filter_map(|column| match column {
        Expression::Variable(variable) => Some(variable.index()),
        _ => None,
    })
}

/// The variables that a premise binds. For an `or`, one case that binds a variable is enough.
fn variables_bound_by(premise: &Premise) -> impl Iterator<Item = usize> {
    let given: Vec<_> = match premise {
        Premise::Holds(atom) => variables(atom).collect(),
        Premise::Bind(target, _) => vec![target.index()],
        Premise::Or(cases) => {
            cases.iter().flatten().flat_map(|it| Vec::from_iter(variables_bound_by(it))).collect()
        }
        Premise::Aggregate(it) => {
            it.group.iter().chain([&it.result]).map(|it| it.index()).collect()
        }
        Premise::Unless(_)
        | Premise::UnlessOrDenied(_)
        | Premise::Compare(..)
        | Premise::Test(_)
        | Premise::Clock(_)
        | Premise::UnlessAll(_) => Vec::new(),
    };
    given.into_iter()
}
