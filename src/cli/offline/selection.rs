//! The conclusions that `reason` prints, in the order in which it prints them.

use std::collections::BTreeMap;
use std::io::{self, Write};

use crate::cli::{Failure, Outcome, render};
use crate::engine::LineFormat;
use crate::sources::LoadedSources;
use crate::theory::{Diagnostic, Literal, Symbol, Verdict};

/// How many bytes are buffered for one write.
const CHUNK: usize = 1 << 16;

/// The literals that `--only`, `--all`, `@output`, `#show` and `@post` select.
pub(in crate::cli) struct Selection<'a> {
    loaded: &'a LoadedSources,
    only: Option<&'a Symbol>,
    with_unproved: bool,
    /// The rows of each predicate that has a `@post`, after its steps have been applied.
    posted: BTreeMap<&'a Symbol, Vec<(Literal, Verdict)>>,
}

impl<'a> Selection<'a> {
    pub fn new(
        loaded: &'a LoadedSources,
        only: Option<&'a Symbol>,
        with_unproved: bool,
    ) -> Outcome<Self> {
        let mut selection = Self { loaded, only, with_unproved, posted: BTreeMap::new() };
        let posts = loaded.posts.iter();
        let mut posted: BTreeMap<_, _> = posts.map(|(_, it)| (&it.predicate, Vec::new())).collect();
        if !posted.is_empty() {
            selection.for_each(|literal, verdict| {
                if let Some(rows) =
                    posted.get_mut(&literal.predicate).filter(|_| verdict.is_proved())
                {
                    rows.push((literal.clone(), verdict));
                }
            });
        }
        for (source, post) in &loaded.posts {
            post.step.apply(posted.entry(&post.predicate).or_default()).map_err(|position| {
                let message = format!("`{}` has no argument {position}", post.predicate.as_str());
                let error = Diagnostic::error("arity", message).at(source, post.position);
                render::print_loaded(&[error.with_hint("positions count from 1")], loaded);
                Failure::Reported(1)
            })?;
        }
        selection.posted = posted;
        Ok(selection)
    }

    fn has(&self, predicate: &Symbol, arity: usize) -> bool {
        self.only.map_or_else(|| self.loaded.shows(predicate, arity), |it| it == predicate)
    }

    pub fn for_each(&self, mut visit: impl FnMut(&Literal, Verdict)) {
        let mut posted: BTreeMap<_, _> = self.posted.iter().map(|it| (*it.0, &it.1[..])).collect();
        let visit = |literal: &Literal, verdict: Verdict| {
            if !self.has(&literal.predicate, literal.arguments.len()) {
                return;
            }
            match posted.get_mut(&literal.predicate).filter(|_| verdict.is_proved()) {
                // All the processed rows are visited in place of the predicate's first literal.
                Some(rows) => std::mem::take(rows).iter().for_each(|row| visit(&row.0, row.1)),
                None => visit(literal, verdict),
            }
        };
        match self.with_unproved {
            true => self.loaded.engine.for_each_literal(visit),
            false => self
                .loaded
                .engine
                .for_each_conclusion_of(|name, arity| self.has(name, arity), visit),
        }
    }

    /// Writes a line for each literal, on several threads if possible.
    pub fn write(&self, mut out: impl Write, format: &impl LineFormat) -> io::Result<()> {
        if self.with_unproved || !self.posted.is_empty() {
            return self.write_in_order(out, |literal, verdict, out| {
                format.write_line((literal, verdict), out, |it, out| format.write_argument(it, out))
            });
        }
        let mut outcome = Ok(());
        self.loaded.engine.write_conclusions(
            |name, arity| self.has(name, arity),
            format,
            |text| {
                if outcome.is_ok() {
                    outcome = out.write_all(text.as_bytes());
                }
            },
        );
        outcome
    }

    /// Writes the text that `append` produces for each literal, and calls `append` in order.
    pub fn write_in_order(
        &self,
        mut out: impl Write,
        mut append: impl FnMut(&Literal, Verdict, &mut String),
    ) -> io::Result<()> {
        let (mut outcome, mut chunk) = (Ok(()), String::with_capacity(2 * CHUNK));
        self.for_each(|literal, verdict| {
            if outcome.is_ok() {
                append(literal, verdict, &mut chunk);
                if chunk.len() >= CHUNK {
                    outcome = out.write_all(chunk.as_bytes());
                    chunk.clear();
                }
            }
        });
        outcome.and_then(|()| out.write_all(chunk.as_bytes()))
    }
}
