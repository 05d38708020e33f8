//! Prints the ground theory as SPL: the facts, a rule for each instance, and the relevant priorities.
//!
//! These rules are printed as written, and so is every rule that priorities connect to one of them:
//!
//! - A rule with nested premises has no flat instances.
//! - A rule in a recursion through an aggregate had other instances in earlier rounds.
//! - A rule with a modal head shares its priorities with its implied copy.
//! - A labelled rule for a `unique` predicate would need a priority for every pair of instances.

use std::collections::BTreeMap;
use std::io::{self, Write};

use hashbrown::{HashMap, HashSet};

use crate::engine::{Engine, Instance, RuleId};
use crate::syntax::{self, Label};
use crate::theory::{
    Atom, Expression, Literal, Premise, Rule, RuleKind, Term, Unique, Variable, Window,
};

pub(super) fn print(engine: &Engine, uniques: &[Unique], out: &mut impl Write) -> io::Result<()> {
    let mut outcome = Ok(());
    engine.for_each_fact(|fact| {
        if outcome.is_ok() {
            outcome = writeln!(out, "(given {fact})");
        }
    });
    outcome?;

    uniques.iter().try_for_each(|unique| writeln!(out, "{unique}"))?;

    let mut rules = engine.rules();
    rules.dedup_by(|rule, previous| rule.1 == previous.1 && rule.2.is_implied_by(previous.2));
    let stems = label_stems(&rules);
    let label = |rule: RuleId, number: usize| Some(format!("{}_{number}", stems.get(&rule)?));
    let mut priorities = priorities(engine, &rules);
    let as_written = rules_as_written(engine, &rules, &priorities, uniques);
    for (id, _, rule) in rules.iter().filter(|rule| as_written.contains(&rule.0)) {
        let names: Vec<_> = rule.variables.iter().map(|name| name.to_string()).collect();
        writeln!(out, "{}", syntax::rule_text(rule, &label(*id, 0).unwrap_or_default(), &names))?;
    }
    for pair in priorities.iter().filter(|[winner, _]| as_written.contains(winner)) {
        let [above, below] = pair.map(|rule| label(rule, 0).unwrap_or_default());
        writeln!(out, "(prefer {} {})", Label(&above), Label(&below))?;
    }

    rules.retain(|rule| !as_written.contains(&rule.0));
    // A defeater beats nothing, so its priorities do not matter.
    let beating = rules.iter().filter(|rule| rule.2.kind != RuleKind::Defeater);
    let beating: HashSet<RuleId> = beating.map(|rule| rule.0).collect();
    priorities.retain(|[winner, _]| beating.contains(winner));
    // The numbers of the instances for each head, of the rules that are in a priority.
    let mut heads: HashMap<RuleId, BTreeMap<Literal, Vec<usize>>> =
        priorities.iter().flatten().map(|&rule| (rule, BTreeMap::new())).collect();
    for &(id, ..) in &rules {
        let mut number = 0;
        engine.for_each_instance(id, 0, |instance| {
            number += 1;
            let label = label(id, number).unwrap_or_default();
            writeln!(out, "{}", syntax::rule_text(&ground_rule(&instance), &label, &[]))?;
            if let Some((numbers, head)) = heads.get_mut(&id).zip(instance.head) {
                numbers.entry(head).or_default().push(number);
            }
            io::Result::Ok(())
        })?;
    }

    for [winner, loser] in priorities {
        for (head, winners) in &heads[&winner] {
            let Some(losers) = heads[&loser].get(&head.opposite()) else { continue };
            for above in winners.iter().filter_map(|&number| label(winner, number)) {
                for below in losers.iter().filter_map(|&number| label(loser, number)) {
                    writeln!(out, "(prefer {} {})", Label(&above), Label(&below))?;
                }
            }
        }
    }
    Ok(())
}

fn rules_as_written(
    engine: &Engine,
    rules: &[(RuleId, &str, &Rule)],
    priorities: &[[RuleId; 2]],
    uniques: &[Unique],
) -> HashSet<RuleId> {
    let keyed: HashSet<_> = uniques.iter().map(|it| (&it.predicate, it.is_key.len())).collect();
    let may_have_rivals = |head: &Atom| keyed.contains(&(&head.predicate, head.arity()));
    let stays = |rule: &Rule| {
        rule.body.iter().any(Premise::is_nested)
            || rule.has_modal_head()
            || (rule.label.is_some() && rule.head.as_ref().is_some_and(may_have_rivals))
    };
    let mut pending: Vec<_> = rules
        .iter()
        .filter(|rule| stays(rule.2) || engine.is_in_aggregate_loop(rule.0))
        .map(|rule| rule.0)
        .collect();
    let mut neighbours = HashMap::<RuleId, Vec<RuleId>>::new();
    for &[winner, loser] in priorities {
        neighbours.entry(winner).or_default().push(loser);
        neighbours.entry(loser).or_default().push(winner);
    }
    let mut reached = HashSet::new();
    while let Some(rule) = pending.pop() {
        reached.insert(rule);
        pending.extend(neighbours.remove(&rule).into_iter().flatten());
    }
    reached
}

/// Every priority as a winner and a loser, in the order of the rules.
fn priorities(engine: &Engine, rules: &[(RuleId, &str, &Rule)]) -> Vec<[RuleId; 2]> {
    let places: HashMap<_, _> = rules.iter().enumerate().map(|(at, rule)| (rule.0, at)).collect();
    let mut pairs = Vec::new();
    for &(loser, ..) in rules {
        let winners = engine.superiors(loser).into_iter().filter(|it| places.contains_key(it));
        pairs.extend(winners.map(|winner| [winner, loser]));
    }
    pairs.sort_unstable_by_key(|pair| pair.map(|rule| places[&rule]));
    pairs.dedup();
    pairs
}

/// Each labelled rule's label, made unique as `r1.2` where an earlier source has it too.
fn label_stems(rules: &[(RuleId, &str, &Rule)]) -> HashMap<RuleId, String> {
    let labelled = || rules.iter().filter_map(|(id, _, rule)| Some((*id, rule.label.as_deref()?)));
    let written: HashSet<&str> = labelled().map(|(_, label)| label).collect();
    let mut copies = HashMap::<&str, usize>::new();
    let stem = |(id, label)| loop {
        let copy = copies.entry(label).or_default();
        *copy += 1;
        let stem = if *copy == 1 { label.to_owned() } else { format!("{label}.{copy}") };
        if *copy == 1 || !written.contains(stem.as_str()) {
            break (id, stem);
        }
    };
    labelled().map(stem).collect()
}

/// The instance as a rule without variables, guards or arithmetic.
fn ground_rule(instance: &Instance<'_>) -> Rule {
    let Instance { rule, head, premises: matches, .. } = instance;
    let premises = rule.body.iter().filter(|premise| premise.atom().is_some());
    let mut body = Vec::new();
    for (premise, literals) in premises.zip(matches) {
        let matched = literals.iter().map(constant_atom);
        match premise {
            Premise::Holds(_) => body.extend(matched.map(Premise::Holds)),
            // No SPL pattern expresses `not e(Y,Y)`, so each match gets its own test.
            Premise::Unless(atom) if !literals.is_empty() && has_local(atom, instance) => {
                body.extend(matched.map(Premise::Unless));
            }
            Premise::Unless(atom) => body.push(Premise::Unless(substituted(atom, instance))),
            Premise::UnlessOrDenied(atom) => {
                body.push(Premise::UnlessOrDenied(substituted(atom, instance)));
            }
            _ => {}
        }
    }
    let (body, head) = (body.into(), head.as_ref().map(constant_atom));
    let Rule { kind, origin, .. } = **rule;
    Rule { label: None, kind, body, head, variables: Box::default(), disabled: None, origin }
}

fn constant_atom(literal: &Literal) -> Atom {
    let Literal { predicate, arguments, negated, window } = literal;
    let bounds = window.iter().flat_map(|window| [window.start, window.end]);
    let terms = arguments.iter().cloned().chain(bounds.map(Window::bound_to_term));
    let columns = terms.map(Expression::Constant).collect();
    Atom { predicate: predicate.clone(), columns, negated: *negated, windowed: window.is_some() }
}

fn has_local(atom: &Atom, instance: &Instance<'_>) -> bool {
    atom.columns.iter().any(|column| {
        matches!(column, Expression::Variable(local) if instance.values[local.index()].is_none())
    })
}

/// An absence test with the instance's values. Its wildcards stay.
fn substituted(atom: &Atom, instance: &Instance<'_>) -> Atom {
    let column =
        |column| value(column, instance).map_or(Expression::Wildcard, Expression::Constant);
    let columns = atom.columns.iter().map(column).collect();
    Atom { predicate: atom.predicate.clone(), columns, ..*atom }
}

/// The value of an expression in an instance, or `None` for a wildcard.
fn value(expression: &Expression, instance: &Instance<'_>) -> Option<Term> {
    // A test with a local variable only gets here if it has no matches, so any value will do.
    let value_of = |variable: Variable| {
        (instance.values[variable.index()].clone())
            .unwrap_or_else(|| Term::Symbol(instance.rule.variables[variable.index()].clone()))
    };
    expression.evaluate(&value_of).ok()
}
