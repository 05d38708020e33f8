//! Says, for each rule that could conclude an unproved literal, what stops it.
//!
//! An undecided premise counts as met, since it is not why a literal is unproved.

use std::cell::OnceCell;

use hashbrown::HashMap;

use super::builder::Builder;
use super::contest::add_attacks;
use super::data::{Finding, FindingKind};
use super::findings;
use super::order::{open_order, order};
use super::wording::Wording;
use crate::engine::maintain::{candidacy, rivals, supporters};
use crate::engine::model::{AtomId, Level, RuleId, Terms, Value, encode};
use crate::engine::program::Form;
use crate::engine::read::{
    Bindings, Flow, Halt, Judgement, Query, Subject, View, aims, find_support, literal,
};
use crate::theory::{Atom, Expression, Literal, Pattern, PatternTerm, Premise, RuleKind, Symbol};

/// A head's name, arity, sign and whether it has a window.
type Shape<'a> = (&'a Symbol, usize, bool, bool);

/// The rules that are no ground clause, by their heads. Built when first asked.
pub(super) struct Heads<'a>(
    View<'a>,
    OnceCell<HashMap<Shape<'a>, Vec<RuleId>>>,
    Option<&'a dyn Fn(&Atom) -> bool>,
);

impl<'a> Heads<'a> {
    pub fn new(view: View<'a>, is_derived: Option<&'a dyn Fn(&Atom) -> bool>) -> Self {
        Self(view, OnceCell::new(), is_derived)
    }

    fn is_derived(&self, it: &Atom) -> bool {
        let shape = (&it.predicate, it.arity(), it.negated, it.windowed);
        self.2.map_or_else(|| !self.rules_for(shape).is_empty(), |is_derived| is_derived(it))
    }

    fn rules_for(&self, shape: Shape<'_>) -> Vec<RuleId> {
        let program = self.0.program();
        let heads: &HashMap<Shape<'_>, _> = self.1.get_or_init(|| {
            let mut heads = HashMap::<_, Vec<_>>::new();
            for (id, _, rule) in self.0.rules() {
                let last =
                    program.clauses_of(id).last().map(|&clause| program.clause(clause).form());
                if let Some(head) =
                    rule.head.as_ref().filter(|_| !matches!(last, Some(Form::Ground(..))))
                {
                    heads
                        .entry((&head.predicate, head.arity(), head.negated, head.windowed))
                        .or_default()
                        .push(id);
                }
            }
            heads
        });
        heads.get(&shape).cloned().unwrap_or_default()
    }
}

pub(super) fn explain(builder: &mut Builder<'_>, heads: &Heads<'_>, literal: &Literal) -> Flow {
    let (view, atom) = (builder.view(), builder.view().find(literal));
    let applying = atom.map_or(Ok(Vec::new()), |atom| explain_defeat(builder, literal, atom))?;
    let mut rules = heads.rules_for((
        &literal.predicate,
        literal.arguments.len(),
        literal.negated,
        literal.window.is_some(),
    ));
    let ground = atom.into_iter().flat_map(|atom| view.program().uses().ground_supports(atom));
    let in_force = ground.filter_map(|id| {
        Some(view.program().clause(*id).rule())
            .filter(|&it| view.program().clauses_of(it).contains(id))
    });
    rules.extend(in_force);
    builder.spend(rules.len())?;
    rules.retain(|rule| applying.binary_search(rule).is_err());
    rules.sort_by_cached_key(|&rule| (view.place(rule), rule));
    rules.dedup();
    let columns = encode(literal, builder.query().terms());
    rules.into_iter().try_for_each(|rule| add_stopped(builder, heads, rule, &columns))
}

/// Adds the rules that apply, with what overrules them, and returns them in order.
fn explain_defeat(builder: &mut Builder<'_>, literal: &Literal, atom: AtomId) -> Flow<Vec<RuleId>> {
    let (view, program, model) = (builder.view(), builder.view().program(), builder.view().model());
    let is_definite = |it: &AtomId| model.level(*it) == Level::Definite;
    let outdone = || {
        rivals(atom, program, model)
            .into_iter()
            .find(is_definite)
            .filter(|_| candidacy(atom, program, model) >= Level::Undecided)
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
        let subject = builder.query().subject(id, false, level.unwrap_or(Level::Undecided));
        let Some(support) = find_support(builder.query(), subject, Some(atom))? else { continue };
        let step = match definite {
            None => findings::step(builder, subject, &support)?,
            Some((kind, winner)) => {
                let values = support.bindings.terms(builder.query().terms());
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
    heads: &Heads<'_>,
    id: RuleId,
    columns: &[Value],
) -> Flow {
    let subject = builder.query().subject(id, false, Level::Undecided);
    builder.spend(columns.len() + subject.rule.variables.len())?;
    let Some(start) = Bindings::of_head(subject.rule, columns, builder.query().terms()) else {
        return Ok(());
    };
    let search = |builder: &mut Builder<'_>| attempt_rule(builder, heads, subject, columns, &start);
    add_attempt(builder, subject, start.clone(), None, search)
}

/// Says what stops each rule that could conclude a match of a pattern.
pub(super) fn explain_unmatched(builder: &mut Builder<'_>, pattern: &Pattern) -> Flow {
    for (id, _, rule) in builder.view().rules() {
        builder.spend(1)?;
        let is_alike = |it: &&Atom| {
            (&it.predicate, it.arity(), it.negated)
                == (&pattern.predicate, pattern.arguments.len(), pattern.negated)
                && (it.windowed || pattern.window.is_none())
        };
        let Some(head) = rule.head.as_ref().filter(is_alike) else { continue };
        let (mut start, terms) = (Bindings::open(rule), builder.query().terms());
        let wanted = pattern.arguments.iter().chain(pattern.window.iter().flatten());
        if head.columns.iter().zip(wanted).all(|pair| match pair {
            (Expression::Constant(own), PatternTerm::Given(term)) => own == term,
            (Expression::Variable(it), PatternTerm::Given(term)) => {
                start.ask(*it, terms.intern(term))
            }
            _ => true,
        }) {
            let subject = builder.query().subject(id, false, Level::Undecided);
            let search =
                |it: &mut Builder<'_>| attempt(it.query(), subject, &open_order(rule), &start);
            add_attempt(builder, subject, start.clone(), Some(pattern), search)?;
        }
    }
    Ok(())
}

/// Adds the step for a rule that gives no literal, or no match of the `pattern`.
fn add_attempt<'r>(
    builder: &mut Builder<'_>,
    subject: Subject<'r>,
    mut bindings: Bindings,
    pattern: Option<&Pattern>,
    search: impl FnOnce(&mut Builder<'_>) -> Flow<Attempt<'r>>,
) -> Flow {
    let wording = Wording::new(subject.rule, &bindings.terms(builder.query().terms()));
    let findings = if subject.rule.kind == RuleKind::Defeater {
        vec![builder.finding(FindingKind::Defeater, wording.head(), None, None)?]
    } else if let Some(inert) = subject.rule.inert {
        vec![builder.finding(
            FindingKind::Inert,
            wording.head(),
            Some(wording.inertia(inert)),
            None,
        )?]
    } else {
        let attempt = builder.share_work(4, search)?;
        builder.node().cut |= attempt.is_cut;
        bindings = attempt.bindings;
        match attempt.obstacle {
            Some(premise) => obstacles(builder, subject, premise, &bindings)?,
            None => vec![other_head(builder, subject, &bindings, pattern)?],
        }
    };
    let values = bindings.terms(builder.query().terms());
    let mut step = builder.step(subject.id, &values)?;
    step.findings = findings;
    builder.node().steps.push(step);
    Ok(())
}

/// How far some premises can be met.
struct Attempt<'p> {
    bindings: Bindings,
    /// The first premise that cannot be, if any.
    obstacle: Option<&'p Premise>,
    /// Other values might have got further.
    is_cut: bool,
}

/// Values that would give the literal come before any that get further without.
fn attempt_rule<'r>(
    builder: &mut Builder<'_>,
    heads: &Heads<'_>,
    subject: Subject<'r>,
    columns: &[Value],
    start: &Bindings,
) -> Flow<Attempt<'r>> {
    let (rule, query) = (subject.rule, builder.query());
    query.meter().spend(if rule.variables.is_empty() {
        0
    } else {
        (rule.body.len() * rule.body.len()) as u64
    })?;
    let is_derived = |it: &Atom| heads.is_derived(it);
    let aims = rule.head.as_ref().map_or(Vec::new(), |head| aims(head, columns, query.terms()));
    if !aims.is_empty() {
        let premises = order(rule, &aims, is_derived);
        let is_aim =
            |premise: &&Premise| aims.as_ptr_range().contains(&std::ptr::from_ref(*premise));
        let Attempt { bindings, obstacle, is_cut } = attempt(query, subject, &premises, start)?;
        let mut unmet = premises
            .iter()
            .copied()
            .skip_while(|&it| obstacle.is_none_or(|at| !std::ptr::eq(it, at)));
        if !unmet.any(|it| is_aim(&it)) {
            let obstacle =
                rule.body.iter().find(|&it| obstacle.is_some_and(|at| std::ptr::eq(it, at)));
            return Ok(Attempt { bindings, obstacle, is_cut });
        }
    }
    attempt(query, subject, &order(rule, &[], is_derived), start)
}

/// Meets premise after premise. Where the values so far fail, it looks for others that do not.
fn attempt<'p>(
    query: &mut Query<'_>,
    subject: Subject<'_>,
    premises: &[&'p Premise],
    start: &Bindings,
) -> Flow<Attempt<'p>> {
    let mut bindings = start.clone();
    for (at, &premise) in premises.iter().enumerate() {
        let found = match first_way(query, subject, &[premise], &bindings)? {
            None if bindings != *start => first_way(query, subject, &premises[..=at], start),
            found => Ok(found),
        };
        match found {
            Ok(Some(found)) => bindings = found,
            _ => return Ok(Attempt { bindings, obstacle: Some(premise), is_cut: found.is_err() }),
        }
    }
    Ok(Attempt { bindings, obstacle: None, is_cut: false })
}

fn first_way(
    query: &mut Query<'_>,
    subject: Subject<'_>,
    premises: &[&Premise],
    start: &Bindings,
) -> Flow<Option<Bindings>> {
    let mut first = None;
    let outcome = query.solve(subject, premises.iter().copied(), start, &mut |query, found| {
        let tests = premises.iter().filter(|it| !matches!(it, Premise::Holds(_)));
        let judgements =
            tests.map(|premise| query.judge(subject, premise, found)).collect::<Flow<Vec<_>>>()?;
        first = (Judgement::weakest(&judgements) >= Level::Undecided).then(|| found.clone());
        if first.is_some() { Err(Halt::Done) } else { Ok(()) }
    });
    if outcome == Err(Halt::Cut) { Err(Halt::Cut) } else { Ok(first) }
}

/// What stops a premise; for an `or`, what stops each of its cases.
fn obstacles(
    builder: &mut Builder<'_>,
    subject: Subject<'_>,
    premise: &Premise,
    bindings: &Bindings,
) -> Flow<Vec<Finding>> {
    let Premise::Or(cases) = premise else {
        return Ok(vec![findings::obstacle(builder, subject, premise, bindings)?]);
    };
    let mut found = Vec::new();
    for case in cases {
        let attempt = attempt(builder.query(), subject, &Vec::from_iter(case), bindings)?;
        builder.node().cut |= attempt.is_cut;
        if let Some(premise) = attempt.obstacle {
            found.extend(obstacles(builder, subject, premise, &attempt.bindings)?);
        }
    }
    Ok(found)
}

/// Describes a head that does not come out as wanted, though the premises are met.
fn other_head(
    builder: &mut Builder<'_>,
    subject: Subject<'_>,
    bindings: &Bindings,
    pattern: Option<&Pattern>,
) -> Flow<Finding> {
    let query = builder.query();
    let text = Wording::new(subject.rule, &bindings.terms(query.terms())).head();
    let head = subject
        .rule
        .head
        .as_ref()
        .filter(|head| !head.columns.iter().any(|it| matches!(it, Expression::Invent(_))));
    let (kind, detail) = match head
        .map(|head| query.columns(head, bindings).map(|_| literal(query, head, bindings)))
    {
        Some(Ok(Some(overruled))) if pattern.is_some_and(|it| it.matches(&overruled)) => {
            let nodes = vec![builder.link_literal(overruled, None)?];
            return Ok(Finding {
                nodes,
                ..builder.finding(FindingKind::OtherHead, text, None, None)?
            });
        }
        Some(Ok(Some(other))) => (FindingKind::OtherHead, format!("it concludes {other}")),
        Some(Err(fault)) => (FindingKind::Arithmetic, fault.to_string()),
        _ => (FindingKind::OtherHead, "it does not invent this value".to_owned()),
    };
    builder.finding(kind, text, Some(detail), None)
}
