//! Warns about tables whose columns or predicate do not match what the rules expect.

use super::names::is_named_given;
use crate::engine::read::EngineView;
use crate::syntax::table::{self, Header};
use crate::theory::{ColumnNames, Declaration, Diagnostic, FileBinding, Theory};

fn theories(view: EngineView<'_>) -> impl Iterator<Item = &Theory> {
    view.sources().iter().map(|(_, source)| source.theory())
}

/// Warns about declarations that order the arguments differently from a table that is already
/// loaded.
pub(super) fn misordered(view: EngineView<'_>, theory: &Theory) -> Vec<Diagnostic> {
    let check = |declaration: &Declaration| {
        theories(view).find_map(|table| {
            let cause = table.column_names.iter().find_map(|it| misplaced(declaration, it))?;
            let message = format!("{} was read without this declaration: {cause}", table.name());
            let hint = "import it again with --replace; a watched table is read again by itself";
            let warning = Diagnostic::warning("misfit", message).with_hint(hint);
            Some(warning.at(theory.name(), declaration.position))
        })
    };
    theory.declarations.iter().filter_map(check).collect()
}

fn misplaced(
    declaration: &Declaration,
    ColumnNames { predicate, names }: &ColumnNames,
) -> Option<String> {
    if (predicate, names.len()) != (&declaration.predicate, declaration.arguments.len()) {
        return None;
    }
    let columns = Header::new(names.iter().map(|it| it.as_str()));
    declaration.arguments.iter().enumerate().find_map(|(wanted, argument)| {
        let places = columns.indexes_of(&argument.name);
        let found = places.first().filter(|_| !places.contains(&wanted))?;
        let name = argument.name.as_str();
        Some(format!("its facts have `{name}` as argument {}, not {}", found + 1, wanted + 1))
    })
}

/// Warns when `@bind` loads a file into another predicate than the one that the file is named
/// after, and a rule tests the latter. Without the warning, a list of denials could silently be
/// empty.
pub(super) fn diverted(view: EngineView<'_>) -> Vec<Diagnostic> {
    let theories = || view.sources().with_built_ins_or_bindings();
    let bindings = || theories().flat_map(|it| it.bindings.iter().map(move |own| (it, own)));
    let check = |(program, binding): (&Theory, &FileBinding)| {
        let name = table::predicate_of(&binding.path).filter(|it| *it != binding.predicate)?;
        let reader = view.sources().iter().map(|it| it.1).find(|source| {
            let mut tested = source.usage().tested().iter().map(|it| &it.0);
            tested.any(|it| it.name == name && !is_named_given(view, &name, it.arity))
        });
        let reader =
            reader.filter(|_| bindings().all(|(_, it)| it.predicate != name))?.theory().name();
        let name = name.as_str();
        let message = format!(
            "{reader} tests `{name}`, which nothing gives: a file that is bound has no facts under its own name"
        );
        let hint = format!("bind the file to `{name}` too, or rename it");
        let warning = Diagnostic::warning("diverted-table", message).with_hint(hint);
        Some(warning.at(program.name(), binding.position))
    };
    bindings().filter_map(check).collect()
}
