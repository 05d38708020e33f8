//! Go to definition, and find references.

use lsp_types::{Location, Range};

use super::index::{Cursor, Occurrence};
use super::workspace::Workspace;
use crate::syntax::{NameKind, Role};

/// The places that give a name its meaning.
///
/// For a predicate, these are its declarations, the rules that conclude it, its first fact in each
/// file, and its tables. For a variable, it is the first mention in its rule.
pub(super) fn definitions(cursor: Cursor<'_>, workspace: &Workspace) -> Option<Vec<Location>> {
    let target = cursor.occurrence()?;
    let all = cursor.index.occurrences_of(target);
    if target.mention.kind == NameKind::Variable {
        let in_rule = all.filter(|it| matches!(it.mention.role, Role::Use | Role::OutputKey));
        return Some(in_rule.take(1).map(Occurrence::location).collect());
    }
    let mut latest_file_with_fact = None;
    let is_definition = |it: &Occurrence<'_>| match it.mention.role {
        _ if it.mention.arity.zip(target.mention.arity).is_some_and(|it| it.0 != it.1) => false,
        Role::Declaration | Role::Field | Role::Input | Role::Head => true,
        Role::Fact => {
            latest_file_with_fact.replace(it.file.name.clone()).as_ref() != Some(&it.file.name)
        }
        _ => false,
    };
    let mut locations: Vec<_> = all.filter(is_definition).map(Occurrence::location).collect();
    if target.mention.kind == NameKind::Predicate {
        let uris = cursor.index.tables_of(&target.mention.name).map(workspace.uris());
        locations.extend(uris.map(|uri| Location { uri, range: Range::default() }));
    }
    Some(locations)
}

pub(super) fn references(cursor: Cursor<'_>, with_declarations: bool) -> Option<Vec<Location>> {
    let is_wanted = |it: &Occurrence<'_>| {
        with_declarations || !matches!(it.mention.role, Role::Declaration | Role::Field)
    };
    let all = cursor.index.occurrences_of(cursor.occurrence()?);
    Some(all.filter(is_wanted).map(Occurrence::location).collect())
}
