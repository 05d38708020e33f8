//! Runs one scenario.

use std::io;

use crate::engine::{Budget, Change, Coverage, Engine, Materialize, explain};
use crate::present::tree;
use crate::theory::{Atom, Diagnostic, Literal, Rule, RuleKind, Scenario, Symbol, Theory};

pub(super) struct ScenarioResult<'a> {
    pub source: &'a str,
    pub scenario: &'a Scenario,
    /// The lines that explain the failure. The text is empty if the scenario passed.
    pub failure: String,
    pub warnings: Vec<Diagnostic>,
}

/// Each expectation becomes a rule. This is the head of the rule for the expectation at `index`.
fn goal(index: usize) -> Literal {
    Literal { predicate: Symbol::private(&format!("expectation-{index}")), ..Literal::default() }
}

fn theory_of(name: String, scenario: &Scenario) -> Theory {
    let rules = scenario.expectations.iter().enumerate().map(|(index, rule)| {
        let predicate = goal(index).predicate;
        let head = Atom { predicate, columns: Box::default(), negated: false, windowed: false };
        Rule { kind: RuleKind::Defeasible, head: Some(head), ..rule.clone() }
    });
    Theory { name, facts: scenario.facts.clone(), rules: rules.collect(), ..Theory::default() }
}

/// Runs a scenario in a transaction that is never committed.
pub(super) fn run<'a>(
    engine: &mut Engine,
    (source, scenario): (&'a str, &'a Scenario),
    budget: Budget,
    coverage: Option<&mut Coverage>,
) -> io::Result<ScenarioResult<'a>> {
    // No path contains a NUL, so the scenario's theory cannot replace a file's.
    let name = format!("{source}\0");
    let change = Change {
        put: vec![theory_of(name.clone(), scenario)],
        time: scenario.time,
        // Coverage needs every rule evaluated, and so do the constraints on a scenario's inputs.
        materialize: (coverage.is_some() || engine.has_inputs()).then_some(Materialize::Everything),
        ..Change::default()
    };
    let in_file = |it: Diagnostic| match it.source == name {
        true => Diagnostic { source: source.to_owned(), ..it },
        false => it,
    };
    let mut result =
        ScenarioResult { source, scenario, failure: String::new(), warnings: Vec::new() };
    let transaction = match engine.apply(change, budget) {
        Ok(transaction) => transaction,
        Err(refusal) => {
            result.failure =
                refusal.diagnostics.into_iter().map(|it| format!("{}\n", in_file(it))).collect();
            return Ok(result);
        }
    };
    let engine = transaction.engine();
    result.warnings = engine.lint(&name).into_iter().map(in_file).collect();
    coverage.into_iter().for_each(|coverage| engine.cover(coverage));
    for index in
        (0..scenario.expectations.len()).filter(|&it| !engine.verdict(&goal(it)).is_proved())
    {
        let mut why = engine.explain(&goal(index), explain::Options::default());
        why.nodes[0].literal.predicate = Symbol::new("expectation");
        let facts = why.nodes.iter_mut().flat_map(|it| &mut it.facts);
        for origin in facts.chain(why.rules.iter_mut().map(|it| &mut it.origin)) {
            if origin.source.as_ref() == Some(&name) {
                origin.source = Some(source.to_owned());
            }
        }
        let mut text = Vec::new();
        tree::write(&mut text, &why)?;
        result.failure += &String::from_utf8_lossy(&text);
    }
    Ok(result)
}
