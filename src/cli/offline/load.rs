//! From files to an engine that has them in force.

use std::path::{Path, PathBuf};

use hashbrown::HashSet;

use super::sources::{self, Source};
use super::tables::{NamedTable, Tables};
use crate::cli::engine_flags::EngineFlags;
use crate::cli::{Failure, Outcome, progress, render, time};
use crate::daemon::system_time;
use crate::engine::{Change, Engine, Findings};
use crate::syntax::table::Schemas;
use crate::syntax::{self, Language};
use crate::theory::{Diagnostic, Literal, Post, Scenario, Severity, Symbol, Theory, Unique};

/// The arguments of a command that loads files.
#[derive(clap::Args)]
pub(in crate::cli) struct Inputs {
    /// Theory files (.spl, .vada, .lp), tables named after their predicates, folders of them, or -
    /// for SPL on standard input
    #[arg(required_unless_present = "tables", value_name = "FILE", value_hint = clap::ValueHint::AnyPath)]
    pub files: Vec<PathBuf>,
    /// A table (CSV, TSV, JSON or JSON lines) whose rows are facts of PREDICATE; may be repeated
    #[arg(long = "table", value_name = "PREDICATE=FILE")]
    pub tables: Vec<NamedTable>,
    /// The time that `(now)` stands for: RFC 3339, a date, or milliseconds [default: the present]
    #[arg(long, value_name = "TIME", value_parser = time::parse, allow_negative_numbers = true)]
    pub at: Option<i64>,
    #[command(flatten)]
    pub flags: EngineFlags,
}

/// What refuses the files.
#[derive(Clone, Copy)]
pub(in crate::cli) enum Constraints {
    /// Also facts that fit no declaration, or that no theory mentions.
    Strict,
    Enforce,
    Ignore,
}

/// Files in force.
pub(in crate::cli) struct Loaded {
    /// Never freed: the process is about to end, which does that much faster.
    pub engine: &'static mut Engine,
    /// The theory files.
    pub sources: Vec<Source>,
    /// The tables that a diagnostic points into.
    tables: Vec<Source>,
    pub schemas: Schemas,
    /// Each `@post`, with the name of its file.
    pub posts: Vec<(String, Post)>,
    /// What `@output` and `#show` select in all files together, as in [`Theory::shown`].
    pub shown: Option<Vec<(Symbol, Option<usize>)>>,
    /// The `unique` statements of all files.
    pub uniques: Vec<Unique>,
    /// Each with the name of its file.
    pub scenarios: Vec<(String, Scenario)>,
}

impl Loaded {
    /// Whether the files select this literal for printing.
    pub fn shows(&self, literal: &Literal) -> bool {
        let selects = |(name, arity): &(Symbol, Option<usize>)| {
            *name == literal.predicate && arity.is_none_or(|it| it == literal.arguments.len())
        };
        self.shown.as_ref().is_none_or(|shown| shown.iter().any(selects))
    }

    /// The errors for the first few names in `@post` and `@output` that nothing else has.
    pub fn unknown_outputs(&self) -> impl Iterator<Item = Diagnostic> {
        const MOST_CHECKED: usize = 100;
        let posts = self.posts.iter().take(MOST_CHECKED).filter_map(|(source, post)| {
            Some(self.engine.unknown_name(&post.predicate)?.at(source, post.position))
        });
        let outputs = self.shown.iter().flatten().filter(|it| it.1.is_none()).take(MOST_CHECKED);
        posts.chain(outputs.filter_map(|it| self.engine.unknown_name(&it.0)))
    }

    /// The sources in a Datalog dialect, each with that dialect.
    pub fn datalog_sources(&self) -> impl Iterator<Item = (Language, &Source)> {
        self.sources.iter().filter_map(|source| {
            Some((Language::of(&source.name).filter(|&it| it != Language::Spl)?, source))
        })
    }

    pub fn print(&self, diagnostics: &[Diagnostic]) {
        let cited: HashSet<_> = diagnostics.iter().map(|it| &it.source).collect();
        let all = self.sources.iter().chain(&self.tables).filter(|it| cited.contains(&it.name));
        let texts: Vec<_> = all.filter_map(|it| Some((&it.name, it.text_to_quote()?))).collect();
        render::print(diagnostics, |name| Some(&*texts.iter().find(|it| it.0 == name)?.1));
    }
}

pub(super) fn has_errors(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error)
}

impl Inputs {
    /// Loads the files, and prints their errors and warnings.
    pub fn load(&self, constraints: Constraints) -> Outcome<Loaded> {
        let (loaded, diagnostics) = self.load_quietly(constraints);
        loaded.print(&diagnostics);
        if has_errors(&diagnostics) { Err(Failure::Reported(1)) } else { Ok(loaded) }
    }

    /// After an error the engine is empty.
    pub(super) fn load_quietly(&self, constraints: Constraints) -> (Loaded, Vec<Diagnostic>) {
        let engine = Box::leak(Box::new(Engine::new(self.flags.options())));
        let mut loaded = Loaded {
            engine,
            sources: Vec::new(),
            tables: Vec::new(),
            schemas: Schemas::default(),
            posts: Vec::new(),
            shown: None,
            uniques: Vec::new(),
            scenarios: Vec::new(),
        };
        let mut diagnostics = Vec::new();
        let mut files = sources::find(&self.files);
        diagnostics.append(&mut files.errors);
        let mut put = progress::during("reading", || {
            self.parse(&files.theories, &mut loaded, &mut diagnostics)
        });
        // A theory that was not read may be the one that declares a table's columns.
        if !has_errors(&diagnostics) {
            let tables = self.plan_tables(&put, files.tables, &loaded.schemas);
            put.extend(tables.read(&self.flags, &mut loaded.tables, &mut diagnostics));
        }
        if !has_errors(&diagnostics) {
            let change = Change {
                put,
                time: Some(self.at.unwrap_or_else(system_time)),
                ..Change::default()
            };
            let found =
                progress::during("reasoning", || self.apply(change, constraints, &mut loaded));
            diagnostics.extend(found);
        }
        // By file and line, with what has no place last.
        diagnostics.sort_by_cached_key(|Diagnostic { source, position, .. }| {
            (source.is_empty(), source.clone(), position.line == 0, *position)
        });
        (loaded, diagnostics)
    }

    fn plan_tables(
        &self,
        theories: &[Theory],
        found: Vec<(Symbol, PathBuf)>,
        schemas: &Schemas,
    ) -> Tables {
        let mut tables = Tables::default();
        for theory in theories {
            theory.bindings.iter().for_each(|binding| tables.add_bound(theory.name(), binding));
        }
        self.tables.iter().for_each(|table| tables.add_named(table, schemas));
        for (predicate, path) in found {
            tables.add_found(&NamedTable { predicate, path }, schemas);
        }
        tables
    }

    fn parse(
        &self,
        paths: &[PathBuf],
        loaded: &mut Loaded,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Vec<Theory> {
        for path in paths {
            match sources::read_file(path, self.flags.max_file_bytes, syntax::decode) {
                Ok(source) => loaded.sources.push(source),
                Err(error) => diagnostics.push(error),
            }
        }
        let mut theories = Vec::new();
        for Source { name, text, .. } in &loaded.sources {
            match syntax::parse_with_bindings(name, text, self.flags.parse_options()) {
                Err(mut errors) => diagnostics.append(&mut errors),
                Ok(mut theory) => {
                    diagnostics.append(&mut theory.warnings);
                    if let Some(shown) = &theory.shown {
                        loaded.shown.get_or_insert_default().extend_from_slice(shown);
                    }
                    loaded.uniques.extend_from_slice(&theory.uniques);
                    loaded.schemas.add(name, &theory.declarations);
                    loaded.posts.extend(theory.posts.drain(..).map(|post| (name.clone(), post)));
                    loaded
                        .scenarios
                        .extend(theory.scenarios.drain(..).map(|it| (name.clone(), it)));
                    complete_source_names(&mut theory, &loaded.sources);
                    theories.push(theory);
                }
            }
        }
        loaded.sources.iter_mut().for_each(Source::shelve);
        theories
    }

    fn apply(
        &self,
        change: Change,
        constraints: Constraints,
        loaded: &mut Loaded,
    ) -> Vec<Diagnostic> {
        let names: Vec<_> = change.put.iter().map(|it| it.name().to_owned()).collect();
        let applied = match constraints {
            Constraints::Strict | Constraints::Enforce => {
                loaded.engine.apply(change, self.flags.budget())
            }
            Constraints::Ignore => loaded.engine.apply_unchecked(change, self.flags.budget()),
        };
        match applied {
            Err(refusal) => refusal.diagnostics,
            Ok(transaction) => {
                let (engine, mut findings) = (transaction.engine(), Findings::default());
                let follow = || engine.update_findings(&mut findings, true);
                let ((mut all, ()), lints) = rayon::join(
                    || rayon::join(|| transaction.warnings(), follow),
                    || Vec::from_iter(names.iter().flat_map(|name| engine.lint(name))),
                );
                all.extend(lints);
                add_findings(engine, &findings, &mut all);
                if matches!(constraints, Constraints::Strict) {
                    all.retain(|it| it.code != "misfit");
                    all.extend(
                        engine
                            .strict_errors(&[], &Vec::from_iter(names.iter().map(String::as_str))),
                    );
                }
                if !has_errors(&all) {
                    transaction.commit();
                }
                all
            }
        }
    }
}

fn add_findings(engine: &Engine, findings: &Findings, all: &mut Vec<Diagnostic>) {
    for mut found in engine.warnings_of(findings) {
        // Files are all known at once, so nothing can come later that clears this up.
        if found.code == "built-in" {
            found.severity = Severity::Error;
        }
        let place = (&found.source, found.position);
        all.retain(|it| it.code != "no-priority" || (&it.source, it.position) != place);
        all.push(found);
    }
}

/// The daemon names a file by its path below the watched folder, so `base.spl#r1` should also find
/// `rules/base.spl` here. Of several paths that end so, the shortest is meant, if one is shortest.
fn complete_source_names(theory: &mut Theory, sources: &[Source]) {
    let references = theory.priorities.iter_mut().flat_map(|it| [&mut it.winner, &mut it.loser]);
    for written in references.filter_map(|reference| reference.source.as_deref_mut()) {
        let paths = sources.iter().map(|source| Symbol::new(&source.name));
        let mut fitting: Vec<_> = paths
            .filter(|path| !written.is_empty() && Path::new(&**path).ends_with(&**written))
            .map(|path| (Path::new(&*path).components().count(), path))
            .collect();
        fitting.sort();
        match &fitting[..] {
            [(first, _), (second, _), ..] if first == second => {}
            [(_, path), ..] => written.clone_from(path),
            [] => {}
        }
    }
}
