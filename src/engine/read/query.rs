//! Evaluates the premises of a rule as it is written, against the model as it stands.
//!
//! [`Query::solve`] finds values for the variables: the join takes all the plain premises at once, and
//! what nests is opened around it. [`Query::judge`] says how far one premise is met under such values.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::bindings::Bindings;
use super::judgement::{Evidence, Flow, Halt, Judgement, Subject};
use super::view::View;
use crate::engine::interface::Budget;
use crate::engine::join::{
    Body, Giver, Goal, Join, Meter, Plan, Registers, Setting, Subgoal, Test, givers,
};
use crate::engine::model::{AtomId, Level, Relation, RuleId, Scratch, Terms, Value, Values};
use crate::engine::program::{Aggregator, Form, Recursion};
use crate::theory::{Accumulator, Aggregate, Atom, Expression, Premise, Term, Undefined, compare};

/// The steps that setting up a join counts as, beside those that grow with its premises.
const SETTING_UP: u64 = 16;

/// A premise, or the part of one that the join can take.
#[derive(Clone, Copy)]
enum Task<'p> {
    Premise(&'p Premise),
    /// A positive premise, met by the literals of one relation.
    Match(&'p Atom, Relation),
    /// An aggregate, met by its results.
    Result(&'p Aggregate, Relation),
}

pub type Visitor<'v, 'a> = &'v mut dyn FnMut(&mut Query<'a>, &Bindings) -> Flow;

pub struct Query<'a> {
    view: View<'a>,
    terms: Scratch<'a>,
    meter: Meter,
}

impl<'a> Query<'a> {
    pub fn new(view: View<'a>) -> Self {
        Self { view, terms: Scratch::over(view.terms()), meter: Meter::start(Budget::UNLIMITED) }
    }

    pub fn view(&self) -> View<'a> {
        self.view
    }

    pub fn terms(&mut self) -> &mut Scratch<'a> {
        &mut self.terms
    }

    pub fn meter(&mut self) -> &mut Meter {
        &mut self.meter
    }

    pub fn subject(&self, id: RuleId, is_potential: bool, enough: Level) -> Subject<'a> {
        Subject { id, rule: self.view.rule(id), is_potential, enough }
    }

    pub fn evaluate(
        &mut self,
        expression: &Expression,
        bindings: &Bindings,
    ) -> Result<Option<Value>, Undefined> {
        bindings.evaluate(expression, &mut self.terms, self.view.options().chase_depth)
    }

    /// The columns of the one literal that an atom stands for, if all are known.
    pub fn columns(
        &mut self,
        atom: &Atom,
        bindings: &Bindings,
    ) -> Result<Option<Values>, Undefined> {
        bindings.columns(atom, &mut self.terms, self.view.options().chase_depth)
    }

    /// Visits the values under which every premise but the absence tests is at least undecided.
    pub fn solve<'p>(
        &mut self,
        subject: Subject<'_>,
        premises: impl IntoIterator<Item = &'p Premise>,
        bindings: &Bindings,
        visit: Visitor<'_, 'a>,
    ) -> Flow {
        let tasks: Vec<_> =
            premises.into_iter().flat_map(|premise| self.tasks(subject, premise)).collect();
        self.work_on(subject, &tasks, bindings, visit)
    }

    fn tasks<'p>(&self, subject: Subject<'_>, premise: &'p Premise) -> Option<Task<'p>> {
        match premise {
            Premise::Unless(_) | Premise::UnlessOrDenied(_) | Premise::UnlessAll(_) => None,
            Premise::Holds(atom) => {
                match self.relations(atom, atom.negated, subject.is_potential)[..] {
                    [only] => Some(Task::Match(atom, only)),
                    _ => Some(Task::Premise(premise)),
                }
            }
            _ => Some(Task::Premise(premise)),
        }
    }

    /// The relations whose literals can meet an atom. Without a window, it takes any.
    fn relations(&self, atom: &Atom, negated: bool, is_potential: bool) -> SmallVec<[Relation; 2]> {
        let catalog = self.view.model().catalog();
        let named =
            catalog.named(&atom.predicate, atom.arity()).map(|it| Relation::new(it, negated));
        let fitting = named.filter(|&it| !atom.windowed || catalog.predicate(it).is_windowed());
        fitting.filter_map(|relation| self.view.layer(relation, is_potential)).collect()
    }

    /// Recurses once for each premise that nests, and readers bound the number of those.
    fn work_on(
        &mut self,
        subject: Subject<'_>,
        tasks: &[Task<'_>],
        bindings: &Bindings,
        visit: Visitor<'_, 'a>,
    ) -> Flow {
        let mut open = Vec::new();
        for &task in tasks {
            match self.test(subject, task, bindings)? {
                Some(false) => return Ok(()),
                Some(true) => {}
                None => open.push(task),
            }
        }
        if open.is_empty() {
            return visit(self, bindings);
        }
        self.meter.spend(SETTING_UP + (open.len() * open.len()) as u64)?;
        let nests = |task: &Task<'_>| {
            matches!(
                task,
                Task::Premise(
                    Premise::Holds(_) | Premise::Or(_) | Premise::Aggregate(_) | Premise::Clock(_)
                )
            )
        };
        let (plain, mut rest): (Vec<_>, Vec<_>) = open.iter().partition(|task| !nests(task));
        let first_nested = rest.first().copied();
        let (body, waiting) = self.compile(plain, bindings, rest.is_empty());
        rest.extend(waiting);
        match (body, first_nested) {
            (Some(body), _) => self.join(&body, bindings, &mut |query, found| {
                query.work_on(subject, &rest, found, visit)
            }),
            (None, Some(Task::Premise(premise))) => {
                self.open(subject, premise, &rest[1..], bindings, visit)
            }
            (None, _) => Ok(()),
        }
    }

    /// Whether a task is met, if it has nothing left to give.
    fn test(
        &mut self,
        subject: Subject<'_>,
        task: Task<'_>,
        bindings: &Bindings,
    ) -> Flow<Option<bool>> {
        let (mut is_closed, subject) = (true, Subject { enough: Level::Undecided, ..subject });
        let mut look_at = |variable| is_closed &= bindings.is_given(variable);
        match task {
            Task::Premise(premise) => premise.for_each_variable(&mut look_at),
            Task::Match(atom, _) => {
                atom.columns.iter().for_each(|it| it.for_each_variable(&mut look_at))
            }
            Task::Result(..) => return Ok(None),
        }
        let judgement = match task {
            Task::Premise(premise) if is_closed => self.judge(subject, premise, bindings)?,
            Task::Match(atom, _) if is_closed => {
                self.judge_presence(subject, atom, atom.negated, bindings)?
            }
            _ => return Ok(None),
        };
        Ok(Some(judgement.level >= Level::Undecided))
    }

    /// The body of those tasks that have their inputs, if there are any, and the other tasks. If
    /// nothing `is_last` but these, an argument that cannot be computed takes any value.
    fn compile<'p>(
        &mut self,
        mut tasks: Vec<Task<'p>>,
        bindings: &Bindings,
        is_last: bool,
    ) -> (Option<Body>, Vec<Task<'p>>) {
        let mut waiting = Vec::new();
        loop {
            let mut registers = Registers::for_variables(bindings.variables().count());
            let goals: Vec<_> =
                tasks.iter().map(|&task| self.goals(task, &mut registers)).collect();
            let gives =
                |variable| goals.iter().flatten().any(|goal| goal.outputs().contains(&variable));
            for variable in bindings.variables().filter(|&it| bindings.is_given(it) || !gives(it)) {
                bindings.get(variable).into_iter().for_each(|value| registers.fix(variable, value));
            }
            let mut all = goals.concat();
            let givers = givers(&registers, &all);
            let is_ready = |goal: &Goal| goal.all_inputs(|it| givers[it.index()] != Giver::Nothing);
            match goals.iter().position(|goals| !goals.iter().all(is_ready)) {
                Some(unready) if !is_last => waiting.push(tasks.remove(unready)),
                _ => {
                    all.retain(is_ready);
                    return (
                        (!all.is_empty()).then(|| Body::new(registers, all)).flatten(),
                        waiting,
                    );
                }
            }
        }
    }

    fn goals(&mut self, task: Task<'_>, registers: &mut Registers) -> Vec<Goal> {
        let mut goals = Vec::new();
        let (relation, columns) = match task {
            Task::Premise(guard) => {
                registers.add_guard(guard, &mut goals, &mut self.terms);
                return goals;
            }
            Task::Match(atom, relation) => {
                let mut columns = registers.columns(atom, &mut goals, &mut self.terms).into_vec();
                let width = self.view.model().catalog().predicate(relation).width();
                columns.resize_with(width, || {
                    registers.of(&Expression::Wildcard, &mut goals, &mut self.terms)
                });
                (relation, columns)
            }
            Task::Result(aggregate, relation) => {
                (relation, [&aggregate.group[..], &[aggregate.result]].concat())
            }
        };
        goals.insert(0, Goal::Literal(Test::Holds, Subgoal { relation, columns: columns.into() }));
        goals
    }

    fn join(&mut self, body: &Body, bindings: &Bindings, visit: Visitor<'_, 'a>) -> Flow {
        let given: Vec<_> =
            bindings.variables().filter(|&it| matches!(body.giver(it), Giver::Goal(_))).collect();
        let (asked, values): (Vec<_>, Vec<_>) =
            given.iter().filter_map(|&it| Some((it, bindings.get(it)?))).unzip();
        let (mut plan, mut join) = (
            Plan::new(body, &asked, None),
            Join::new(Level::Undecided, self.view.options().chase_depth),
        );
        join.start(body, &plan, &values, None);
        let model = self.view.model();
        while join.advance(
            &mut plan,
            &mut Setting { body, model, terms: &mut self.terms, meter: &mut self.meter },
        )? {
            let mut found = bindings.clone();
            given.iter().for_each(|&variable| _ = found.give(variable, join.value(variable)));
            visit(self, &found)?;
        }
        Ok(())
    }

    /// Goes on with each way to meet a premise that the join cannot take.
    fn open(
        &mut self,
        subject: Subject<'_>,
        premise: &Premise,
        rest: &[Task<'_>],
        bindings: &Bindings,
        visit: Visitor<'_, 'a>,
    ) -> Flow {
        let cases: Vec<Vec<_>> = match premise {
            Premise::Holds(atom) => {
                let relations = self.relations(atom, atom.negated, subject.is_potential);
                relations.into_iter().map(|relation| vec![Task::Match(atom, relation)]).collect()
            }
            Premise::Or(cases) => cases
                .iter()
                .map(|case| case.iter().flat_map(|it| self.tasks(subject, it)).collect())
                .collect(),
            Premise::Aggregate(aggregate) if aggregate.group_is_given => {
                let (total, mut found) =
                    (self.total(subject, aggregate, bindings)?, bindings.clone());
                let is_met = total.is_ok_and(|(value, _)| found.give(aggregate.result, value));
                return if is_met { self.work_on(subject, rest, &found, visit) } else { Ok(()) };
            }
            Premise::Aggregate(aggregate) => Vec::from_iter(
                self.aggregator(subject, aggregate)
                    .map(|(_, _, results)| vec![Task::Result(aggregate, results)]),
            ),
            _ => Vec::from_iter(
                (self.judge(subject, premise, bindings)?.level >= Level::Undecided).then(Vec::new),
            ),
        };
        cases
            .into_iter()
            .try_for_each(|case| self.work_on(subject, &[&case, rest].concat(), bindings, visit))
    }

    /// What keeps an aggregate, with the relations of its rows and of its results.
    pub fn aggregator(
        &self,
        subject: Subject<'_>,
        aggregate: &Aggregate,
    ) -> Option<(&'a Aggregator, Relation, Relation)> {
        let mut written = Vec::new();
        for premise in &subject.rule.body {
            premise.walk(&mut |it| {
                if let Premise::Aggregate(it) = it {
                    written.push(&**it)
                }
            });
        }
        let (ordinal, program) =
            (written.iter().position(|it| std::ptr::eq(*it, aggregate))?, self.view.program());
        program.clauses_of(subject.id).iter().map(|&id| program.clause(id)).find_map(|clause| {
            match clause.form() {
                Form::Aggregator(it) if it.ordinal == ordinal => {
                    Some((&**it, clause.links()[0].relation, clause.head()))
                }
                _ => None,
            }
        })
    }

    /// The rows of an aggregate's group that are at least undecided.
    pub fn rows(
        &mut self,
        subject: Subject<'_>,
        aggregate: &Aggregate,
        bindings: &Bindings,
    ) -> Vec<AtomId> {
        let Some((aggregator, rows, _)) = self.aggregator(subject, aggregate) else {
            return Vec::new();
        };
        let mut known: Vec<_> = aggregate.group.iter().map(|&it| bindings.get(it)).collect();
        known.resize(aggregator.columns.len(), None);
        let model = self.view.model();
        model.matching(rows, &known).filter(|&row| model.level(row) >= Level::Undecided).collect()
    }

    /// The value of an aggregate for a group, and how far that holds.
    fn total(
        &mut self,
        subject: Subject<'_>,
        aggregate: &Aggregate,
        bindings: &Bindings,
    ) -> Flow<Result<(Value, Level), Undefined>> {
        self.meter.spend(SETTING_UP)?;
        let (model, mut accumulator) = (self.view.model(), Accumulator::new(aggregate));
        let Some((aggregator, _, results)) = self.aggregator(subject, aggregate) else {
            return Ok(Err(Undefined::NoRows));
        };
        let known: Vec<_> =
            aggregate.group.iter().map(|&it| bindings.get(it)).chain([None]).collect();
        if let Some(result) =
            model.matching(results, &known).find(|&it| model.level(it) >= Level::Undecided)
        {
            return Ok(Ok((model.values(result)[aggregate.group.len()], model.level(result))));
        }
        // There is no result, so the rows are none, or they are at fault.
        for row in self
            .rows(subject, aggregate, bindings)
            .into_iter()
            .filter(|&row| model.level(row) >= Level::Proved)
        {
            accumulator.insert(&aggregator.value_of(model.values(row), &self.terms));
        }
        let value = accumulator
            .value()
            .and_then(|it| aggregate.group_is_given.then_some(it).ok_or(Undefined::NoRows));
        Ok(value.map(|value| (self.terms.intern(&value), Level::Proved)))
    }

    pub fn judge_all(
        &mut self,
        subject: Subject<'_>,
        premises: &[Premise],
        bindings: &Bindings,
    ) -> Flow<Vec<Judgement>> {
        premises.iter().map(|premise| self.judge(subject, premise, bindings)).collect()
    }

    pub fn judge(
        &mut self,
        subject: Subject<'_>,
        premise: &Premise,
        bindings: &Bindings,
    ) -> Flow<Judgement> {
        self.meter.spend(1 + premise.expressions().len() as u64)?;
        let negated = |it: Judgement| match it.evidence {
            Evidence::Undefined(_) => it,
            _ => Judgement { level: it.level.negated(), ..it },
        };
        match premise {
            Premise::Holds(atom) => self.judge_presence(subject, atom, atom.negated, bindings),
            Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => {
                let definite = Subject { enough: Level::Definite, ..subject.on_proved() };
                if matches!(premise, Premise::UnlessOrDenied(_))
                    && let Judgement {
                        level: Level::Definite,
                        evidence: Evidence::Literal(Some(denial)),
                    } = self.judge_presence(definite, atom, !atom.negated, bindings)?
                {
                    return Ok(Judgement {
                        level: Level::Definite,
                        evidence: Evidence::Denied(denial),
                    });
                }
                self.judge_presence(subject.on_proved(), atom, atom.negated, bindings).map(negated)
            }
            Premise::Or(cases) => {
                self.judge_cases(subject, cases.iter().map(|case| &**case), bindings)
            }
            Premise::UnlessAll(body) => {
                self.judge_cases(subject.on_proved(), [&**body], bindings).map(negated)
            }
            Premise::Aggregate(aggregate) => {
                Ok(match self.total(subject, aggregate, bindings)? {
                    Err(fault) => Judgement::failed(Evidence::Undefined(fault)),
                    Ok((value, level)) => {
                        match (self.term(value), bindings.get(aggregate.result)) {
                            (total, Some(held)) if !held.same_as(value) => {
                                Judgement::failed(Evidence::False(Some([total, self.term(held)])))
                            }
                            (total, _) => Judgement { level, evidence: Evidence::Total(total) },
                        }
                    }
                })
            }
            guard => Ok(self
                .judge_guard(guard, bindings)
                .unwrap_or_else(|fault| Judgement::failed(Evidence::Undefined(fault)))),
        }
    }

    pub fn term(&self, value: Value) -> Term {
        self.terms.term(value).into_owned()
    }

    fn judge_guard(
        &mut self,
        guard: &Premise,
        bindings: &Bindings,
    ) -> Result<Judgement, Undefined> {
        let operands = guard
            .expressions()
            .iter()
            .map(|it| self.evaluate(it, bindings)?.ok_or(Undefined::NotAValue));
        let operands = operands.collect::<Result<SmallVec<[_; 2]>, _>>()?;
        Ok(match (guard, &operands[..]) {
            (Premise::Bind(target, _), &[value]) => {
                let sides = [value, bindings.get(*target).unwrap_or(value)].map(|it| self.term(it));
                Judgement::of_guard(Ok(sides[0] == sides[1]), Some(sides))
            }
            (Premise::Compare(comparison, order, _), &[left, right]) => {
                let sides = [left, right].map(|it| self.term(it));
                Judgement::of_guard(compare(*comparison, *order, &sides[0], &sides[1]), Some(sides))
            }
            (Premise::Clock(deadline), &[value]) => {
                let flips_at = deadline.flips_at(&self.term(value));
                Judgement::of_guard(
                    flips_at.map(|at| self.view.now().is_some_and(|now| deadline.holds(at, now))),
                    None,
                )
            }
            (Premise::Test(condition), _) => Judgement::of_guard(
                condition.holds(&|it| self.term(bindings.get(it).unwrap_or_default())),
                None,
            ),
            _ => Judgement::failed(Evidence::Undefined(Undefined::NotAValue)),
        })
    }

    /// In a recursion only the best literal is sure not to rest on the rule's own head.
    fn will_do(&self, subject: Subject<'_>, atom: AtomId) -> bool {
        let model = self.view.model();
        let is_ranked =
            || self.view.program().stratum(model.relation(atom)).recursion() != Recursion::None;
        model.level(atom) >= subject.enough && (subject.enough == Level::Undecided || !is_ranked())
    }

    fn judge_presence(
        &mut self,
        subject: Subject<'_>,
        atom: &Atom,
        negated: bool,
        bindings: &Bindings,
    ) -> Flow<Judgement> {
        let (model, mut best) = (self.view.model(), None);
        let outcome = self.for_each_match(
            atom,
            negated,
            subject.is_potential,
            bindings,
            &mut |query, found| {
                if model.level(found) >= Level::Undecided
                    && best.is_none_or(|it| model.standing(found) > model.standing(it))
                {
                    best = Some(found);
                }
                if query.will_do(subject, found) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            },
        )?;
        Ok(match outcome {
            Ok(()) => Judgement {
                level: best.map_or(Level::Unsupported, |it| model.level(it)),
                evidence: Evidence::Literal(best),
            },
            Err(fault) => Judgement::failed(Evidence::Undefined(fault)),
        })
    }

    /// Visits the literals of one sign that fit an atom, at whatever level.
    pub fn for_each_match(
        &mut self,
        atom: &Atom,
        negated: bool,
        is_potential: bool,
        bindings: &Bindings,
        visit: &mut dyn FnMut(&mut Self, AtomId) -> ControlFlow<()>,
    ) -> Flow<Result<(), Undefined>> {
        let (model, chase_depth) = (self.view.model(), self.view.options().chase_depth);
        let mut key = match bindings.key(atom, &mut self.terms, chase_depth) {
            Ok(key) => key,
            Err(fault) => return Ok(Err(fault)),
        };
        let open: Vec<_> = (0..key.len())
            .filter(|&it| key[it].is_none() && atom.columns[it] != Expression::Wildcard)
            .collect();
        for relation in self.relations(atom, negated, is_potential) {
            key.resize(model.catalog().predicate(relation).width(), None);
            for found in model.matching(relation, &key) {
                self.meter.spend(1)?;
                let fits = open.is_empty()
                    || self.fits(atom, &open, model.values(found), bindings.clone());
                if fits && visit(self, found).is_break() {
                    return Ok(Ok(()));
                }
            }
        }
        Ok(Ok(()))
    }

    /// Whether the `open` columns agree with a row, given what they take from it.
    fn fits(&mut self, atom: &Atom, open: &[usize], row: &[Value], mut bindings: Bindings) -> bool {
        let columns = || open.iter().map(|&column| (&atom.columns[column], row[column]));
        columns().all(|(column, value)| !matches!(column, Expression::Variable(it) if !bindings.give(*it, value)))
            && columns().all(|(column, value)| self.evaluate(column, &bindings).is_ok_and(|it| it.is_none_or(|it| it.same_as(value))))
    }

    fn judge_cases<'p>(
        &mut self,
        subject: Subject<'_>,
        cases: impl IntoIterator<Item = &'p [Premise]>,
        bindings: &Bindings,
    ) -> Flow<Judgement> {
        let (model, mut best) = (self.view.model(), None);
        for (index, case) in cases.into_iter().enumerate() {
            let outcome = self.solve(subject, case, bindings, &mut |query, found| {
                let parts = query.judge_all(subject, case, found)?;
                let (level, mut witnesses) = (Judgement::weakest(&parts), Vec::new());
                case.iter().zip(&parts).for_each(|(it, part)| {
                    part.for_each_witness(it, &mut |atom| witnesses.push(atom))
                });
                let is_ranked = |it: &&AtomId| {
                    !query.will_do(Subject { enough: Level::Refuted, ..subject }, **it)
                };
                let worst = witnesses.iter().filter(is_ranked).map(|&it| model.standing(it)).min();
                let merit = (level.min(subject.enough), worst.is_none(), worst);
                if level >= Level::Undecided && best.as_ref().is_none_or(|(held, _)| merit > *held)
                {
                    best = Some((
                        merit,
                        Judgement {
                            level,
                            evidence: Evidence::Nested(Some((index, found.clone(), parts))),
                        },
                    ));
                }
                let will_do = level >= subject.enough
                    && (worst.is_none() || subject.enough == Level::Undecided);
                if will_do { Err(Halt::Done) } else { Ok(()) }
            });
            match outcome {
                Ok(()) => {}
                Err(Halt::Done) => break,
                Err(Halt::Cut) => return Err(Halt::Cut),
            }
        }
        Ok(best.map_or(Judgement::failed(Evidence::Nested(None)), |(_, judgement)| judgement))
    }
}
