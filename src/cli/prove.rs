//! `ceteris prove`, and the search of `ceteris decide --want`.

use std::io::{self, Write};
use std::path::PathBuf;

use serde::Serialize;
use serde_json::value::RawValue;

use super::offline::Inputs;
use super::{Failure, Outcome};
use crate::engine::Refusal;
use crate::present::tree;
use crate::prove::{self, Check, Evidence, Solver, Status, Stop, Version};
use crate::sources::Validation;
use crate::syntax::document;
use crate::theory::{OutputKind, Printable, Symbol};

const REFUTED: u8 = 4;
const UNKNOWN: u8 = 5;

#[derive(clap::Args)]
#[command(next_help_heading = "Solver")]
pub(super) struct SolverFlags {
    /// The SMT solver to run [default: z3 or cvc5 from the PATH]
    #[arg(long, env = "CETERIS_SOLVER", value_name = "PROGRAM", value_hint = clap::ValueHint::CommandName)]
    solver: Option<PathBuf>,
    /// How long the solver may work on one check
    #[arg(long, value_name = "DURATION", default_value = "60s")]
    solver_time: humantime::Duration,
}

impl SolverFlags {
    fn solver(&self) -> Outcome<Solver> {
        Solver::find(self.solver.as_deref(), self.solver_time.into()).map_err(Failure::new)
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// One line for each check, with the bounds of a proof or an explained counterexample
    Text,
    /// One JSON object
    Json,
}

/// Prove that decisions are safe for every input document, without a daemon
///
/// Checks that each decision always has an answer, and that no document meets one of its
/// `impossible` statements. Needs the solver z3 or cvc5. The exit status is 4 if a check is refuted,
/// and otherwise 5 if a check is unknown.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ceteris prove policy/
  ceteris prove new/ --against old/
  ceteris prove new/ --against old/ --never-gains approved")]
pub(super) struct Arguments {
    /// Check only this decision
    #[arg(long, value_name = "NAME")]
    decision: Option<String>,
    /// Also check that the version in these files gives the same outputs; may be repeated
    #[arg(long, value_name = "PATH", value_hint = clap::ValueHint::AnyPath)]
    against: Vec<PathBuf>,
    /// Compare only this: the flag is never true where the --against version does not set it; may be
    /// repeated
    #[arg(long, value_name = "FLAG", requires = "against")]
    never_gains: Vec<String>,
    /// The length of the longest lists that a proof covers
    #[arg(long, value_name = "N", default_value_t = 3)]
    max_items: usize,
    /// How to print the results
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    solver: SolverFlags,
}

#[derive(Serialize)]
struct CheckResult {
    decision: String,
    check: String,
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    input: Option<Box<RawValue>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    explanation: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    bounds: Vec<String>,
}

impl CheckResult {
    fn new(decision: &str, check: &str, status: Status) -> Outcome<Self> {
        let (status, input, explanation, bounds) = match status {
            Status::Proved(bounds) => ("proved", None, None, bounds),
            Status::Unknown(reason) => ("unknown", None, Some(reason), Vec::new()),
            Status::Refuted(input, evidence) => {
                let input = RawValue::from_string(input).map_err(Failure::new)?;
                ("refuted", Some(input), Some(describe(check, evidence)?), Vec::new())
            }
        };
        Ok(Self {
            decision: decision.into(),
            check: check.into(),
            status,
            input,
            explanation,
            bounds,
        })
    }

    fn print(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(
            out,
            "{:<8} {} {}",
            self.status,
            Printable(&self.decision),
            Printable(&self.check)
        )?;
        let input = self.input.iter().map(|it| format!("input: {it}"));
        let bounds = self.bounds.iter().map(|it| format!("if {it}"));
        let explanation = self.explanation.iter().flat_map(|it| it.lines()).map(str::to_owned);
        let mut lines = input.chain(bounds).chain(explanation).filter(|it| !it.is_empty());
        lines.try_for_each(|line| writeln!(out, "  {}", Printable(&line)))
    }
}

fn describe(check: &str, evidence: Evidence) -> Outcome<String> {
    Ok(match evidence {
        Evidence::Inconclusive(errors) => {
            Vec::from_iter(errors.iter().map(ToString::to_string)).join("\n")
        }
        Evidence::Possible(mut explanation) => {
            let mut text = Vec::new();
            explanation.nodes[0].literal.predicate = Symbol::new(check);
            tree::write(&mut text, &explanation)?;
            String::from_utf8_lossy(&text).trim_end().to_owned()
        }
        Evidence::Different(answers) => {
            let text =
                |it: Result<String, Refusal>| it.unwrap_or_else(|refusal| refusal.to_string());
            let [old, new] = answers.map(text);
            format!("old: {old}\nnew: {new}")
        }
    })
}

/// Loads files, and returns their decisions.
fn load(inputs: &Inputs) -> Outcome<Vec<Version<'static>>> {
    let (engine, budget) =
        (&mut inputs.load(Validation::Constraints)?.engine, inputs.flags.budget());
    prove::add_witnesses(engine, budget).map_err(Failure::new)?;
    Ok(Version::all(engine, budget).collect())
}

fn named<'a>(all: &[Version<'a>], name: &str) -> Outcome<Version<'a>> {
    all.iter().copied().find(|it| it.decision.name == Symbol::new(name)).ok_or_else(|| {
        let known = Vec::from_iter(all.iter().map(|it| it.decision.name.as_str())).join(", ");
        let known = if known.is_empty() { "none" } else { &known };
        Failure::new(format!("no decision is named `{name}`; the decisions are: {known}"))
    })
}

fn has_flag(version: &Version<'_>, name: &Symbol) -> bool {
    version.decision.outputs.iter().any(|it| it.kind == OutputKind::Flag && it.name == *name)
}

impl Arguments {
    pub fn run(self) -> Outcome {
        let (solver, mut versions) = (self.solver.solver()?, load(&self.inputs)?);
        let Inputs { tables, at, flags, .. } = self.inputs;
        let is_compared = !self.against.is_empty();
        let old_inputs = Inputs { files: self.against, tables, at, flags };
        let mut old_versions = if is_compared { load(&old_inputs)? } else { Vec::new() };
        if let Some(name) = &self.decision {
            versions = vec![named(&versions, name)?];
            old_versions.retain(|it| it.decision.name == Symbol::new(name));
        }
        if versions.is_empty() {
            return Err(Failure::new(
                "these files have no `decision` statement, so there is nothing to prove",
            ));
        }
        let flags = Vec::from_iter(self.never_gains.iter().map(|it| Symbol::new(it)));
        if let Some(flag) = flags.iter().find(|flag| !versions.iter().any(|it| has_flag(it, flag)))
        {
            return Err(Failure::new(format!(
                "--never-gains: no decision has a flag `{}`",
                flag.as_str()
            )));
        }

        let (mut results, mut out) = (Vec::new(), io::stdout().lock());
        let mut report = |version: &Version<'_>, check: &str, status| -> Outcome {
            let result = CheckResult::new(&version.decision.name, check, status)?;
            // The exit status must report the checks even if nobody reads the text.
            if self.format == Format::Text {
                let _ = result.print(&mut out);
            }
            results.push(result);
            Ok(())
        };
        let missing =
            |which: &str| Status::Unknown(format!("the {which} version has no such decision"));
        for version in &versions {
            let run = |check: Check<'_>| {
                check.run(*version, &solver, self.max_items).map_err(Failure::new)
            };
            report(version, "conclusive", run(Check::Conclusive)?)?;
            for rule in &version.decision.impossible {
                report(version, &rule.name(), run(Check::Impossible(rule))?)?;
            }
            if is_compared && (flags.is_empty() || flags.iter().any(|it| has_flag(version, it))) {
                let status = match named(&old_versions, &version.decision.name) {
                    Err(_) => missing("old"),
                    Ok(old) if flags.is_empty() => run(Check::Equivalent(old))?,
                    Ok(old) => run(Check::NeverGains(old, &flags))?,
                };
                report(version, "equivalent", status)?;
            }
        }
        for old in old_versions.iter().filter(|_| flags.is_empty()) {
            if named(&versions, &old.decision.name).is_err() {
                report(old, "equivalent", missing("new"))?;
            }
        }
        if self.format == Format::Json {
            let results = serde_json::to_string(&results).map_err(Failure::new)?;
            let _ = writeln!(out, "{{\"results\":{results}}}");
        }
        let has = |status| results.iter().any(|it| it.status == status);
        match (has("refuted"), has("unknown")) {
            (true, _) => Err(Failure::Reported(REFUTED)),
            (false, true) => Err(Failure::Reported(UNKNOWN)),
            (false, false) => Ok(()),
        }
    }
}

/// The flags of `ceteris decide` that search for another input document.
#[derive(clap::Args)]
#[command(next_help_heading = "Searching for an input")]
pub(super) struct WantFlags {
    /// Print the nearest document for which this output has this value; needs theory files and a
    /// solver, and may be repeated
    #[arg(long, value_name = "FIELD=VALUE", conflicts_with = "reasons")]
    want: Vec<String>,
    /// An input field that --want may change, such as `income` or `lines.quantity`; may be repeated
    /// [default: all]
    #[arg(long, value_name = "FIELD", requires = "want")]
    vary: Vec<String>,
    #[command(flatten)]
    solver: SolverFlags,
}

impl WantFlags {
    pub fn is_set(&self) -> bool {
        !self.want.is_empty()
    }

    pub fn run(&self, inputs: &Inputs, decision: &str, input: &str) -> Outcome {
        let (solver, version) = (self.solver.solver()?, named(&load(inputs)?, decision)?);
        if let Err(errors) = document::read(version.decision, input) {
            super::render::print(&errors, |_| None);
            return Err(Failure::Reported(1));
        }
        let (message, code) =
            match prove::nearest((version, &solver), input, &self.want, &self.vary) {
                Ok(Some([input, output])) => {
                    return Ok(writeln!(
                        io::stdout(),
                        "{{\"input\":{input},\"output\":{output}}}"
                    )?);
                }
                Err(Stop::Error(message)) => return Err(Failure::new(message)),
                Ok(None) => (
                    format!("no change to these fields gives {}", self.want.join(" and ")),
                    REFUTED,
                ),
                Err(Stop::Unknown(reason)) => {
                    (format!("the nearest document is unknown: {reason}"), UNKNOWN)
                }
            };
        eprintln!("error: {}", Printable(&message));
        Err(Failure::Reported(code))
    }
}
