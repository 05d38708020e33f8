//! The tables of the watched folder, and how each is to be read.
//!
//! That depends on declarations and binds in other sources, so the text of each table is kept, and
//! is read again when they change. A bind is only ever looked up among these: it opens no file.

use std::collections::BTreeMap;

use crate::store::{Digest, Snapshot, StoreError};
use crate::syntax::table::{self, Reading, Schemas};
use crate::syntax::{self, DEEPEST_NESTING, ParseOptions};
use crate::theory::{Binding, Declaration, Diagnostic, Position, Theory};

/// The ways in which a table is read, or why there is none.
pub(super) type Plan = Result<Vec<Reading>, Diagnostic>;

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

    /// An error for each bind of a program that names no table of the folder.
    pub fn unmet_bindings(&self, program: &Theory) -> Vec<Diagnostic> {
        let is_unmet = |binding: &&Binding| {
            bound_name(program.name(), binding).is_none_or(|name| !self.files.contains_key(&name))
        };
        let error = |binding: &Binding| {
            let message = format!("{} is no readable table in the watched folder", binding.path);
            Diagnostic::error("unreadable-file", message)
                .at(program.name(), binding.position)
                .with_hint(
                    "put it there as a .csv or .tsv, and give its path from this file's folder",
                )
        };
        program.bindings.iter().filter(is_unmet).map(error).collect()
    }

    /// The tables that must be read, once the `coming` sources have replaced those in force.
    pub fn outdated(
        &mut self,
        snapshot: &Snapshot,
        coming: &BTreeMap<String, Mentions>,
        options: ParseOptions,
    ) -> Result<Vec<(String, Plan)>, StoreError> {
        if self.is_empty() {
            return Ok(Vec::new());
        }
        self.learn_mentions(snapshot, options)?;
        let staying = self.mentions.iter().filter(|(name, _)| !coming.contains_key(*name));
        let mut all: BTreeMap<_, _> = staying.map(|(name, known)| (name, &known.1)).collect();
        all.extend(coming);
        let (mut schemas, mut bound) = (Schemas::default(), BTreeMap::<_, Vec<_>>::new());
        for (source, Mentions { declarations, bindings }) in all {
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
        Ok(plans.collect())
    }

    fn learn_mentions(
        &mut self,
        snapshot: &Snapshot,
        mut options: ParseOptions,
    ) -> Result<(), StoreError> {
        options.max_nesting = DEEPEST_NESTING;
        let mut known = std::mem::take(&mut self.mentions);
        for source in snapshot.sources(&[])? {
            let source = source?;
            let Some(version) = source.version.filter(|_| !self.files.contains_key(&source.name))
            else {
                continue;
            };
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
