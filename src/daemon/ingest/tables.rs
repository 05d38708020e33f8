//! The tables of the watched folder, and how each is to be read.
//!
//! That depends on declarations and binds in other sources, so the text of each table is kept, and
//! is read again when they change. A bind is only ever looked up among these: it opens no file.

use std::collections::BTreeMap;

use crate::store::{Digest, Snapshot, StoreError};
use crate::syntax::table::{self, Conventions, Reading, Schemas};
use crate::syntax::{self, DEEPEST_NESTING, ParseOptions};
use crate::theory::{Binding, Declaration, Diagnostic, Position, Theory};

/// The ways in which a table is read, or why there is none.
pub(super) type Plan = Result<Vec<Reading>, Diagnostic>;

/// What the theories that are about to change will say about tables.
pub(super) type Coming = BTreeMap<String, Mentions>;

/// What one source says about tables.
#[derive(Clone, Default)]
pub(super) struct Mentions {
    declarations: Vec<Declaration>,
    bindings: Vec<Binding>,
}

impl Mentions {
    pub fn of(theory: &Theory) -> Self {
        Self { declarations: theory.declarations.clone(), bindings: theory.bindings.clone() }
    }
}

struct File {
    text: String,
    /// What the writer was last given of this text.
    read_by: Option<Plan>,
}

#[derive(Default)]
pub(super) struct Tables {
    files: BTreeMap<String, File>,
    /// For each source in force, with the version that it is known of.
    mentions: BTreeMap<String, (Digest, Mentions)>,
}

impl Tables {
    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub fn insert(&mut self, name: String, text: String) {
        self.files.insert(name, File { text, read_by: None });
    }

    pub fn remove(&mut self, name: &str) {
        self.files.remove(name);
    }

    pub fn text(&self, name: &str) -> &str {
        self.files.get(name).map_or("", |file| &file.text)
    }

    pub fn mark_as_read(&mut self, name: &str, plan: Plan) {
        self.files.get_mut(name).into_iter().for_each(|file| file.read_by = Some(plan.clone()));
    }

    /// An error for each bind of a program that names no table of the folder, or one that it cannot read.
    /// Without its rows, a `not` would hold for all.
    pub fn unmet_bindings(&self, program: &Theory, conventions: Conventions) -> Vec<Diagnostic> {
        let errors = |binding: &Binding| {
            let name = bound_name(program.name(), binding).unwrap_or_default();
            let (cause, hint) = match self.files.get(&name) {
                Some(file) => {
                    let readings = [Reading::Bound(binding.clone())];
                    let errors = table::read(&name, &file.text, &readings, conventions, &|_| {});
                    let first = errors.err()?.into_iter().next()?;
                    (format!("has an error: {first}"), "mend the table, or its `@mapping`s")
                }
                None => (
                    "is no readable table in the watched folder".into(),
                    "put it there as a .csv or .tsv, and give its path from this file's folder",
                ),
            };
            let error = Diagnostic::error("unreadable-file", format!("{} {cause}", binding.path));
            Some(error.at(program.name(), binding.position).with_hint(hint))
        };
        program.bindings.iter().filter_map(errors).collect()
    }

    /// What each source will say about tables, once the `coming` ones have replaced those in force.
    fn all_mentions<'a>(&'a self, coming: &'a Coming) -> BTreeMap<&'a String, &'a Mentions> {
        self.mentions.iter().map(|(name, known)| (name, &known.1)).chain(coming).collect()
    }

    /// A program that will bind this table.
    pub fn binder<'a>(&'a self, table: &str, coming: &'a Coming) -> Option<&'a String> {
        let binds = |(source, mentions): &(&String, &Mentions)| {
            mentions.bindings.iter().any(|it| bound_name(source, it).as_deref() == Some(table))
        };
        Some(self.all_mentions(coming).into_iter().find(binds)?.0)
    }

    /// The tables that must be read, once the `coming` sources have replaced those in force.
    pub fn outdated(&self, coming: &Coming) -> Vec<(String, Plan)> {
        let (mut schemas, mut bound) = (Schemas::default(), BTreeMap::<_, Vec<_>>::new());
        for (source, Mentions { declarations, bindings }) in self.all_mentions(coming) {
            schemas.add(source, declarations);
            for binding in bindings {
                // Moving a bind within its file is no reason to read the table again.
                let reading =
                    Reading::Bound(Binding { position: Position::default(), ..binding.clone() });
                bound.entry(bound_name(source, binding)).or_default().push(reading);
            }
        }
        let plans = self.files.iter().filter_map(|(name, file)| {
            let plan = match bound.remove(&Some(name.clone())) {
                Some(readings) => Ok(readings),
                None => schemas.reading(&table::predicate_of(name)?).map(|only| vec![only]),
            };
            let plan = plan.map_err(|error| error.at(name, Position::default()));
            (file.read_by.as_ref() != Some(&plan)).then(|| (name.clone(), plan))
        });
        plans.collect()
    }

    /// Comes before any question about what the sources in force say.
    pub fn learn_mentions(
        &mut self,
        snapshot: &Snapshot,
        mut options: ParseOptions,
    ) -> Result<(), StoreError> {
        options.max_nesting = DEEPEST_NESTING;
        let mut known = std::mem::take(&mut self.mentions);
        for source in snapshot.sources(&[])? {
            let source = source?;
            let is_table = source.from_file && table::predicate_of(&source.name).is_some();
            let Some(version) = source.version.filter(|_| !is_table) else { continue };
            let mentions = match known.remove(&source.name) {
                Some((digest, mentions)) if digest == version.digest => mentions,
                _ => Some(snapshot.text(&source)?)
                    .filter(|text| Schemas::may_be_in(text))
                    .and_then(|text| syntax::parse_with_bindings(&source.name, &text, options).ok())
                    .map_or_else(Mentions::default, |theory| Mentions::of(&theory)),
            };
            self.mentions.insert(source.name, (version.digest, mentions));
        }
        Ok(())
    }
}

/// The name below the watched folder that a bind stands for, unless its path leaves the folder.
fn bound_name(program: &str, binding: &Binding) -> Option<String> {
    let mut parts: Vec<_> = program.split('/').collect();
    parts.pop();
    for part in binding.path.split('/') {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()?),
            _ => parts.push(part),
        }
    }
    (!binding.path.starts_with('/')).then(|| parts.join("/"))
}
