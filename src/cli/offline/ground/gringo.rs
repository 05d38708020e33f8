//! Prints a ground normal program, simplified by its well-founded model.
//!
//! What that model proves is in every answer set, and what it leaves unproved is in none. So proved
//! atoms become facts, and rules remain only for undecided atoms, with only undecided literals.

use std::io::{self, Write};

use hashbrown::HashSet;

use crate::engine::{Engine, Instance};
use crate::sources::LoadedSources;
use crate::syntax::Language;
use crate::syntax::datalog::AtomPrinter;
use crate::theory::{Literal, Premise, Verdict};

pub(super) fn print(loaded: &LoadedSources, out: &mut impl Write) -> io::Result<()> {
    let engine = &loaded.engine;
    let texts = loaded.theory_files.iter().map(|source| source.text.as_str());
    let mut printer = AtomPrinter::new(Language::Gringo, texts);

    let (mut line, mut outcome, mut open_predicates) = (String::new(), Ok(()), HashSet::new());
    engine.for_each_conclusion(|literal, verdict| {
        if !verdict.is_proved() {
            open_predicates.insert(literal.predicate.clone());
        } else if outcome.is_ok() {
            line.clear();
            printer.write(literal, &mut line);
            outcome = writeln!(out, "{line}.");
        }
    });
    outcome?;

    let mut printed = HashSet::new();
    for (id, _, rule) in engine.rules() {
        if rule.head.as_ref().is_some_and(|head| !open_predicates.contains(&head.predicate)) {
            continue;
        }
        engine.for_each_instance(id, 0, |instance| {
            let line = simplified(&instance, engine, &mut printer);
            if let Some(line) = line.filter(|line| !printed.contains(line)) {
                writeln!(out, "{line}")?;
                printed.insert(line);
            }
            io::Result::Ok(())
        })?;
    }

    let Some(shown) = &loaded.shown else { return Ok(()) };
    if shown.is_empty() {
        writeln!(out, "#show.")?;
    }
    let mut signatures = shown.iter().filter_map(|(name, arity)| Some((name.as_str(), (*arity)?)));
    signatures.try_for_each(|(name, arity)| writeln!(out, "#show {name}/{arity}."))
}

/// The instance as a rule, unless its head is decided or its body cannot hold.
fn simplified(
    instance: &Instance<'_>,
    engine: &Engine,
    printer: &mut AtomPrinter,
) -> Option<String> {
    if instance.head.as_ref().is_some_and(|head| engine.verdict(head) != Verdict::Undecided) {
        return None;
    }
    let ResidualBody(body) = ResidualBody::of(instance, engine)?;
    let mut line = String::new();
    if let Some(head) = &instance.head {
        printer.write(head, &mut line);
        line.push(' ');
    }
    line.push_str(":- ");
    for (index, (is_absence, literal)) in body.into_iter().enumerate() {
        line.push_str(if index > 0 { ", " } else { "" });
        line.push_str(if is_absence { "not " } else { "" });
        printer.write(literal, &mut line);
    }
    Some(line + ".")
}

/// The undecided literals of an instance's body. Each has a flag that is set for an absence test.
pub(super) struct ResidualBody<'a>(pub Vec<(bool, &'a Literal)>);

impl<'a> ResidualBody<'a> {
    /// Returns `None` if the body is known not to hold. The instance must not belong to a strict rule
    /// that has a premise `(not L)`.
    pub fn of(instance: &'a Instance<'_>, engine: &Engine) -> Option<Self> {
        let premises = instance.rule.body.iter().filter(|premise| premise.atom().is_some());
        let mut undecided = Vec::new();
        for (premise, literals) in premises.zip(&instance.premises) {
            let is_absence = !matches!(premise, Premise::Holds(_));
            for literal in literals {
                match engine.verdict(literal) {
                    Verdict::Undecided => undecided.push((is_absence, literal)),
                    verdict if verdict.is_proved() == is_absence => return None,
                    _ => {}
                }
            }
        }
        undecided.sort_unstable();
        undecided.dedup();
        Some(Self(undecided))
    }
}
