//! Enumerates the instances of a written rule in three-valued logic.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use crate::engine::model::{Level, Relation, RuleId, Terms};
use crate::engine::read::{Bindings, EngineView, RuleEvaluator, SearchResult};
use crate::theory::{
    Aggregate, Atom, Expression, Literal, Premise, Signature, Term, Undefined, Variable, Window,
    compare,
};

/// A literal's arguments, followed by the bounds of its window if it has one. `None` is unknown.
pub(super) type Row = Vec<Option<Term>>;

pub(super) fn row_of(literal: Literal) -> Row {
    let bounds = literal.window.into_iter().flat_map(|it| [it.start, it.end]);
    literal.arguments.into_iter().chain(bounds.map(Window::bound_to_term)).map(Some).collect()
}

/// Whether two rows agree wherever both are known.
pub(super) fn may_agree(one: &[Option<Term>], other: &[Option<Term>]) -> bool {
    one.iter().zip(other).all(|pair| !matches!(pair, (Some(one), Some(other)) if one != other))
}

/// The literals of one signed predicate whose truth is unknown, each with the index of its cause.
#[derive(Default)]
pub(super) struct DoubtfulRows {
    ground: BTreeMap<Row, usize>,
    /// Each of these rows stands for further literals that may hold. It casts no doubt on a match
    /// that is proved.
    open: BTreeMap<Row, usize>,
}

impl DoubtfulRows {
    pub fn contains(&self, row: &Row) -> bool {
        self.ground.contains_key(row) || self.open.contains_key(row)
    }

    pub fn insert(&mut self, row: Row, cause: usize) {
        let rows = if row.contains(&None) { &mut self.open } else { &mut self.ground };
        rows.entry(row).or_insert(cause);
    }

    /// A superset of the rows that may agree with `key`.
    pub fn candidates(&self, key: &[Option<Term>]) -> impl Iterator<Item = (&Row, &usize)> {
        let prefix: Row = key.iter().take_while(|it| it.is_some()).cloned().collect();
        let ground = self.ground.range(prefix.clone()..);
        ground.take_while(move |it| it.0.starts_with(&prefix)).chain(&self.open)
    }
}

pub(super) type DoubtfulLiterals = HashMap<(Signature, bool), DoubtfulRows>;

/// Why it is unknown whether an instance holds.
#[derive(Clone, Copy)]
pub(super) enum Doubt {
    /// A premise reads a doubtful literal, whose cause has this index.
    Inherited(usize),
    NoValue(Undefined),
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Slot {
    Unbound,
    /// A premise has given the variable a value, but a doubt hides which.
    Unknown,
    Known(Term),
}

/// The values of a rule's variables, under which no premise so far is false.
#[derive(Clone)]
pub(super) struct Solution {
    slots: Vec<Slot>,
    /// `None` if every premise so far is certainly true.
    pub doubt: Option<Doubt>,
    /// Whether an enclosing body has a doubt.
    is_hypothetical: bool,
}

impl Solution {
    pub fn value(&self, variable: Variable) -> Option<&Term> {
        match &self.slots[variable.index()] {
            Slot::Known(term) => Some(term),
            Slot::Unbound | Slot::Unknown => None,
        }
    }

    fn is_ready(&self, expression: &Expression) -> bool {
        let mut all = true;
        expression.for_each_variable(&mut |it| all &= self.slots[it.index()] != Slot::Unbound);
        all
    }

    fn is_known(&self, expression: &Expression) -> bool {
        let mut all = !matches!(expression, Expression::Wildcard | Expression::Skolem(_));
        expression.for_each_variable(&mut |it| all &= self.value(it).is_some());
        all
    }

    fn known(&self, variable: Variable) -> Term {
        self.value(variable).cloned().unwrap_or(Term::integer(0))
    }

    fn evaluate(&self, expression: &Expression) -> Result<Option<Term>, Undefined> {
        self.is_known(expression).then(|| expression.evaluate(&|it| self.known(it))).transpose()
    }

    /// Returns whether the variable may have this value.
    fn bind(&mut self, variable: Variable, value: Option<&Term>) -> bool {
        match (&mut self.slots[variable.index()], value) {
            (Slot::Known(held), value) => return value.is_none_or(|it| it == held),
            (slot, Some(value)) => *slot = Slot::Known(value.clone()),
            (slot, None) => *slot = Slot::Unknown,
        }
        true
    }

    fn with_doubt(self, doubt: Option<Doubt>) -> Self {
        Self { doubt: self.doubt.or(doubt), ..self }
    }

    /// The start of the search for a nested body.
    fn nested(&self) -> Self {
        let is_hypothetical = self.is_hypothetical || self.doubt.is_some();
        Self { slots: self.slots.clone(), doubt: None, is_hypothetical }
    }

    fn rank(&self, premise: &Premise) -> (u8, bool, usize) {
        let is_bound = |it: Variable| self.slots[it.index()] != Slot::Unbound;
        premise.search_rank(&is_bound, &|it| self.value(it).is_some())
    }
}

/// The search for the instances of one rule.
pub(super) struct InstanceSearch<'s, 'a> {
    pub evaluator: &'s mut RuleEvaluator<'a>,
    pub doubtful: &'s DoubtfulLiterals,
    pub rule: RuleId,
}

impl<'a> InstanceSearch<'_, 'a> {
    fn view(&self) -> EngineView<'a> {
        self.evaluator.view()
    }

    /// Returns each instance that holds or may hold, with the row of its head.
    pub fn instances(&mut self, head: &Atom) -> SearchResult<Vec<(Row, Solution)>> {
        let rule = self.view().rule(self.rule);
        let slots = vec![Slot::Unbound; rule.variables.len()];
        let start = Solution { slots, doubt: None, is_hypothetical: false };
        // In the scalable mode, a rule attacks if its premises are potential.
        let solutions = self.solve(&rule.body, start, self.view().is_scalable())?;
        let with_head = |solution| {
            let (row, solution) = self.row(head, solution)?;
            let bounds = row.get(head.arity()..);
            match bounds {
                Some([Some(start), Some(end)]) if Window::between(start, end).is_none() => {
                    let row = [&row[..head.arity()], &[None, None]].concat();
                    Some((row, self.drop_instance(solution, Undefined::NotAWindow)?))
                }
                _ => Some((row, solution)),
            }
        };
        Ok(solutions.into_iter().filter_map(with_head).collect())
    }

    /// Continues an instance in which something has no value, unless its rule allows that.
    fn drop_instance(&self, solution: Solution, cause: Undefined) -> Option<Solution> {
        let (theory, rule) = self.view().sources().rule(self.rule);
        (!theory.allows(rule, "no-value")).then(|| solution.with_doubt(Some(Doubt::NoValue(cause))))
    }

    fn row(&self, atom: &Atom, mut solution: Solution) -> Option<(Row, Solution)> {
        let mut row = Row::with_capacity(atom.columns.len());
        for column in &atom.columns {
            let value = solution.evaluate(column);
            if let Err(cause) = value {
                solution = self.drop_instance(solution, cause)?;
            }
            row.push(value.unwrap_or(None));
        }
        Some((row, solution))
    }

    /// Recurses only for nested bodies, whose depth the parsers bound.
    fn solve(
        &mut self,
        body: &'a [Premise],
        start: Solution,
        is_potential: bool,
    ) -> SearchResult<Vec<Solution>> {
        let (mut open, mut solutions) = (vec![(Vec::from_iter(body), start)], Vec::new());
        while let Some((mut premises, solution)) = open.pop() {
            self.evaluator.meter().spend(1 + premises.len() as u64 / 4)?;
            let Some(next) = (0..premises.len()).min_by_key(|&it| solution.rank(premises[it]))
            else {
                solutions.push(solution);
                continue;
            };
            let premise = premises.remove(next);
            let continued = match premise {
                Premise::Holds(atom) => {
                    let is_computed = |it: &&Expression| matches!(it, Expression::Apply(..));
                    let waits =
                        atom.columns.iter().filter(is_computed).any(|it| !solution.is_ready(it));
                    let binds =
                        atom.columns.iter().any(|it| !is_computed(&it) && !solution.is_ready(it));
                    // The computed arguments are compared once their variables have values.
                    premises.extend((waits && binds).then_some(premise));
                    self.matches(atom, atom.negated, solution, is_potential)?
                }
                Premise::Or(cases) => {
                    let branch = |case: &'a [Premise]| {
                        (premises.iter().copied().chain(case).collect(), solution.clone())
                    };
                    open.extend(cases.iter().map(|case| branch(case)));
                    continue;
                }
                Premise::Unless(atom) => Vec::from_iter(self.unless(atom, solution)?),
                Premise::UnlessOrDenied(atom) => match self.is_denied(atom, &solution) {
                    true => vec![solution],
                    false => Vec::from_iter(self.unless(atom, solution)?),
                },
                Premise::UnlessAll(body) => {
                    let found = self.solve(body, solution.nested(), false)?;
                    Vec::from_iter(negate(solution, &found))
                }
                Premise::Aggregate(aggregate) => self.aggregate(aggregate, solution)?,
                Premise::Bind(target, value) => {
                    let (value, mut solution) = (solution.evaluate(value), solution);
                    let fits = solution.bind(*target, value.as_ref().ok().and_then(Option::as_ref));
                    self.guard(solution, value.map(|_| Some(fits)))
                }
                Premise::Compare(comparison, order, sides) => {
                    let holds = match sides.each_ref().map(|it| solution.evaluate(it)) {
                        [Err(cause), _] | [_, Err(cause)] => Err(cause),
                        [Ok(Some(left)), Ok(Some(right))] => {
                            compare(*comparison, *order, &left, &right).map(Some)
                        }
                        [Ok(_), Ok(_)] => Ok(None),
                    };
                    self.guard(solution, holds)
                }
                Premise::Test(condition) => {
                    let is_known = condition.operands.iter().all(|it| solution.is_known(it));
                    let holds = is_known.then(|| condition.holds(&|it| solution.known(it)));
                    self.guard(solution, holds.transpose())
                }
                Premise::Clock(clock) => {
                    let holds = solution.evaluate(&clock.value).and_then(|value| {
                        let flip = value.map(|it| clock.flips_at(&it)).transpose()?;
                        Ok(flip.zip(self.view().now()).map(|(at, now)| clock.holds(at, now)))
                    });
                    self.guard(solution, holds)
                }
            };
            open.extend(continued.into_iter().map(|it| (premises.clone(), it)));
        }
        Ok(solutions)
    }

    /// Continues after a guard. `Ok(None)` means that an operand is unknown.
    fn guard(&self, solution: Solution, holds: Result<Option<bool>, Undefined>) -> Vec<Solution> {
        Vec::from_iter(match holds {
            Ok(Some(false)) => None,
            Ok(Some(true) | None) => Some(solution),
            Err(cause) => self.drop_instance(solution, cause),
        })
    }

    fn doubtful_rows(&self, atom: &Atom, negated: bool) -> Option<&DoubtfulRows> {
        let signature = Signature { name: atom.predicate.clone(), arity: atom.arity() };
        self.doubtful.get(&(signature, negated))
    }

    /// The rows of the model's literals that match `key` and have at least this level.
    fn stored_rows(
        &self,
        (atom, negated): (&Atom, bool),
        key: &Row,
        (least, is_potential): (Level, bool),
    ) -> Vec<Row> {
        let (view, mut rows) = (self.view(), Vec::new());
        let (model, catalog) = (view.model(), view.model().catalog());
        let value = |it: &Option<Term>| {
            it.as_ref().map_or(Some(None), |it| view.terms().find(it).map(Some))
        };
        let Some(mut known) = key.iter().map(value).collect::<Option<Vec<_>>>() else {
            return rows;
        };
        for predicate in catalog.named(&atom.predicate, atom.arity()) {
            let relation = Relation::new(predicate, negated);
            if catalog.predicate(relation).is_windowed() || !atom.windowed {
                known.resize(catalog.predicate(relation).width(), None);
                let layer = view.layer(relation, is_potential).unwrap_or(relation);
                let atoms = model.matching(layer, &known).filter(|&it| model.level(it) >= least);
                rows.extend(atoms.map(|it| row_of(view.literal(it))));
            }
        }
        rows
    }

    /// Extends a solution with each literal that matches an atom and is true or doubtful.
    fn matches(
        &mut self,
        atom: &Atom,
        negated: bool,
        solution: Solution,
        is_potential: bool,
    ) -> SearchResult<Vec<Solution>> {
        let Some((key, solution)) = self.row(atom, solution) else { return Ok(Vec::new()) };
        let doubtful = self.doubtful_rows(atom, negated);
        let stored = self.stored_rows((atom, negated), &key, (Level::Proved, is_potential));
        let certain = stored.iter().filter(|row| doubtful.is_none_or(|it| !it.contains(row)));
        let uncertain = doubtful.into_iter().flat_map(|it| it.candidates(&key[..atom.arity()]));
        let rows = certain
            .map(|row| (row, None))
            .chain(uncertain.map(|(row, &cause)| (row, Some(Doubt::Inherited(cause)))));
        let (mut found, mut tried) = (Vec::new(), 0);
        for (row, doubt) in rows {
            tried += 1;
            if row.len() < key.len() || !may_agree(&key, row) {
                continue;
            }
            let mut extended = solution.clone().with_doubt(doubt);
            let fits = atom.columns.iter().zip(row).all(|(column, value)| match column {
                Expression::Variable(variable) => extended.bind(*variable, value.as_ref()),
                _ => true,
            });
            found.extend(fits.then_some(extended));
        }
        self.evaluator.meter().spend(tried)?;
        Ok(found)
    }

    fn unless(&mut self, atom: &Atom, solution: Solution) -> SearchResult<Option<Solution>> {
        let Some((_, solution)) = self.row(atom, solution) else { return Ok(None) };
        let found = self.matches(atom, atom.negated, solution.nested(), false)?;
        Ok(negate(solution, &found))
    }

    /// Whether the opposite of an atom is certainly definite.
    fn is_denied(&self, atom: &Atom, solution: &Solution) -> bool {
        let Some((key, _)) = self.row(atom, solution.clone()) else { return false };
        let denials = self.stored_rows((atom, !atom.negated), &key, (Level::Definite, false));
        let doubtful = self.doubtful_rows(atom, !atom.negated);
        !key.contains(&None)
            && denials.iter().any(|row| doubtful.is_none_or(|it| !it.contains(row)))
    }

    /// The value of a group is unknown if one of its rows is. Otherwise the model has the value.
    fn aggregate(
        &mut self,
        aggregate: &'a Aggregate,
        solution: Solution,
    ) -> SearchResult<Vec<Solution>> {
        let group_of = |it: &Solution| -> Row {
            aggregate.group.iter().map(|&variable| it.value(variable).cloned()).collect()
        };
        let mut rows = self.solve(&aggregate.body, solution.nested(), false)?;
        let mut groups = BTreeMap::<Row, Option<Doubt>>::new();
        if aggregate.group_is_given {
            groups.insert(group_of(&solution), rows.iter().find_map(|it| it.doubt));
            rows.clear();
        }
        for row in &rows {
            let doubt = groups.entry(group_of(row)).or_default();
            *doubt = doubt.or(row.doubt);
        }
        // A row whose group is unknown may belong to any other group.
        let open: Vec<_> = groups.iter().filter(|it| it.0.contains(&None)).collect();
        let mut found = Vec::new();
        for (group, &doubt) in &groups {
            self.evaluator.meter().spend(1 + open.len() as u64)?;
            let doubt = doubt
                .or_else(|| open.iter().filter(|it| may_agree(it.0, group)).find_map(|it| *it.1));
            let mut extended = solution.clone().with_doubt(doubt);
            for (&variable, value) in aggregate.group.iter().zip(group) {
                extended.bind(variable, value.as_ref());
            }
            found.extend(self.with_result(aggregate, extended)?);
        }
        Ok(found)
    }

    fn with_result(
        &mut self,
        aggregate: &'a Aggregate,
        mut solution: Solution,
    ) -> SearchResult<Option<Solution>> {
        // The model has no value for a group that only a doubtful premise leads to.
        if solution.doubt.is_some() || solution.is_hypothetical {
            solution.bind(aggregate.result, None);
            return Ok(Some(solution));
        }
        let context = self.evaluator.context(self.rule, false, Level::Proved);
        let mut bindings = Bindings::open(context.rule);
        for &variable in &aggregate.group {
            let value = self.evaluator.terms().intern(&solution.known(variable));
            bindings.bind_from_premise(variable, value);
        }
        Ok(match self.evaluator.aggregate_value(context, aggregate, &bindings)? {
            Ok((value, _)) => {
                let value = self.evaluator.term(value);
                solution.bind(aggregate.result, Some(&value)).then_some(solution)
            }
            Err(Undefined::NoRows) => None,
            Err(cause) => {
                solution.bind(aggregate.result, None);
                self.drop_instance(solution, cause)
            }
        })
    }
}

/// Continues after a test for absence, given the matches of what it tests.
fn negate(solution: Solution, found: &[Solution]) -> Option<Solution> {
    // With an unknown value, a match need not be a match of the real value.
    let is_exact = !solution.slots.contains(&Slot::Unknown);
    if is_exact && found.iter().any(|it| it.doubt.is_none()) {
        return None;
    }
    Some(solution.with_doubt(found.iter().find_map(|it| it.doubt)))
}
