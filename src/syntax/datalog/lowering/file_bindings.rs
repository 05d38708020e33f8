//! Completes each `@bind` with its `@mapping`s and with the arity that the rules use.

use std::collections::BTreeMap;
use std::slice;

use hashbrown::{HashMap, HashSet};

use crate::syntax::report::{Excerpt, Report};
use crate::theory::{
    Aggregation, Argument, Atom, Comparison, Expression, FileBinding, Operator, Position, Premise,
    Rule, Symbol, Term, Theory,
};

/// The `@mapping`s of each predicate, with the position of the first.
#[derive(Default)]
pub(super) struct Mappings(BTreeMap<Symbol, (Position, Vec<(usize, Argument)>)>);

/// A bind gets a copy of its predicate's mappings, so their number is bounded.
const MAX_MAPPINGS: usize = 1024;

impl Mappings {
    pub fn add(
        &mut self,
        predicate: Symbol,
        mapping: (usize, Argument),
        position: Position,
        report: &mut Report,
    ) {
        let (_, all) = self.0.entry(predicate).or_insert((position, Vec::new()));
        let message = match all.iter().find(|(index, _)| *index == mapping.0) {
            Some(same) if *same == mapping => return,
            Some((index, _)) => format!("position {index} has another `@mapping` already"),
            None if mapping.0 >= MAX_MAPPINGS => format!("a position is below {MAX_MAPPINGS}"),
            None => return all.push(mapping),
        };
        report.refuse(position, "syntax", message, "map each position once, counting from 0");
    }

    /// Keeps only the bindings that are inputs, and gives each its mappings and its arity.
    pub fn complete(self, theory: &mut Theory, report: &mut Report) {
        let bound: HashSet<_> = theory.bindings.iter().map(|it| it.predicate.clone()).collect();
        for (name, (position, _)) in self.0.iter().filter(|it| !bound.contains(it.0)) {
            let message = format!("{} has no `@bind`, so this has no effect", Excerpt(name));
            report.warn(
                *position,
                "stray-mapping",
                message,
                "name the predicate as its `@bind` does",
            );
        }
        if theory.bindings.is_empty() {
            return;
        }
        let mut arities = HashMap::new();
        for premise in theory.rules.iter().flat_map(|rule| &rule.body) {
            premise.for_each_atom(&mut |atom| {
                let agreed = arities.entry(&atom.predicate).or_insert(Some(atom.arity()));
                *agreed = agreed.filter(|&arity| arity == atom.arity());
            });
        }
        let heads = theory.rules.iter().filter_map(|rule| Some(&rule.head.as_ref()?.predicate));
        let facts = theory.facts.iter().map(|fact| &fact.literal.predicate);
        let given: HashSet<_> = heads.chain(facts).collect();
        let inputs: HashSet<_> = theory.declared.iter().cloned().collect();
        let outputs: HashSet<_> = theory.shown.iter().flatten().map(|(name, _)| name).collect();
        theory.bindings.retain_mut(|binding| {
            let name = &binding.predicate;
            if outputs.contains(name) && given.contains(name) && !inputs.contains(name) {
                let message = format!("the output {} is printed, not written", Excerpt(name));
                let hint = "save it with `ceteris reason --format csv --only NAME`";
                report.warn(binding.position, "output-not-written", message, hint);
                return false;
            }
            binding.mappings = self.0.get(name).map(|it| it.1.clone()).unwrap_or_default();
            binding.arity = arities.get(name).copied().flatten();
            true
        });
        theory.declared.extend(theory.bindings.iter().map(|binding| binding.predicate.clone()));
        let bound = theory.bindings.iter().map(|it| (&it.predicate, it)).collect();
        theory.rules.iter().for_each(|rule| warn_of_text_as_number(rule, &bound, report));
    }
}

/// Warns if a rule uses an unmapped column as a number. Text never equals a number, so `X != 5` and
/// `not p(5)` would hold for every row. As text, 9 is also greater than 100, and their sum is 9100.
fn warn_of_text_as_number(
    rule: &Rule,
    bound: &HashMap<&Symbol, &FileBinding>,
    report: &mut Report,
) {
    let is_number = |it: &Expression| matches!(it, Expression::Constant(Term::Number(_)));
    let mut compared = Vec::new();
    for premise in &rule.body {
        premise.walk(&mut |it| match it {
            Premise::Compare(comparison, _, sides) => {
                let orders = !matches!(comparison, Comparison::Equal | Comparison::NotEqual);
                note_numbers(&sides[..], orders, &mut compared);
            }
            Premise::Test(condition) => note_numbers(&condition.operands, false, &mut compared),
            Premise::Bind(_, value) => note_numbers(slice::from_ref(value), false, &mut compared),
            Premise::Aggregate(aggregate) if aggregate.operation != Aggregation::Count => {
                note_numbers(slice::from_ref(&aggregate.value), true, &mut compared);
            }
            Premise::Aggregate(_)
            | Premise::Holds(_)
            | Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Clock(_)
            | Premise::Or(_)
            | Premise::UnlessAll(_) => {}
        });
    }
    let mut check = |atom: &Atom| {
        let Some(binding) = bound.get(&atom.predicate) else { return };
        let is_mapped = |at: usize| binding.mappings.iter().any(|it| it.0 == at);
        let is_numeric = |it: &Expression| {
            is_number(it) || (matches!(it, Expression::Variable(_)) && compared.contains(it))
        };
        if let Some(at) =
            (0..atom.arity()).find(|&at| is_numeric(&atom.columns[at]) && !is_mapped(at))
        {
            let name = Excerpt(&atom.predicate);
            let message = format!("position {at} of {name} is text, but is used as a number");
            let hint = "give it a `@mapping` with the type `int` or `double`, or `string` if text is meant";
            report.warn(rule.origin.position, "number-as-text", message, hint);
        }
    };
    rule.body.iter().for_each(|premise| premise.for_each_atom(&mut check));
}

/// Collects the variables that are used as numbers: those next to a numeric constant, and, if
/// `is_measured`, those next to no constant at all.
fn note_numbers(operands: &[Expression], is_measured: bool, numbers: &mut Vec<Expression>) {
    let has = |test: fn(&Term) -> bool| {
        operands.iter().any(|it| matches!(it, Expression::Constant(term) if test(term)))
    };
    let are_numbers = has(|it| matches!(it, Term::Number(_))) || is_measured && !has(|_| true);
    for operand in operands {
        match operand {
            Expression::Variable(_) if are_numbers => numbers.push(operand.clone()),
            Expression::Apply(operator, inner)
                if operator.is_arithmetic() || *operator == Operator::AddOrJoin =>
            {
                note_numbers(inner, true, numbers);
            }
            _ => {}
        }
    }
}
