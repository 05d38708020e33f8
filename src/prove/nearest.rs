//! Finds the smallest change to a document that gives an output a wanted value.

use super::formula::{Formula, TRUE};
use super::input::{Documents, Input, Unknown};
use super::output::Json;
use super::program::{Program, Version};
use super::search::Search;
use super::solver::{Solver, Stop};
use super::value::{Encoding, Value};
use crate::syntax::document;
use crate::theory::{ArgumentSort, Decision, Output, OutputKind, Symbol, Term};

/// An output with the value that it should have.
struct Want<'a> {
    position: usize,
    output: &'a Output,
    /// `None` for `null`.
    value: Option<Term>,
}

impl<'a> Want<'a> {
    /// Reads `FIELD=VALUE`. A value that is not JSON is a symbol.
    fn read(decision: &'a Decision, text: &str) -> Result<Self, String> {
        let (name, value) = text.split_once('=').ok_or("--want takes FIELD=VALUE")?;
        let outputs = || decision.outputs.iter();
        let Some((position, output)) =
            outputs().enumerate().find(|it| it.1.name == Symbol::new(name))
        else {
            let known = Vec::from_iter(outputs().map(|it| it.name.as_str())).join(", ");
            return Err(format!("--want: `{name}` is not an output; the outputs are: {known}"));
        };
        if output.keys.is_some() {
            return Err(format!("--want: the results of `{name}` are objects, not single values"));
        }
        if output.kind == OutputKind::Flag && !matches!(value, "true" | "false") {
            return Err(format!("--want: `{name}` is a flag, so it is `true` or `false`"));
        }
        let json = serde_json::from_str::<&serde_json::value::RawValue>(value).ok();
        let term = json.and_then(|it| document::read_scalar(&ArgumentSort::Any, it.get()));
        let is_null = value == "null" && output.kind == OutputKind::Optional;
        let value = (!is_null).then(|| term.unwrap_or_else(|| Term::symbol(value)));
        Ok(Self { position, output, value })
    }
}

/// The predicates of the scalar fields at or below these paths, or of all if there is no path.
fn varied_fields(decision: &Decision, paths: &[String]) -> Result<Vec<Symbol>, String> {
    let predicates = decision.predicates();
    let scalars = || predicates.iter().filter(|it| it.sort.is_some()).map(|it| &it.field.predicate);
    let mut varied = Vec::from_iter(scalars().filter(|_| paths.is_empty()).cloned());
    for path in paths {
        let (prefix, count) =
            (Symbol::new(&format!("{}.{path}.", decision.name.as_str())), varied.len());
        varied.extend(
            scalars().filter(|it| format!("{}.", it.as_str()).starts_with(&*prefix)).cloned(),
        );
        if varied.len() == count {
            let known =
                Vec::from_iter(scalars().filter_map(|it| Some(it.split_once('.')?.1))).join(", ");
            return Err(format!("--vary: `{path}` is not an input field; the fields are: {known}"));
        }
    }
    Ok(varied)
}

/// Whether a field differs from the given document, and by how many units if it is ordered.
fn change(encoding: &Encoding, unknown: &Unknown) -> (Formula, Option<Formula>) {
    let f = &encoding.formulas;
    let original = unknown.original.clone().map(Value::Constant);
    let is_changed = original.as_ref().map_or(unknown.is_present, |it| {
        f.not(f.and(unknown.is_present, encoding.equal(&unknown.value, it)))
    });
    let start = original.unwrap_or(Value::Constant(Term::integer(0)));
    let distance = encoding
        .ordinals(&unknown.value, &start)
        .map(|[new, old]| f.absolute(f.subtract(new, old)));
    (is_changed, distance)
}

/// Returns the nearest document and its output as JSON text, or `None` if no change gives the wanted
/// values. `text` must be a valid document.
pub(crate) fn nearest(
    (version, solver): (Version<'_>, &Solver),
    text: &str,
    wanted: &[String],
    paths: &[String],
) -> Result<Option<[String; 2]>, Stop> {
    let decision = version.decision;
    let wants = wanted.iter().map(|it| Want::read(decision, it)).collect::<Result<Vec<_>, _>>();
    let (wants, varied) =
        (wants.map_err(Stop::Error)?, varied_fields(decision, paths).map_err(Stop::Error)?);
    let encode = |encoding: &Encoding, input: &Input| {
        let (f, mut program) = (&encoding.formulas, Program::new(encoding, version, input));
        let (is_violated, answer) = (program.is_violated(), program.answer());
        let is_met = |Want { position, output, value }: &Want<'_>| {
            let results = &answer.outputs[*position];
            let has_any = f.any(results.rows.iter().map(|it| it.1));
            match value {
                Some(value) if output.kind != OutputKind::Flag => {
                    results.any(&[Value::Constant(value.clone())], encoding, |it| *it)
                }
                Some(value) if *value == Term::symbol("true") => has_any,
                _ => f.not(has_any),
            }
        };
        let fails = f.any([is_violated, answer.is_miscounted, answer.may_have_doubt]);
        let changes = Vec::from_iter(input.unknowns.iter().map(|it| change(encoding, it)));
        (f.and_not(f.all(wants.iter().map(is_met)), fails), changes)
    };
    let documents = (&decision.fields[..], Documents::Near { text, varied: &varied });
    let (search, (mut goal, changes)) = Search::new(solver, documents, encode)?;
    let gap = search.find_gap(TRUE)?.map(|it| it.0);
    if let Some(reason) = gap.or(search.encoding.approximation.take()) {
        return Err(Stop::Unknown(reason));
    }
    let count = search.encoding.formulas.count_true(changes.iter().map(|it| it.0));
    let Some(mut best) = search.minimize(&mut goal, count)? else { return Ok(None) };
    for distance in changes.iter().filter_map(|it| it.1) {
        best = search.minimize(&mut goal, distance)?.unwrap_or(best);
    }
    let input = search.text(&best);
    let is_wanted = |output: &String| {
        wants.iter().all(|it| Json::read(output).has(&it.output.name, it.value.as_ref()))
    };
    match version.decide(&input)?.ok().filter(is_wanted) {
        Some(output) => Ok(Some([input, output])),
        None => Err(Stop::Unknown(format!("the engine does not confirm the document {input}"))),
    }
}
