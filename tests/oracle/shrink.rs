//! Makes a failing sequence of steps as small as it can be while it still fails.

use super::history::{Ending, Step, World};
use super::syntax::{Aggregate, Premise, Rule, Statement};

pub fn shrink(mut steps: Vec<Step>, fails: impl Fn(&[Step]) -> bool) -> Vec<Step> {
    // Going on from the last success, not from the start, spares most of the hopeless attempts.
    let mut resume = 0;
    loop {
        let mut candidates = smaller(&steps);
        let count = candidates.len();
        let mut order = (0..count).map(|offset| (resume + offset) % count);
        let Some(found) = order.find(|&index| fails(&candidates[index])) else { return steps };
        (steps, resume) = (candidates.swap_remove(found), found);
    }
}

fn smaller(steps: &[Step]) -> Vec<Vec<Step>> {
    let mut candidates: Vec<_> = (1..steps.len()).map(|end| steps[..end].to_vec()).collect();
    for end in (2..=steps.len()).rev() {
        let committed = steps[..end].iter().filter(|step| step.ending == Ending::Commit);
        let merged = committed.fold(World::default(), |world, step| world.after(step));
        candidates.push([&[merged.as_step()], &steps[end..]].concat());
    }
    candidates.extend(without_one(steps));

    let mut seen = Vec::new();
    for statement in steps.iter().flat_map(|step| step.put.values().flatten()) {
        if !seen.contains(&statement) {
            seen.push(statement);
            candidates.push(replaced(steps, statement, None));
            for rule in statement.as_rule().into_iter().flat_map(shorter_rules) {
                candidates.push(replaced(steps, statement, Some(Statement::Rule(rule))));
            }
        }
    }

    for (index, step) in steps.iter().enumerate() {
        let mut variants = Vec::new();
        variants.extend(without_one(&step.assert).map(|assert| Step { assert, ..step.clone() }));
        variants.extend(without_one(&step.retract).map(|retract| Step { retract, ..step.clone() }));
        variants.extend(without_one(&step.delete).map(|delete| Step { delete, ..step.clone() }));
        for name in step.put.keys() {
            let mut variant = step.clone();
            variant.put.remove(name);
            variants.push(variant);
        }
        let spliced = |variant| [&steps[..index], &[variant], &steps[index + 1..]].concat();
        candidates.extend(variants.into_iter().map(spliced));
    }
    candidates
}

fn without_one<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
    (0..items.len()).map(|index| [&items[..index], &items[index + 1..]].concat())
}

/// Existential rules stay whole, since their premises keep the chase finite.
fn shorter_rules(rule: &Rule) -> impl Iterator<Item = Rule> {
    shorter_bodies(&rule.body)
        .into_iter()
        .map(|body| Rule { body, ..rule.clone() })
        .filter(|rule| rule.heads.len() < 2 && !rule.body.is_empty() && rule.is_safe())
}

/// The body without one premise at any depth, or with one case in place of an `or`.
fn shorter_bodies(body: &[Premise]) -> Vec<Vec<Premise>> {
    let mut bodies: Vec<_> = without_one(body).collect();
    for (index, premise) in body.iter().enumerate() {
        let spliced = |middle: &[Premise]| [&body[..index], middle, &body[index + 1..]].concat();
        for (nth, part) in premise.parts().into_iter().enumerate() {
            if let Premise::Or(_) = premise {
                bodies.push(spliced(part));
            }
            for body in shorter_bodies(part).into_iter().filter(|body| !body.is_empty()) {
                bodies.push(spliced(&[match premise {
                    Premise::Or(cases) => {
                        Premise::Or([&cases[..nth], &[body], &cases[nth + 1..]].concat())
                    }
                    Premise::Aggregate(it) => {
                        Premise::Aggregate(Aggregate { body, ..*it.clone() }.into())
                    }
                    _ => Premise::UnlessAll(body),
                }]));
            }
        }
    }
    bodies
}

/// The steps with a statement replaced or removed wherever it stands.
fn replaced(steps: &[Step], old: &Statement, new: Option<Statement>) -> Vec<Step> {
    let mut steps = steps.to_vec();
    for statements in steps.iter_mut().flat_map(|step| step.put.values_mut()) {
        let swap = |statement| if statement == *old { new.clone() } else { Some(statement) };
        *statements = statements.drain(..).filter_map(swap).collect();
    }
    steps
}
