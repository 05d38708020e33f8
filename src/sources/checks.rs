//! Collects the engine's findings about newly loaded sources, and decides which are errors.

use hashbrown::HashSet;

use super::names::Namespace;
use crate::engine::{Engine, LiveWarnings, Transaction};
use crate::theory::{Diagnostic, Literal, Severity, Symbol, Theory};

/// What a load checks, beyond the sources being well formed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Validation {
    /// Constraints may be violated, so that a violation can be explained or grounded.
    None,
    /// A violated constraint is an error.
    Constraints,
    /// A violated constraint is an error, and so is whatever [`strict_errors`] finds.
    Strict,
}

pub(crate) fn has_errors(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error)
}

/// The predicates that the premises of a theory's rules name.
pub(crate) fn predicates_read(theory: &Theory) -> HashSet<&Symbol> {
    let mut predicates = HashSet::new();
    for premise in theory.rules.iter().flat_map(|rule| &rule.body) {
        premise.for_each_atom(&mut |atom| _ = predicates.insert(&atom.predicate));
    }
    predicates
}

/// The warning for a file such as `banned.txt`, which is not loaded although a rule reads `banned`.
/// An absence test would hold for everybody on that list.
pub(crate) fn skipped_file(predicate: &str) -> Diagnostic {
    let message = format!("this kind of file is not loaded, although a rule reads `{predicate}`");
    Diagnostic::warning("skipped-file", message).with_hint(
        "if it holds facts, save it as .csv, .json, .xlsx or .ods; otherwise rename or move it",
    )
}

/// The errors for which `--strict` refuses an uncommitted change that asserts `facts` and loads the
/// sources `loaded`.
pub(crate) fn strict_errors(
    engine: &Engine,
    facts: &[Literal],
    loaded: &[&str],
) -> Vec<Diagnostic> {
    let errors = engine.strict_errors(facts, loaded);
    if !errors.is_empty() {
        return errors;
    }
    // A new declaration must also fit the facts that were there before.
    let misfits = (engine.fact_warnings(true).into_iter())
        .filter(|it| it.code == "misfit" && loaded.contains(&it.source.as_str()));
    misfits.map(|it| Diagnostic { severity: Severity::Error, ..it }).collect()
}

/// The errors and warnings of a transaction that loads the sources `loaded` into an empty engine.
pub(super) fn diagnose(
    transaction: &Transaction<'_>,
    loaded: &[&str],
    namespace: Namespace,
    validation: Validation,
) -> Vec<Diagnostic> {
    let (engine, mut findings) = (transaction.engine(), LiveWarnings::default());
    let update_findings = || engine.update_findings(&mut findings, true);
    let ((mut all, ()), lints) = rayon::join(
        || rayon::join(|| transaction.warnings(), update_findings),
        || {
            let mut linter = engine.linter();
            Vec::from_iter(loaded.iter().flat_map(|name| linter.lint(name)))
        },
    );
    all.extend(lints);
    for mut finding in engine.warnings_of(&findings) {
        // In a daemon, a later write can remove the clash with a built-in. A command line is final.
        if finding.code == "built-in" && namespace == Namespace::CommandLine {
            finding.severity = Severity::Error;
        }
        // A tie that really occurs replaces the warning that the two rules might tie.
        let location = (&finding.source, finding.position);
        all.retain(|it| it.code != "no-priority" || (&it.source, it.position) != location);
        all.push(finding);
    }
    if validation == Validation::Strict {
        all.retain(|it| it.code != "misfit");
        all.extend(strict_errors(engine, &[], loaded));
    }
    all
}
