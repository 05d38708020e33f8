//! Finds misspelt predicates in what a write asks. Such a pattern revokes nothing, and such a
//! condition guards nothing.

use std::collections::BTreeSet;

use super::limits::refuse_any;
use super::{Error, Write};
use crate::engine::Engine;
use crate::theory::{Diagnostic, Signature};

/// Each is compared with every known name.
const MOST_COMPARED: usize = 20;

/// The warnings for those of these predicates that nothing mentions.
pub(super) fn unknown(engine: &Engine, asked: &[Signature]) -> impl Iterator<Item = Diagnostic> {
    let unseen = asked.iter().filter(|it| !engine.has_predicate(it));
    unseen.take(MOST_COMPARED).filter_map(|it| engine.hint(it))
}

/// Looks at the patterns and conditions of a write, unless it brings theories of its own.
pub(super) fn check(write: &mut Write, engine: &Engine, is_strict: bool) -> Result<(), Error> {
    let conditions = write.conditions.proved.iter().chain(&write.conditions.not_proved);
    let patterns = write.retract_matching.iter().map(Signature::of_pattern);
    let asked = patterns.chain(conditions.map(Signature::of));
    let mut unseen: BTreeSet<_> = asked.filter(|it| !engine.has_predicate(it)).collect();
    if unseen.is_empty() || !write.put.is_empty() {
        return Ok(());
    } else if is_strict {
        return refuse_any(Vec::from_iter(
            unseen.iter().find_map(|it| engine.unknown_signature(it)),
        ));
    }
    // The first write of a value has nothing to replace.
    write.assert.iter().for_each(|fact| _ = unseen.remove(&Signature::of(fact)));
    write.warnings.extend(unseen.iter().take(MOST_COMPARED).filter_map(|it| engine.slip(it)));
    Ok(())
}
