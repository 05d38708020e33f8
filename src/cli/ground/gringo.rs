//! A ground normal program, simplified by its well-founded model.
//!
//! What that model proves is in every answer set, and what it leaves unproved is in none. So proved
//! atoms become facts, and rules remain only for undecided atoms, with only undecided literals.

use std::io::{self, Write};

use hashbrown::HashSet;

use super::residue::Residue;
use crate::cli::offline::Loaded;
use crate::engine::{Engine, Instance};
use crate::syntax::Language;
use crate::syntax::datalog::AtomPrinter;
use crate::theory::Verdict;

pub(super) fn print(loaded: &Loaded, out: &mut impl Write) -> io::Result<()> {
    let engine = &*loaded.engine;
    let texts = loaded.sources.iter().map(|source| source.text.as_str());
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
    let Residue(body) = Residue::of(instance, engine)?;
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
