//! Finds the instances of one rule, each with the condition under which it applies.

use std::mem;
use std::rc::Rc;

use hashbrown::HashMap;

use super::formula::{FALSE, Formula, TRUE};
use super::relation::Relation;
use super::value::{Cases, Encoding, Numeric, Outcome, Value};
use crate::theory::{
    Aggregate, Aggregation, Atom, Expression, Operator, Order, Premise, Rule, Signature, Term,
    Variable,
};

pub(super) fn signature(atom: &Atom) -> Signature {
    Signature { name: atom.predicate.clone(), arity: atom.arity() }
}

/// Values for a rule's variables, and the condition under which they meet the premises so far.
#[derive(Clone)]
pub(super) struct Instance {
    slots: Vec<Option<Value>>,
    pub applies: Formula,
    /// Whether the premises are all definite, given that the instance applies.
    pub is_definite: Formula,
    /// The condition under which the enclosing bodies reach this one.
    outer: Formula,
    /// Whether this is a row of an aggregate, which must count equal literals once.
    is_row: bool,
}

pub(super) struct InstanceSearch<'a> {
    pub encoding: &'a Encoding,
    /// Has every predicate that the rule reads.
    pub relations: &'a HashMap<Signature, Rc<Relation>>,
    pub rule: &'a Rule,
    pub allows_drops: bool,
    /// The heads that may depend on a doubt. See [`Relation::doubts`].
    pub doubts: Vec<(Vec<Value>, Formula)>,
}

impl<'a> InstanceSearch<'a> {
    /// Returns each instance with the arguments of its head.
    pub fn instances(&mut self) -> Vec<(Vec<Value>, Instance)> {
        let (rule, slots) = (self.rule, vec![None; self.rule.variables.len()]);
        let start =
            Instance { slots, applies: TRUE, is_definite: TRUE, outer: TRUE, is_row: false };
        let mut found = Vec::new();
        for instance in self.solve(&rule.body, start) {
            match &rule.head {
                Some(head) => found.extend(self.arguments(head, instance)),
                None => found.push((Vec::new(), instance)),
            }
        }
        for (head, instance) in &found {
            if head.iter().any(|it| it.may_be_float() || *it == Value::Any) {
                self.note_gap(instance, TRUE, "a Float or an unbound variable in its head");
            }
        }
        found
    }

    fn reached(&self, instance: &Instance, condition: Formula) -> Formula {
        self.encoding.formulas.all([instance.outer, instance.applies, condition])
    }

    fn note_gap(&self, instance: &Instance, condition: Formula, construct: &str) {
        self.encoding.note_gap(self.reached(instance, condition), construct);
    }

    /// Records a doubt without regard to the remaining premises. The premises are taken in the order
    /// of the engine's search for doubts, so that search meets no doubt that is not recorded here.
    fn note_doubt(&mut self, instance: &Instance, condition: Formula) {
        if condition == FALSE {
            return;
        }
        let known = |column: &Expression| match column {
            Expression::Constant(term) => Value::Constant(term.clone()),
            Expression::Variable(it) => instance.slots[it.index()].clone().unwrap_or(Value::Any),
            _ => Value::Any,
        };
        let head = self.rule.head.iter().flat_map(|it| &it.columns).map(known).collect();
        self.doubts.push((head, self.reached(instance, condition)));
    }

    /// Records the outcomes that are failures, and returns the others.
    fn values(&mut self, instance: &Instance, cases: Cases) -> Vec<(Formula, Value)> {
        let mut values = Vec::new();
        for (when, outcome) in cases {
            match outcome {
                Outcome::Value(value) => values.push((when, value)),
                Outcome::NoValue if self.allows_drops => {}
                Outcome::NoValue => self.note_doubt(instance, when),
                Outcome::Unsupported(construct) => self.note_gap(instance, when, &construct),
            }
        }
        values
    }

    fn provided(&self, instance: &Instance, condition: Formula) -> Option<Instance> {
        let applies = self.encoding.formulas.and(instance.applies, condition);
        // Copying an instance costs about as much as this many comparisons.
        (applies != FALSE && self.encoding.spend(10 + instance.slots.len()))
            .then(|| Instance { applies, ..instance.clone() })
    }

    fn bind(&self, mut instance: Instance, variable: Variable, value: &Value) -> Option<Instance> {
        if value.may_be_float() {
            self.note_gap(&instance, TRUE, "a Float as the value of a variable");
        }
        if let Some(held) = &instance.slots[variable.index()] {
            let is_equal = self.encoding.equal(held, value);
            instance.applies = self.encoding.formulas.and(instance.applies, is_equal);
        } else {
            instance.slots[variable.index()] = Some(value.clone());
        }
        (instance.applies != FALSE).then_some(instance)
    }

    fn bind_each(&mut self, instance: &Instance, target: Variable, cases: Cases) -> Vec<Instance> {
        let values = self.values(instance, cases);
        let bound = |(when, value)| self.bind(self.provided(instance, when)?, target, &value);
        values.into_iter().filter_map(bound).collect()
    }

    fn nested(&self, instance: &Instance, is_row: bool) -> Instance {
        Instance { applies: TRUE, outer: self.reached(instance, TRUE), is_row, ..instance.clone() }
    }

    /// Recurses only for nested bodies, whose depth the parsers bound.
    fn solve(&mut self, body: &'a [Premise], start: Instance) -> Vec<Instance> {
        let (mut open, mut found) = (vec![(Vec::from_iter(body), start)], Vec::new());
        while let Some((mut premises, instance)) = open.pop() {
            let is_bound = |it: Variable| instance.slots[it.index()].is_some();
            let rank = |&it: &usize| premises[it].search_rank(&is_bound, &is_bound);
            let Some(next) = (0..premises.len()).min_by_key(rank) else {
                found.push(instance);
                continue;
            };
            if !self.encoding.spend(premises.len()) {
                break;
            }
            let premise = premises.remove(next);
            if let Premise::Or(cases) = premise {
                if instance.is_row {
                    self.note_gap(&instance, TRUE, "`or` inside a sum or a count");
                }
                let branch = |case: &'a [Premise]| premises.iter().copied().chain(case).collect();
                open.extend(cases.iter().map(|case| (branch(case), instance.clone())));
                continue;
            }
            let continued = self.meet(premise, instance).into_iter().rev();
            open.extend(continued.map(|it| (premises.clone(), it)));
        }
        found
    }

    fn meet(&mut self, premise: &'a Premise, instance: Instance) -> Vec<Instance> {
        let (encoding, slots) = (self.encoding, &instance.slots);
        let f = &encoding.formulas;
        match premise {
            Premise::Holds(atom) => self.matches(atom, instance),
            Premise::Unless(atom) => self.unless(atom, instance, false),
            Premise::UnlessOrDenied(atom) => self.unless(atom, instance, true),
            Premise::Bind(target, value) => {
                self.bind_each(&instance, *target, encoding.evaluate(value, slots))
            }
            Premise::Compare(comparison, order, sides) => {
                let cases = encoding.combine(&sides[..], slots, |it| {
                    encoding.truth_cases(encoding.compare((*comparison, *order), &it[0], &it[1]))
                });
                self.filter(&instance, cases, true)
            }
            Premise::Test(test) => {
                let cases = encoding.call(test.operator, &test.operands, slots);
                self.filter(&instance, cases, !test.negated)
            }
            Premise::Clock(_) => {
                self.note_gap(&instance, TRUE, "`(now)` together with the input");
                Vec::new()
            }
            Premise::UnlessAll(body) => {
                let found = self.solve(body, self.nested(&instance, false));
                let is_absent = f.not(f.any(found.iter().map(|it| it.applies)));
                Vec::from_iter(
                    self.provided(&Instance { is_definite: FALSE, ..instance }, is_absent),
                )
            }
            Premise::Aggregate(aggregate) => {
                self.aggregate(aggregate, &Instance { is_definite: FALSE, ..instance })
            }
            Premise::Or(_) => unreachable!("`solve` splits an `or` into its cases"),
        }
    }

    fn filter(&mut self, instance: &Instance, cases: Cases, wanted: bool) -> Vec<Instance> {
        let (wanted, values) = (Value::Constant(Term::truth(wanted)), self.values(instance, cases));
        let holds =
            self.encoding.formulas.any(values.iter().filter(|it| it.1 == wanted).map(|it| it.0));
        Vec::from_iter(self.provided(instance, holds))
    }

    /// Evaluates the arguments of an atom. An unbound variable becomes a wildcard.
    fn arguments(&mut self, atom: &Atom, instance: Instance) -> Vec<(Vec<Value>, Instance)> {
        if atom.windowed {
            self.note_gap(&instance, TRUE, "a time window");
            return Vec::new();
        }
        let mut rows = vec![(Vec::new(), instance)];
        for column in &atom.columns {
            for (mut row, instance) in mem::take(&mut rows) {
                row.push(match column {
                    Expression::Wildcard => Value::Any,
                    Expression::Constant(term) => Value::Constant(term.clone()),
                    Expression::Variable(it) => {
                        instance.slots[it.index()].clone().unwrap_or(Value::Any)
                    }
                    Expression::Apply(..) | Expression::Skolem(_) => {
                        let cases = self.encoding.evaluate(column, &instance.slots);
                        for (when, value) in self.values(&instance, cases) {
                            let row = [&row[..], &[value]].concat();
                            rows.extend(self.provided(&instance, when).map(|it| (row, it)));
                        }
                        continue;
                    }
                });
                rows.push((row, instance));
            }
        }
        rows
    }

    fn matches(&mut self, atom: &Atom, instance: Instance) -> Vec<Instance> {
        let (encoding, relations, mut found) = (self.encoding, self.relations, Vec::new());
        let (f, relation) = (&encoding.formulas, &relations[&signature(atom)]);
        let literals = &relation.literals[usize::from(atom.negated)];
        for (key, instance) in self.arguments(atom, instance) {
            self.note_doubt(&instance, relation.doubts.any(&key, encoding, |it| *it));
            for (at, is_equal) in literals.matching(&key, encoding) {
                let (row, verdicts) = &literals.rows[at];
                let holds = if instance.is_row { verdicts.counted } else { verdicts.proved };
                let mut extended = self.provided(&instance, f.and(is_equal, holds));
                for ((column, known), value) in atom.columns.iter().zip(&key).zip(row) {
                    if let (Expression::Variable(variable), Value::Any) = (column, known) {
                        extended = extended.and_then(|it| self.bind(it, *variable, value));
                    }
                }
                // A literal that is definite whenever it is proved adds no condition.
                let is_same = verdicts.definite == verdicts.proved;
                let definite = if is_same { TRUE } else { verdicts.definite };
                let is_definite = f.and(instance.is_definite, definite);
                found.extend(extended.map(|it| Instance { is_definite, ..it }));
            }
        }
        found
    }

    fn unless(&mut self, atom: &Atom, instance: Instance, or_denied: bool) -> Vec<Instance> {
        let (encoding, relations, mut found) = (self.encoding, self.relations, Vec::new());
        let opposites = &relations[&signature(atom)].literals[usize::from(!atom.negated)];
        let f = &encoding.formulas;
        for (key, instance) in self.arguments(atom, instance) {
            let matches = self.matches(atom, self.nested(&instance, false));
            let is_denied =
                if or_denied { opposites.any(&key, encoding, |it| it.definite) } else { FALSE };
            let is_met = f.or(is_denied, f.not(f.any(matches.iter().map(|it| it.applies))));
            let is_definite = f.and(instance.is_definite, is_denied);
            found.extend(self.provided(&Instance { is_definite, ..instance }, is_met));
        }
        found
    }

    fn aggregate(&mut self, aggregate: &'a Aggregate, instance: &Instance) -> Vec<Instance> {
        let (encoding, f) = (self.encoding, &self.encoding.formulas);
        let group_of = |it: &Instance| -> Option<Vec<_>> {
            aggregate.group.iter().map(|variable| it.slots[variable.index()].clone()).collect()
        };
        let is_sum = matches!(aggregate.operation, Aggregation::Sum | Aggregation::Count);
        let rows = self.solve(&aggregate.body, self.nested(instance, is_sum));
        let is_plain = aggregate.tuple.is_none()
            && aggregate.order == Order::Natural
            && (group_of(instance).is_some() || !(aggregate.group_is_given || instance.is_row));
        let keys = rows.iter().map(group_of).collect::<Option<Vec<_>>>();
        let Some(keys) = keys.filter(|_| is_plain) else {
            self.note_gap(instance, TRUE, "this form of aggregate");
            return Vec::new();
        };
        let (mut groups, mut found) = (Vec::from_iter(group_of(instance)), Vec::new());
        for key in &keys {
            if encoding.spend(groups.len() + rows.len() / 100) && !groups.contains(key) {
                groups.push(key.clone());
            }
        }
        for group in groups.iter().take_while(|_| encoding.spend(rows.len())) {
            let (mut cases, mut has_rows) = (Cases::new(), FALSE);
            for (row, key) in rows.iter().zip(&keys) {
                let is_member = f.and(row.applies, encoding.equal_rows(key, group));
                if is_member != FALSE {
                    let values = encoding.evaluate(&aggregate.value, &row.slots).into_iter();
                    cases.extend(values.map(|it| (f.and(is_member, it.0), it.1)));
                    has_rows = f.or(has_rows, is_member);
                }
            }
            let needs_rows = aggregate.needs_rows || !aggregate.group_is_given;
            let start = self.provided(instance, if needs_rows { has_rows } else { TRUE });
            let mut pairs = aggregate.group.iter().zip(group);
            let bound = start.and_then(|it| {
                pairs.try_fold(it, |it, (variable, value)| self.bind(it, *variable, value))
            });
            if let Some(instance) = bound {
                let results = total(encoding, aggregate, cases);
                found.extend(self.bind_each(&instance, aggregate.result, results));
            }
        }
        found
    }
}

/// The result of an aggregate, given the value of each row with the condition that the row exists.
fn total(encoding: &Encoding, aggregate: &Aggregate, mut rows: Cases) -> Cases {
    let (f, mut results, mut values) = (&encoding.formulas, Cases::new(), Vec::new());
    let unsupported = |what: &str| vec![(TRUE, Outcome::Unsupported(what.to_owned()))];
    rows.extend(aggregate.initial.clone().map(|it| (TRUE, Outcome::Value(Value::Constant(it)))));
    for (when, outcome) in rows {
        match outcome {
            Outcome::Value(value) => values.push((when, value)),
            failure => results.push((when, failure)),
        }
    }
    let numbers = || {
        let numbers = encoding.numbers(&Vec::from_iter(values.iter().map(|it| it.1.clone())));
        numbers.map(|all| values.iter().map(|it| it.0).zip(all))
    };
    let count = |conditions: Vec<Formula>| {
        let bound = conditions.len() as u128;
        Value::Number(Numeric { units: f.count_true(conditions), scale: 0, bound })
    };
    let zero = Numeric { units: f.integer(0), scale: 0, bound: 0 };
    let (exists, result) = match aggregate.operation {
        Aggregation::Count => (TRUE, count(values.iter().map(|it| it.0).collect())),
        Aggregation::CountDistinct => {
            let is_first = |(at, (when, value)): (usize, &(Formula, Value))| {
                let earlier = values[..at].iter().take_while(|_| encoding.spend(1));
                f.and_not(*when, f.any(earlier.map(|it| f.and(it.0, encoding.equal(&it.1, value)))))
            };
            (TRUE, count(values.iter().enumerate().map(is_first).collect()))
        }
        Aggregation::Sum => {
            let Ok(numbers) = numbers() else { return unsupported("a sum of Floats or symbols") };
            let terms = numbers.map(|(when, number)| encoding.choose(when, number, zero));
            (
                TRUE,
                Value::Number(encoding.checked(terms.fold(zero, |sum, it| encoding.sum(sum, it)))),
            )
        }
        Aggregation::Minimum | Aggregation::Maximum => {
            let Ok(numbers) = numbers() else {
                return unsupported("a minimum or a maximum of Floats or symbols");
            };
            let is_minimum = aggregate.operation == Aggregation::Minimum;
            let operator = if is_minimum { Operator::Minimum } else { Operator::Maximum };
            let (exists, best) = numbers.fold((FALSE, zero), |(exists, best), (when, number)| {
                let better = encoding.operate(operator, best, number).unwrap_or(number);
                let next = encoding.choose(exists, better, number);
                (f.or(exists, when), encoding.choose(when, next, best))
            });
            (exists, best_constant(encoding, &values, is_minimum).unwrap_or(Value::Number(best)))
        }
        Aggregation::Average => return unsupported("`avg` of rows that depend on the input"),
    };
    let has_failed = f.any(results.iter().map(|it| it.0));
    results.push((f.and_not(exists, has_failed), Outcome::Value(result)));
    results
}

/// The least or the greatest value as a choice of constants, if all values are constants. A table
/// whose first matching row wins then needs no arithmetic.
fn best_constant(
    encoding: &Encoding,
    values: &[(Formula, Value)],
    is_least: bool,
) -> Option<Value> {
    let constant = |(when, value): &(Formula, Value)| match value {
        Value::Constant(term) => Some((*when, term.clone())),
        _ => None,
    };
    let mut cases: Vec<(Formula, Term)> = values.iter().map(constant).collect::<Option<_>>()?;
    cases.sort_by(|one, other| if is_least { one.1.cmp(&other.1) } else { other.1.cmp(&one.1) });
    let (f, mut has_better) = (&encoding.formulas, FALSE);
    for (when, _) in &mut cases {
        (*when, has_better) = (f.and_not(*when, has_better), f.or(has_better, *when));
    }
    Some(Value::Choice(cases.into()))
}
