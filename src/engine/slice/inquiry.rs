//! The questions that can be asked of stored conclusions and an overlay.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::Instant;

use super::facts::{Depth, Facts};
use super::gathered::{Slice, own_theory, stub};
use super::goal::Goal;
use super::pool::Pool;
use super::portion::{Leader, Portion};
use super::rulebook::{Rulebook, invents, signature};
use super::stored::{Allowance, Failure, Overlay, Stored};
use super::values::Values;
use super::walk::Walk;
use crate::engine::explain::{self, Explanation};
use crate::engine::facade::Engine;
use crate::engine::interface::{Budget, Change, Mode, Refusal, RefusalKind};
use crate::engine::read::Instance;
use crate::syntax::Selection;
use crate::theory::{
    Atom, Diagnostic, Literal, Pattern, Premise, Rule, Signature, Symbol, Term, Theory, Verdict,
};

/// An engine that has held more keeps too much memory to be kept.
const MOST_POOLED_FACTS: usize = 2000;

/// The warnings for the instances that a question dropped for want of a value.
#[derive(Default)]
pub(crate) struct Drops {
    pub all: Vec<Diagnostic>,
    /// Those that asserting its context would get.
    pub by_context: Vec<Diagnostic>,
}

pub(crate) struct Inquiry<'a> {
    book: &'a Rulebook,
    pool: &'a Pool,
    stored: &'a dyn Stored,
    overlay: &'a Overlay,
    allowance: Allowance<'a>,
    started: Instant,
    steps: Cell<u64>,
    drops: Cell<Drops>,
}

impl<'a> Inquiry<'a> {
    pub fn new(
        (book, pool): (&'a Rulebook, &'a Pool),
        stored: &'a dyn Stored,
        overlay: &'a Overlay,
        allowance: Allowance<'a>,
    ) -> Self {
        Self {
            book,
            pool,
            stored,
            overlay,
            allowance,
            started: Instant::now(),
            steps: Cell::new(0),
            drops: Cell::default(),
        }
    }

    /// What gathering has taken so far.
    pub fn steps(&self) -> u64 {
        self.steps.get()
    }

    /// Of the last question.
    pub fn take_drops(&self) -> Drops {
        self.drops.take()
    }

    /// The verdicts on each literal and on its opposite.
    pub fn verdicts(&self, literals: &[Literal]) -> Result<Vec<[Verdict; 2]>, Failure> {
        let pairs: Vec<_> = literals.iter().map(|it| [it.clone(), it.opposite()]).collect();
        let slice =
            self.gather(self.depth(), pairs.iter().flatten().map(Goal::of_literal), None)?;
        self.in_pool(&slice, |engine| {
            pairs.iter().map(|pair| pair.each_ref().map(|it| engine.verdict(it))).collect()
        })
    }

    /// In order, the conclusions that match, or all.
    pub fn conclusions(
        &self,
        pattern: Option<&Pattern>,
    ) -> Result<Vec<(Literal, Verdict)>, Failure> {
        let patterns = match pattern {
            Some(pattern) => vec![pattern.clone()],
            None => {
                let mut all = BTreeSet::from_iter(self.stored.signatures()?);
                all.extend(self.book.signatures().cloned());
                all.extend(
                    self.overlay.context.iter().chain(&self.overlay.started).map(Signature::of),
                );
                let both =
                    |it: &_| [false, true].map(|sign| Goal::any(Clone::clone(it), sign).pattern());
                all.iter().flat_map(both).collect()
            }
        };
        let slice = self.gather(self.depth(), patterns.iter().map(Goal::of_pattern), None)?;
        self.in_pool(&slice, |engine| patterns.iter().flat_map(|it| engine.matches(it)).collect())
    }

    /// The distinct rows of a selection, in its order.
    pub fn rows(&self, selection: &Selection) -> Result<Vec<Vec<Term>>, Failure> {
        let probe = Some(selection.rule());
        let slice = self.gather(self.depth(), [], probe)?;
        let found = self.alone(&slice, probe, |engine| engine.matches(&selection.pattern()))?;
        let proved = found.into_iter().filter(|it| it.1.is_proved());
        let mut rows: Vec<_> = proved.map(|it| it.0.arguments).collect();
        rows.sort_by(|one, other| selection.compare(one, other));
        Ok(rows)
    }

    pub fn explain(
        &self,
        asked: &explain::Asked,
        options: explain::Options,
    ) -> Result<Explanation, Failure> {
        let goal = match asked {
            explain::Asked::Literal(literal) => Goal::of_literal(literal),
            explain::Asked::Pattern(pattern) => Goal::of_pattern(pattern),
        };
        let slice = self.gather(Depth::Explaining, [goal], None)?;
        // The walk has searched in the order that all the rules give, of which the engine has a part.
        let is_derived = |atom: &Atom| self.book.has_template(atom);
        let mut explanation = self.alone(&slice, None, |engine| {
            explain::explain(engine.view(), asked, options, Some(&is_derived))
        })?;
        let context = BTreeSet::from_iter(&self.overlay.context);
        for node in explanation.nodes.iter_mut().filter(|it| context.contains(&it.literal)) {
            node.facts.iter_mut().for_each(|fact| fact.in_context = fact.source.is_none());
        }
        Ok(explanation)
    }

    /// The rule that `label` or `source#label` names.
    pub fn find_rule(&self, reference: &str) -> Result<&'a Rule, Diagnostic> {
        let (book, normal) = (self.book, Symbol::new(reference));
        let alike = |theory: &Theory| {
            let rules = theory.rules.iter().filter(|rule| normal.ends_with(&rule.name()));
            Theory {
                name: theory.name.clone(),
                rules: rules.map(stub).collect(),
                ..Theory::default()
            }
        };
        let change = Change {
            put: book.theories().map(alike).collect(),
            time: self.overlay.time,
            ..Change::default()
        };
        let mut engine = Engine::new(book.options());
        let stubs = engine.apply_unchecked(change, Budget::UNLIMITED);
        let stubs = stubs.map_err(|mut refusal| refusal.diagnostics.swap_remove(0))?;
        let (theory, found) =
            stubs.engine().view().sources().rule(stubs.engine().find_rule(reference)?);
        let mut rules =
            book.theories().filter(|it| it.name == theory.name).flat_map(|it| &it.rules);
        let is_it = |it: &&Rule| {
            it.origin == found.origin && (&it.body, &it.head) == (&found.body, &found.head)
        };
        Ok(rules.find(is_it).expect("a stub is a copy of a rule"))
    }

    /// The premise with the most literals among those by which a rule's instances can be divided.
    pub fn leader(&self, rule: &Rule) -> Result<Option<Leader>, Failure> {
        let mut best = None;
        for premise in rule.body.iter().filter(|_| rule.inert.is_none()) {
            let Premise::Holds(atom) = premise else { continue };
            // An instance may then rest on a potential literal, and those are not stored.
            if self.book.options().mode == Mode::Scalable && self.book.is_derived(&signature(atom))
            {
                continue;
            }
            let size = self.stored.size(&signature(atom))?;
            if best.as_ref().is_none_or(|(most, _)| size > *most) {
                best = Leader::of(atom).map(|leader| (size, leader)).or(best);
            }
        }
        Ok(best.map(|it| it.1))
    }

    /// Visits a rule's instances, or a portion, but the first few, in an order that only a change
    /// disturbs. Gathering them may take so many steps.
    pub fn for_each_instance<E>(
        &self,
        (rule, portion): (&Rule, Option<&Portion<'_>>),
        skip: usize,
        steps: u64,
        mut visit: impl FnMut(Instance<'_>) -> Result<(), E>,
    ) -> Result<Result<(), E>, Failure> {
        // Under its own name, the head would disturb the stored verdicts of the premises.
        let head = rule.head.clone().map(|it| Atom { predicate: Symbol::private("head"), ..it });
        let probe = Rule { label: None, head, ..rule.clone() };
        let depth = if invents(rule) { Depth::All } else { self.depth() };
        let slice = self.gather_within(depth, steps, |walk| match portion {
            _ if probe.inert.is_some() => {}
            Some(portion) => portion.starts(&probe).for_each(|it| walk.demand_body(&probe, it)),
            None => walk.demand_body(&probe, Values::unknown(&probe)),
        })?;
        let own = own_theory(self.book, Vec::new()).name;
        let (skipped_at_once, mut to_skip) = if portion.is_some() { (0, skip) } else { (skip, 0) };
        self.alone(&slice, Some(&probe), |engine| {
            let first = engine.view().rules().find(|it| it.1 == own);
            first.into_iter().try_for_each(|(id, ..)| {
                engine.for_each_instance(id, skipped_at_once, |instance| {
                    if portion.is_some_and(|it| !it.holds(&instance)) {
                        return Ok(());
                    } else if to_skip > 0 {
                        to_skip -= 1;
                        return Ok(());
                    }
                    let Instance { values, head, premises, .. } = instance;
                    let named = |(head, own): (_, &Atom)| Literal {
                        predicate: own.predicate.clone(),
                        ..head
                    };
                    visit(Instance {
                        rule,
                        values,
                        head: head.zip(rule.head.as_ref()).map(named),
                        premises,
                    })
                })
            })
        })
    }

    fn depth(&self) -> Depth {
        // Neither potential literals nor second spellings are stored.
        if self.book.options().mode == Mode::Scalable || self.stored.has_variants() {
            return Depth::All;
        }
        let Overlay { context, started, expired, is_past_a_tick, .. } = self.overlay;
        let facts = context.iter().chain(started).chain(expired).map(Signature::of);
        let timed = self.book.timed().iter().take_while(|_| *is_past_a_tick).cloned();
        let reached = self.book.reach(facts.chain(timed));
        // Nor is how a null came about.
        let inventors = self.book.inventors();
        Depth::Only(match inventors.is_disjoint(&reached) {
            true => reached,
            false => self.book.reach(reached.into_iter().chain(inventors.iter().cloned())),
        })
    }

    fn gather(
        &self,
        depth: Depth,
        goals: impl IntoIterator<Item = Goal>,
        probe: Option<&Rule>,
    ) -> Result<Slice, Failure> {
        self.gather_within(depth, u64::MAX, |walk| {
            goals.into_iter().for_each(|goal| _ = walk.demand(goal));
            let probe = probe.into_iter().filter(|it| it.inert.is_none());
            probe.for_each(|rule| walk.demand_body(rule, Values::unknown(rule)));
        })
    }

    fn gather_within<'w>(
        &'w self,
        depth: Depth,
        steps: u64,
        demand: impl FnOnce(&mut Walk<'w>),
    ) -> Result<Slice, Failure> {
        let (budget, steps) = (self.budget(), steps.min(self.allowance.steps));
        let facts = Facts::new(self.book, self.stored, self.overlay, depth);
        let mut walk = Walk::new(self.book, facts, Allowance { budget, steps, ..self.allowance });
        demand(&mut walk);
        walk.demand_constraints()?;
        let (slice, steps) = walk.finish()?;
        self.steps.set(self.steps.get() + steps);
        Ok(slice)
    }

    fn budget(&self) -> Budget {
        let budget = self.allowance.budget;
        Budget { time: budget.time.saturating_sub(self.started.elapsed()), ..budget }
    }

    fn in_pool<T>(&self, slice: &Slice, read: impl FnOnce(&Engine) -> T) -> Result<T, Failure> {
        let is_small = slice.facts() + self.overlay.context.len() <= MOST_POOLED_FACTS;
        let idle = is_small.then(|| self.pool.take(slice.outline(), self.book, self.budget()));
        let Some(mut engine) = idle.flatten() else { return self.alone(slice, None, read) };
        let (answer, derived) = self.read(&mut engine, slice, slice.rest(self.book), read)?;
        if derived <= 10 * MOST_POOLED_FACTS as u64 {
            self.pool.give_back(slice.outline(), engine);
        }
        Ok(answer)
    }

    fn alone<T>(
        &self,
        slice: &Slice,
        probe: Option<&Rule>,
        read: impl FnOnce(&Engine) -> T,
    ) -> Result<T, Failure> {
        let mut engine = Engine::new(self.book.options());
        Ok(self.read(&mut engine, slice, slice.whole(self.book, probe), read)?.0)
    }

    /// Reads the engine with the change and the context in force. Also counts the instances found.
    fn read<T>(
        &self,
        engine: &mut Engine,
        slice: &Slice,
        mut change: Change,
        read: impl FnOnce(&Engine) -> T,
    ) -> Result<(T, u64), Failure> {
        change.time = self.overlay.time;
        change.assert.extend_from_slice(&self.overlay.context);
        let transaction = engine.apply_unchecked(change, self.budget())?;
        let mut drops = Drops { all: transaction.drops(), by_context: Vec::new() };
        if !self.overlay.context.is_empty()
            && (transaction.engine().is_violated() || !drops.all.is_empty())
        {
            drops.by_context = self.blame_context(slice)?;
        }
        self.drops.set(drops);
        Ok((read(transaction.engine()), transaction.work().instances_created))
    }

    /// Judges the context as a write of it would be: a violation or a drop that stood before does
    /// not count.
    fn blame_context(&self, slice: &Slice) -> Result<Vec<Diagnostic>, Refusal> {
        let mut engine = Engine::new(self.book.options());
        let stored = Change { time: self.overlay.time, ..slice.whole(self.book, None) };
        engine.apply_unchecked(stored, self.budget())?.commit();
        let change = Change { assert: self.overlay.context.clone(), ..Change::default() };
        engine.apply(change, self.budget()).map(|transaction| transaction.drops())
    }
}

impl From<Failure> for Refusal {
    fn from(failure: Failure) -> Self {
        let cause = match failure {
            Failure::Refused(refusal) => return refusal,
            Failure::TooWide => "touches more literals than its budget allows",
            Failure::OutOfTime => "takes longer than its budget allows",
            Failure::OutOfMemory => "takes more memory than is left",
            Failure::Abandoned | Failure::Unreadable(_) => "was broken off",
        };
        let error = Diagnostic::error("read-budget-exceeded", format!("the question {cause}"))
            .with_hint("give more of its arguments, or raise --max-read-steps or --max-read-time");
        Self { kind: RefusalKind::Exhausted, diagnostics: vec![error] }
    }
}
