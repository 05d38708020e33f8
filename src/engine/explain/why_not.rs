//! Says, for each rule that could conclude an unproved literal, what stops it.
//!
//! An undecided premise counts as met, since it is not why a literal is unproved.

use std::cell::OnceCell;

use hashbrown::HashMap;

use super::attacks::add_attacks;
use super::builder::Builder;
use super::data::{Finding, FindingKind};
use super::findings;
use super::premise_order::{order, pattern_order};
use super::printer::RulePrinter;
use crate::engine::maintain::{level_against_opposite, rivals, supporters};
use crate::engine::model::{AtomId, Level, RuleId, Terms, Value, encode};
use crate::engine::program::ClauseKind;
use crate::engine::read::{
    Bindings, EngineView, PremiseCheck, RuleContext, RuleEvaluator, SearchResult, SearchStop,
    find_support, head_equations, literal, positive_atom,
};
use crate::theory::{Atom, Expression, Literal, Pattern, PatternTerm, Premise, RuleKind, Symbol};

/// A head's name, arity, sign and whether it has a window.
type HeadKey<'a> = (&'a Symbol, usize, bool, bool);

/// Indexes the rules by their heads, on first use. Ground clauses are left out, because the program
/// already indexes them by atom.
pub(super) struct RulesByHead<'a> {
    view: EngineView<'a>,
    rules: OnceCell<HashMap<HeadKey<'a>, Vec<RuleId>>>,
    is_derived: Option<&'a dyn Fn(&Atom) -> bool>,
}

impl<'a> RulesByHead<'a> {
    pub fn new(view: EngineView<'a>, is_derived: Option<&'a dyn Fn(&Atom) -> bool>) -> Self {
        Self { view, rules: OnceCell::new(), is_derived }
    }

    fn is_derived(&self, it: &Atom) -> bool {
        let key = (&it.predicate, it.arity(), it.negated, it.windowed);
        self.is_derived.map_or_else(|| !self.rules_for(key).is_empty(), |is_derived| is_derived(it))
    }

    fn rules_for(&self, key: HeadKey<'_>) -> Vec<RuleId> {
        let program = self.view.program();
        let heads: &HashMap<HeadKey<'_>, _> = self.rules.get_or_init(|| {
            let mut heads = HashMap::<_, Vec<_>>::new();
            for (id, _, rule) in self.view.rules() {
                let last =
                    program.clauses_of(id).last().map(|&clause| program.clause(clause).kind());
                if let Some(head) =
                    rule.head.as_ref().filter(|_| !matches!(last, Some(ClauseKind::Ground(..))))
                {
                    heads
                        .entry((&head.predicate, head.arity(), head.negated, head.windowed))
                        .or_default()
                        .push(id);
                }
            }
            heads
        });
        heads.get(&key).cloned().unwrap_or_default()
    }
}

pub(super) fn explain(
    builder: &mut Builder<'_>,
    heads: &RulesByHead<'_>,
    literal: &Literal,
) -> SearchResult {
    let (view, atom) = (builder.view(), builder.view().find(literal));
    let applying = atom.map_or(Ok(Vec::new()), |atom| explain_defeat(builder, literal, atom))?;
    let mut rules = heads.rules_for((
        &literal.predicate,
        literal.arguments.len(),
        literal.negated,
        literal.window.is_some(),
    ));
    let ground =
        atom.into_iter().flat_map(|atom| view.program().clause_index().ground_supports(atom));
    let in_force = ground.filter_map(|id| {
        Some(view.program().clause(*id).rule())
            .filter(|&it| view.program().clauses_of(it).contains(id))
    });
    rules.extend(in_force);
    builder.spend(rules.len())?;
    rules.retain(|rule| applying.binary_search(rule).is_err());
    rules.sort_by_cached_key(|&rule| (view.location(rule), rule));
    rules.dedup();
    let columns = encode(literal, builder.evaluator().terms());
    rules.into_iter().try_for_each(|rule| add_stopped(builder, heads, rule, &columns))
}

/// Adds the rules that apply but are overruled, with the cause. Returns their ids, sorted.
fn explain_defeat(
    builder: &mut Builder<'_>,
    literal: &Literal,
    atom: AtomId,
) -> SearchResult<Vec<RuleId>> {
    let (view, program, model) = (builder.view(), builder.view().program(), builder.view().model());
    let is_definite = |it: &AtomId| model.level(*it) == Level::Definite;
    let outdone = || {
        rivals(atom, program, model)
            .into_iter()
            .find(is_definite)
            .filter(|_| level_against_opposite(atom, program, model) >= Level::Undecided)
    };
    let definite =
        (model.opposite(atom).filter(is_definite).map(|it| (FindingKind::Contradicted, it)))
            .or_else(|| outdone().map(|it| (FindingKind::Outdone, it)));
    let (known, mut applying) = (supporters(atom, model), Vec::new());
    for id in
        view.supporting_rules(atom).into_iter().filter(|_| model.support(atom) >= Level::Undecided)
    {
        let level = known.binary_search_by_key(&id, |it| it.0).map(|at| known[at].1);
        if level.is_err() && !known.is_empty() {
            continue;
        }
        let context = builder.evaluator().context(id, false, level.unwrap_or(Level::Undecided));
        let Some(support) = find_support(builder.evaluator(), context, Some(atom))? else {
            continue;
        };
        let step = match definite {
            None => findings::step(builder, context, &support)?,
            Some((kind, winner)) => {
                let values = support.bindings.terms(builder.evaluator().terms());
                let mut step = builder.step(id, &values)?;
                step.findings.push(builder.finding(kind, literal.to_string(), None, [winner])?);
                step
            }
        };
        builder.node().steps.push(step);
        applying.push(id);
    }
    if definite.is_none() && !applying.is_empty() {
        add_attacks(builder, atom)?;
    }
    applying.sort_unstable();
    Ok(applying)
}

/// Adds the step for a rule that does not apply.
fn add_stopped(
    builder: &mut Builder<'_>,
    heads: &RulesByHead<'_>,
    id: RuleId,
    columns: &[Value],
) -> SearchResult {
    let context = builder.evaluator().context(id, false, Level::Undecided);
    builder.spend(columns.len() + context.rule.variables.len())?;
    let Some(start) = Bindings::of_head(context.rule, columns, builder.evaluator().terms()) else {
        return Ok(());
    };
    let search = |builder: &mut Builder<'_>| attempt_rule(builder, heads, context, columns, &start);
    add_attempt(builder, context, start.clone(), None, search)
}

/// Says what stops each rule that could conclude a match of a pattern.
pub(super) fn explain_unmatched(builder: &mut Builder<'_>, pattern: &Pattern) -> SearchResult {
    for (id, _, rule) in builder.view().rules() {
        builder.spend(1)?;
        let is_alike = |it: &&Atom| {
            (&it.predicate, it.arity(), it.negated)
                == (&pattern.predicate, pattern.arguments.len(), pattern.negated)
                && (it.windowed || pattern.window.is_none())
        };
        let Some(head) = rule.head.as_ref().filter(is_alike) else { continue };
        let (mut start, terms) = (Bindings::open(rule), builder.evaluator().terms());
        let wanted = pattern.arguments.iter().chain(pattern.window.iter().flatten());
        if head.columns.iter().zip(wanted).all(|pair| match pair {
            (Expression::Constant(own), PatternTerm::Given(term)) => own == term,
            (Expression::Variable(it), PatternTerm::Given(term)) => {
                start.bind_from_goal(*it, terms.intern(term))
            }
            _ => true,
        }) {
            let context = builder.evaluator().context(id, false, Level::Undecided);
            let search = |it: &mut Builder<'_>| {
                attempt(it.evaluator(), context, &pattern_order(rule), &start)
            };
            add_attempt(builder, context, start.clone(), Some(pattern), search)?;
        }
    }
    Ok(())
}

/// Adds the step for a rule that does not conclude the literal, or any match of `pattern`.
fn add_attempt<'r>(
    builder: &mut Builder<'_>,
    context: RuleContext<'r>,
    mut bindings: Bindings,
    pattern: Option<&Pattern>,
    search: impl FnOnce(&mut Builder<'_>) -> SearchResult<Attempt<'r>>,
) -> SearchResult {
    let printer = RulePrinter::new(context.rule, &bindings.terms(builder.evaluator().terms()));
    let findings = if context.rule.kind == RuleKind::Defeater {
        vec![builder.finding(FindingKind::Defeater, printer.head(), None, None)?]
    } else if let Some(inert) = context.rule.disabled {
        vec![builder.finding(
            FindingKind::Inert,
            printer.head(),
            Some(printer.inert_cause(inert)),
            None,
        )?]
    } else {
        let attempt = builder.share_work(4, search)?;
        builder.node().cut |= attempt.is_cut;
        bindings = attempt.bindings;
        match attempt.obstacle {
            Some(premise) => obstacles(builder, context, premise, &bindings)?,
            None => vec![other_head(builder, context, &bindings, pattern)?],
        }
    };
    let values = bindings.terms(builder.evaluator().terms());
    let mut step = builder.step(context.id, &values)?;
    step.findings = findings;
    builder.node().steps.push(step);
    Ok(())
}

/// The result of meeting as many premises as possible, in order.
struct Attempt<'p> {
    bindings: Bindings,
    /// The first premise that cannot be met, if there is one.
    obstacle: Option<&'p Premise>,
    /// The search ran out of work, so other values might have met more premises.
    is_cut: bool,
}

/// Finds what stops a rule. Values that would make the head equal the literal are preferred, even
/// if other values meet more premises.
fn attempt_rule<'r>(
    builder: &mut Builder<'_>,
    heads: &RulesByHead<'_>,
    context: RuleContext<'r>,
    columns: &[Value],
    start: &Bindings,
) -> SearchResult<Attempt<'r>> {
    let (rule, evaluator) = (context.rule, builder.evaluator());
    evaluator.meter().spend(if rule.variables.is_empty() {
        0
    } else {
        (rule.body.len() * rule.body.len()) as u64
    })?;
    let is_derived = |it: &Atom| heads.is_derived(it);
    let head_equations = rule
        .head
        .as_ref()
        .map_or(Vec::new(), |head| head_equations(head, columns, evaluator.terms()));
    if !head_equations.is_empty() {
        let premises = order(rule, &head_equations, is_derived);
        let is_equation = |premise: &&Premise| {
            head_equations.as_ptr_range().contains(&std::ptr::from_ref(*premise))
        };
        let Attempt { bindings, obstacle, is_cut } = attempt(evaluator, context, &premises, start)?;
        let mut unmet = premises
            .iter()
            .copied()
            .skip_while(|&it| obstacle.is_none_or(|at| !std::ptr::eq(it, at)));
        if !unmet.any(|it| is_equation(&it)) {
            let obstacle =
                rule.body.iter().find(|&it| obstacle.is_some_and(|at| std::ptr::eq(it, at)));
            return Ok(Attempt { bindings, obstacle, is_cut });
        }
    }
    attempt(evaluator, context, &order(rule, &[], is_derived), start)
}

/// Meets the premises one at a time. When one fails, the search backtracks over the earlier ones.
fn attempt<'p>(
    evaluator: &mut RuleEvaluator<'_>,
    context: RuleContext<'_>,
    premises: &[&'p Premise],
    start: &Bindings,
) -> SearchResult<Attempt<'p>> {
    let mut bindings = start.clone();
    for (at, &premise) in premises.iter().enumerate() {
        let found = match first_solution(evaluator, context, &[premise], &bindings)? {
            None if bindings != *start => {
                first_solution(evaluator, context, &premises[..=at], start)
            }
            found => Ok(found),
        };
        match found {
            Ok(Some(found)) => bindings = found,
            _ => return Ok(Attempt { bindings, obstacle: Some(premise), is_cut: found.is_err() }),
        }
    }
    Ok(Attempt { bindings, obstacle: None, is_cut: false })
}

fn first_solution(
    evaluator: &mut RuleEvaluator<'_>,
    context: RuleContext<'_>,
    premises: &[&Premise],
    start: &Bindings,
) -> SearchResult<Option<Bindings>> {
    let mut first = None;
    let outcome =
        evaluator.solve(context, premises.iter().copied(), start, &mut |evaluator, found| {
            let tests = premises.iter().filter(|it| positive_atom(it).is_none());
            let checks = tests
                .map(|premise| evaluator.check_premise(context, premise, found))
                .collect::<SearchResult<Vec<_>>>()?;
            first =
                (PremiseCheck::lowest_level(&checks) >= Level::Undecided).then(|| found.clone());
            if first.is_some() { Err(SearchStop::Done) } else { Ok(()) }
        });
    if outcome == Err(SearchStop::LimitReached) { Err(SearchStop::LimitReached) } else { Ok(first) }
}

/// Says what stops a premise. For an `or`, it says what stops each case.
fn obstacles(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    premise: &Premise,
    bindings: &Bindings,
) -> SearchResult<Vec<Finding>> {
    let cases = match premise {
        Premise::Or(cases) => cases,
        Premise::Holds(_)
        | Premise::Unless(_)
        | Premise::UnlessOrDenied(_)
        | Premise::Bind(..)
        | Premise::Compare(..)
        | Premise::Test(_)
        | Premise::Clock(_)
        | Premise::UnlessAll(_)
        | Premise::Aggregate(_) => {
            return Ok(vec![findings::obstacle(builder, context, premise, bindings)?]);
        }
    };
    let mut found = Vec::new();
    for case in cases {
        let attempt = attempt(builder.evaluator(), context, &Vec::from_iter(case), bindings)?;
        builder.node().cut |= attempt.is_cut;
        if let Some(premise) = attempt.obstacle {
            found.extend(obstacles(builder, context, premise, &attempt.bindings)?);
        }
    }
    Ok(found)
}

/// Describes a rule whose premises are met, but whose head evaluates to another literal.
fn other_head(
    builder: &mut Builder<'_>,
    context: RuleContext<'_>,
    bindings: &Bindings,
    pattern: Option<&Pattern>,
) -> SearchResult<Finding> {
    let evaluator = builder.evaluator();
    let text = RulePrinter::new(context.rule, &bindings.terms(evaluator.terms())).head();
    let head = context
        .rule
        .head
        .as_ref()
        .filter(|head| !head.columns.iter().any(|it| matches!(it, Expression::Skolem(_))));
    let (kind, detail) = match head
        .map(|head| evaluator.columns(head, bindings).map(|_| literal(evaluator, head, bindings)))
    {
        Some(Ok(Some(overruled))) if pattern.is_some_and(|it| it.matches(&overruled)) => {
            let nodes = vec![builder.link_literal(overruled, None)?];
            return Ok(Finding {
                nodes,
                ..builder.finding(FindingKind::OtherHead, text, None, None)?
            });
        }
        Some(Ok(Some(other))) => (FindingKind::OtherHead, format!("it concludes {other}")),
        Some(Err(cause)) => (FindingKind::Arithmetic, cause.to_string()),
        _ => (FindingKind::OtherHead, "it does not invent this value".to_owned()),
    };
    builder.finding(kind, text, Some(detail), None)
}
