//! Finds the instances of a written rule: all of them, or those that conclude one literal.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use hashbrown::HashSet;

use super::bindings::Bindings;
use super::evaluator::RuleEvaluator;
use super::premise::{
    PremiseCheck, RuleContext, SearchResult, SearchStop, absent_atom, positive_atom,
};
use super::view::EngineView;
use crate::engine::model::{AtomId, Level, RuleId, Terms, Value};
use crate::engine::program::Recursion;
use crate::theory::{
    Atom, Comparison, Expression, Literal, Operator, Order, Premise, Rule, RuleKind, Term,
    Variable, Verdict, Window,
};

/// A current instance of a rule, whose positive premises are all at least undecided.
pub(crate) struct Instance<'a> {
    pub rule: &'a Rule,
    /// The value of each variable, or `None` for a variable that is local to a premise.
    pub values: Vec<Option<Term>>,
    /// The conclusion, or `None` for a constraint.
    pub head: Option<Literal>,
    /// The literals that each literal premise tests, in the order of the premises. A positive
    /// premise has the literal that it matched. An absence test has every match that is not
    /// unproved.
    pub premises: Vec<Vec<Literal>>,
}

/// An instance that concludes a given literal, with the check of each premise.
pub struct SupportingInstance {
    pub bindings: Bindings,
    pub checks: Vec<PremiseCheck>,
    pub level: Level,
    /// Whether the instance is certain not to depend on the literal that it concludes.
    pub is_well_founded: bool,
}

/// Removes the duplicate instances that several cases, windows or spellings can produce. It holds
/// `None` for a rule that cannot produce duplicates.
struct SeenInstances(Option<HashSet<(Vec<u64>, Option<Literal>)>>);

impl SeenInstances {
    fn of(rule: &Rule, view: EngineView<'_>, has_two_starts: bool) -> Self {
        let catalog = view.model().catalog();
        let has_alternatives = |premise: &Premise| match premise {
            Premise::Holds(atom) => catalog.named(&atom.predicate, atom.arity()).count() > 1,
            Premise::Or(_) => true,
            Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Compare(..)
            | Premise::Test(_)
            | Premise::Clock(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_) => false,
        };
        Self(
            (has_two_starts
                || view.model().has_variants()
                || rule.body.iter().any(has_alternatives))
            .then(HashSet::new),
        )
    }

    fn is_new(&mut self, bindings: &Bindings, head: Option<&Literal>) -> bool {
        let keys = bindings.variables().map(|it| bindings.get(it).unwrap_or(Value::NONE).key());
        self.0.as_mut().is_none_or(|seen| seen.insert((keys.collect(), head.cloned())))
    }
}

/// Returns an equation for each computed column of a head, which requires that column's given
/// value.
pub fn head_equations(head: &Atom, columns: &[Value], terms: &impl Terms) -> Vec<Premise> {
    let computed =
        head.columns.iter().zip(columns).filter(|(it, _)| matches!(it, Expression::Apply(..)));
    let equation = |(column, &value): (&Expression, _)| {
        let sides = [column.clone(), Expression::Constant(terms.term(value).into_owned())];
        Premise::Compare(Comparison::Equal, Order::Natural, sides.into())
    };
    computed.map(equation).collect()
}

/// Solves `expression = wanted` for its only variable, assuming that the expression is linear. The
/// result is only a guess, which the search verifies.
fn solve_linear(expression: &Expression, wanted: Term) -> Option<(Variable, Term)> {
    let mut variables = Vec::new();
    expression.for_each_variable(&mut |variable| variables.push(variable));
    let [variable] = variables[..] else { return None };
    let [offset, at_one] = [0, 1].map(|at| expression.evaluate(&|_| Term::integer(at)).ok());
    let less_offset = |term| Operator::Subtract.apply([term, offset.clone()?]).ok();
    Some((variable, Operator::Divide.apply([less_offset(wanted)?, less_offset(at_one?)?]).ok()?))
}

/// Visits the instances that conclude `atom` and are at least undecided. For a constraint, `atom`
/// is `None`.
pub fn for_each_support<'a>(
    evaluator: &mut RuleEvaluator<'a>,
    context: RuleContext<'_>,
    atom: Option<AtomId>,
    visit: &mut dyn FnMut(&mut RuleEvaluator<'a>, SupportingInstance) -> SearchResult,
) -> SearchResult {
    let (view, rule) = (evaluator.view(), context.rule);
    let columns = atom.map_or(&[][..], |atom| view.model().values(atom));
    let start = rule.head.as_ref().map_or(Some(Bindings::open(rule)), |_| {
        Bindings::of_head(rule, columns, evaluator.terms())
    });
    let Some(start) = start.filter(|_| rule.disabled.is_none()) else { return Ok(()) };
    let head_equations = rule
        .head
        .as_ref()
        .map_or(Vec::new(), |head| head_equations(head, columns, evaluator.terms()));

    // Inverting the arithmetic finds the predecessor of a counter or a date directly. A plain
    // search would scan every value.
    let mut guessed = start.clone();
    for premise in head_equations.iter().chain(rule.body.iter().rev()) {
        let inverted = match premise {
            Premise::Compare(Comparison::Equal, _, sides) => match &**sides {
                [value @ Expression::Apply(..), Expression::Constant(wanted)] => {
                    solve_linear(value, wanted.clone())
                }
                _ => None,
            },
            Premise::Bind(target, value) => {
                guessed.get(*target).and_then(|it| solve_linear(value, evaluator.term(it)))
            }
            Premise::Holds(_)
            | Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Compare(..)
            | Premise::Test(_)
            | Premise::Clock(_)
            | Premise::Or(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_) => None,
        };
        inverted.into_iter().for_each(|(variable, term)| {
            _ = guessed.bind_from_goal(variable, evaluator.terms().intern(&term))
        });
    }
    let starts = if guessed == start { vec![start] } else { vec![guessed, start] };

    let mut seen_instances = SeenInstances::of(rule, view, starts.len() > 1);
    let mut consider = |evaluator: &mut RuleEvaluator<'a>, bindings: &Bindings| {
        let head = rule.head.as_ref().map(|head| evaluator.columns(head, bindings).ok().flatten());
        let is_it =
            |own: &[Value]| own.iter().zip(columns).all(|(own, wanted)| own.same_as(*wanted));
        if head.is_some_and(|own| !own.is_some_and(|own| is_it(&own))) {
            return Ok(());
        }
        let checks = evaluator.check_all(context, &rule.body, bindings)?;
        let cap = if rule.kind == RuleKind::Strict { Level::Definite } else { Level::Proved };
        let (level, mut is_well_founded) = (PremiseCheck::lowest_level(&checks).min(cap), true);
        let mut look_at = |premise| {
            is_well_founded &= atom.is_none_or(|head| is_well_founded_premise(view, head, premise))
        };
        rule.body
            .iter()
            .zip(&checks)
            .for_each(|(it, check)| check.for_each_witness(it, &mut look_at));
        let support =
            SupportingInstance { bindings: bindings.clone(), checks, level, is_well_founded };
        if level >= Level::Undecided && seen_instances.is_new(bindings, None) {
            visit(evaluator, support)
        } else {
            Ok(())
        }
    };
    starts.iter().try_for_each(|start| {
        evaluator.solve(context, rule.body.iter().chain(&head_equations), start, &mut consider)
    })
}

fn is_well_founded_premise(view: EngineView<'_>, head: AtomId, premise: AtomId) -> bool {
    let model = view.model();
    let [upper, lower] = [head, premise].map(|atom| view.program().stratum(model.relation(atom)));
    upper != lower
        || upper.recursion() == Recursion::None
        || model.ranked_level(premise) > model.ranked_level(head)
}

/// Finds a well-founded instance for an atom that reaches [`RuleContext::sufficient_level`]. If
/// there is none, it returns the best instance.
pub fn find_support(
    evaluator: &mut RuleEvaluator<'_>,
    context: RuleContext<'_>,
    atom: Option<AtomId>,
) -> SearchResult<Option<SupportingInstance>> {
    let score = |support: &SupportingInstance| {
        (support.level.min(context.sufficient_level), support.is_well_founded)
    };
    let mut best: Option<SupportingInstance> = None;
    let outcome = for_each_support(evaluator, context, atom, &mut |_, support| {
        let is_sufficient = score(&support) == (context.sufficient_level, true);
        if best.as_ref().is_none_or(|held| score(&support) > score(held)) {
            best = Some(support);
        }
        if is_sufficient { Err(SearchStop::Done) } else { Ok(()) }
    });
    if outcome == Err(SearchStop::LimitReached) { Err(SearchStop::LimitReached) } else { Ok(best) }
}

/// Visits the values and the head of each current instance of a rule.
fn for_each_binding<'a>(
    evaluator: &mut RuleEvaluator<'a>,
    id: RuleId,
    visit: &mut dyn FnMut(&mut RuleEvaluator<'a>, &Bindings, Option<Literal>) -> SearchResult,
) -> SearchResult {
    let (view, rule) = (evaluator.view(), evaluator.view().rule(id));
    let context =
        evaluator.context(id, view.is_scalable() && rule.head.is_some(), Level::Undecided);
    if rule.disabled.is_some() {
        return Ok(());
    }
    let mut seen_instances = SeenInstances::of(rule, view, false);
    evaluator.solve(context, &rule.body, &Bindings::open(rule), &mut |evaluator, bindings| {
        let mut absences = rule.body.iter().filter_map(absent_atom);
        let lacks_value = absences
            .any(|it| it.columns.iter().any(|it| evaluator.evaluate(it, bindings).is_err()));
        match rule.head.as_ref().map(|head| literal(evaluator, head, bindings)) {
            Some(None) => Ok(()),
            _ if lacks_value => Ok(()),
            head if !seen_instances.is_new(bindings, head.as_ref().and_then(Option::as_ref)) => {
                Ok(())
            }
            head => visit(evaluator, bindings, head.flatten()),
        }
    })
}

/// Instantiates an atom as a literal, if all its columns are known.
pub fn literal(
    evaluator: &mut RuleEvaluator<'_>,
    atom: &Atom,
    bindings: &Bindings,
) -> Option<Literal> {
    let mut arguments: Vec<_> =
        evaluator.columns(atom, bindings).ok()??.iter().map(|&it| evaluator.term(it)).collect();
    let window = match &arguments.split_off(atom.arity())[..] {
        [start, end] => Window::between(start, end),
        _ => None,
    };
    Some(Literal { predicate: atom.predicate.clone(), arguments, negated: atom.negated, window })
}

fn is_positive_with_wildcard(premise: &Premise) -> bool {
    let is_wildcard = |column: &Expression| matches!(column, Expression::Wildcard);
    positive_atom(premise).is_some_and(|atom| atom.columns.iter().any(is_wildcard))
}

/// Returns the atoms that a premise tests, with one list for each instance that has these bindings.
/// There are several lists only if a positive premise contains `_`.
fn premise_matches(
    evaluator: &mut RuleEvaluator<'_>,
    (premise, atom): (&Premise, &Atom),
    bindings: &Bindings,
    is_potential: bool,
) -> SearchResult<Vec<Vec<AtomId>>> {
    let (view, model) = (evaluator.view(), evaluator.view().model());
    let is_positive = positive_atom(premise).is_some();
    let is_one_enough = is_positive && !is_positive_with_wildcard(premise);
    let mut matches = Vec::new();
    let _ = evaluator.for_each_match(
        atom,
        atom.negated,
        is_potential && is_positive,
        bindings,
        &mut |_, found| {
            matches.extend((model.level(found) >= Level::Undecided).then_some(found));
            if is_one_enough && model.is_fact(found) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        },
    )?;
    if !is_positive || matches.len() <= 1 {
        return Ok(vec![matches]);
    }
    let score = |&it: &AtomId| {
        let proved = if is_potential { view.find(&view.literal(it)) } else { Some(it) };
        let proved = proved.filter(|&it| model.level(it) >= Level::Undecided);
        (
            proved.map(|it| model.level(it)),
            model.level(it),
            model.ranked_level(proved.unwrap_or(it)),
        )
    };
    // Among literals that differ only in window or spelling, the best one represents the rest.
    let mut alike: BTreeMap<Vec<Term>, Vec<AtomId>> = BTreeMap::new();
    for found in matches {
        alike.entry(view.literal(found).arguments).or_default().push(found);
    }
    Ok(alike.into_values().map(|it| Vec::from_iter(it.into_iter().max_by_key(score))).collect())
}

/// Visits a rule's current instances after the first `skip`. The order is stable until the next
/// change.
pub fn for_each_instance<'a, E>(
    view: EngineView<'a>,
    id: RuleId,
    mut skip: usize,
    mut visit: impl FnMut(Instance<'a>) -> Result<(), E>,
) -> Result<(), E> {
    let (rule, mut outcome) = (view.rule(id), Ok(()));
    let is_potential = view.is_scalable() && rule.head.is_some();
    let has_several_ways = rule.body.iter().any(is_positive_with_wildcard);
    let _ =
        for_each_binding(&mut RuleEvaluator::new(view), id, &mut |evaluator, bindings, head| {
            if skip > 0 && !has_several_ways {
                skip -= 1;
                return Ok(());
            }
            let literals = rule.body.iter().filter_map(|it| Some((it, it.atom()?)));
            let ways = literals.map(|it| premise_matches(evaluator, it, bindings, is_potential));
            let ways: Vec<_> = ways.collect::<SearchResult<_>>()?;
            let combinations = ways.iter().map(Vec::len).fold(1, usize::saturating_mul);
            let skipped = skip.min(combinations);
            skip -= skipped;
            for mut digits in skipped..combinations {
                let choose = |ways: &Vec<Vec<AtomId>>| {
                    let chosen = &ways[digits % ways.len()];
                    digits /= ways.len();
                    chosen.iter().map(|&atom| view.literal(atom)).collect()
                };
                let (premises, values) =
                    (ways.iter().map(choose).collect(), bindings.terms(evaluator.terms()));
                outcome = visit(Instance { rule, values, head: head.clone(), premises });
                if outcome.is_err() {
                    return Err(SearchStop::Done);
                }
            }
            Ok(())
        });
    outcome
}

/// Visits in order the literals that facts and ground rules mention, and the opposites of all.
pub fn for_each_literal(view: EngineView<'_>, mut visit: impl FnMut(&Literal, Verdict)) {
    let mut literals: Vec<_> = view.model().literals().map(|atom| view.literal(atom)).collect();
    for (id, _, rule) in view.rules().filter(|&(id, ..)| !view.program().is_ground(id)) {
        let _ = for_each_binding(
            &mut RuleEvaluator::new(view),
            id,
            &mut |evaluator, bindings, head| {
                let absences = rule.body.iter().filter_map(absent_atom);
                literals.extend(
                    absences.filter_map(|atom| literal(evaluator, atom, bindings)).chain(head),
                );
                Ok(())
            },
        );
    }
    let mut literals: Vec<_> =
        literals.into_iter().flat_map(|literal| [literal.opposite(), literal]).collect();
    literals.sort();
    literals.dedup();
    for literal in literals {
        // A literal that has an atom takes that atom's spelling, and not the spelling of its
        // opposite.
        match view.find(&literal) {
            Some(atom) => visit(&view.literal(atom), view.model().level(atom).verdict()),
            None => visit(&literal, Verdict::Unproved),
        }
    }
}
