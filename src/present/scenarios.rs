//! Runs one scenario, and explains its failure.

use std::io;

use super::tree;
use crate::engine::{Budget, Change, Coverage, Engine, Materialize, Refusal, explain};
use crate::theory::{
    Atom, Diagnostic, Fact, Literal, Origin, Rule, RuleKind, Scenario, Signature, Symbol, Theory,
};

pub(crate) struct ScenarioResult<'a> {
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

fn theory_of(engine: &Engine, name: String, (source, scenario): (&str, &Scenario)) -> Theory {
    let rules = scenario.expectations.iter().enumerate().map(|(index, rule)| {
        let predicate = goal(index).predicate;
        let head = Atom { predicate, columns: Box::default(), negated: false, windowed: false };
        Rule { kind: RuleKind::Defeasible, head: Some(head), ..rule.clone() }
    });
    let defaults =
        engine.default_inputs(&Vec::from_iter(scenario.facts.iter().map(|it| &it.literal)));
    let origin = Origin { position: scenario.position, claimant: None };
    let defaults = defaults.into_iter().map(|literal| Fact { literal, origin });
    let facts = scenario.facts.iter().cloned().chain(defaults).collect();
    Theory {
        name,
        facts,
        rules: rules.collect(),
        scenario_of: Some(source.to_owned()),
        ..Theory::default()
    }
}

/// Refuses a scenario whose expectations depend on an input that it does not give.
fn check_inputs(engine: &Engine, theory: &Theory) -> Result<(), Refusal> {
    let mut asked = Vec::new();
    for premise in theory.rules.iter().flat_map(|it| &it.body) {
        premise.for_each_atom(&mut |it| {
            asked.push(Signature { name: it.predicate.clone(), arity: it.arity() })
        });
    }
    let given: Vec<_> = theory.facts.iter().map(|it| it.literal.clone()).collect();
    engine.check_inputs(asked.into_iter(), &given)
}

/// Runs a scenario in a transaction that is never committed.
pub(crate) fn run<'a>(
    engine: &mut Engine,
    (source, scenario): (&'a str, &'a Scenario),
    budget: Budget,
    coverage: Option<&mut Coverage>,
) -> io::Result<ScenarioResult<'a>> {
    // No path contains a NUL, so the scenario's theory cannot replace a file's.
    let name = format!("{source}\0");
    let theory = theory_of(engine, name.clone(), (source, scenario));
    let has_inputs = check_inputs(engine, &theory);
    let change = Change {
        put: vec![theory],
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
    let transaction = match has_inputs.and_then(|()| engine.apply(change, budget)) {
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
