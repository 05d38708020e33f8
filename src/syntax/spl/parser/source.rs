//! Parses a whole source text.
//!
//! A long text without definitions is split into chunks at lines that seem to start a statement, and the chunks are
//! parsed in parallel. The result is always the same as that of sequential parsing.

use rayon::prelude::*;

use super::expansion::Definitions;
use super::statement::StatementParser;
use super::{mentions, priority};
use crate::syntax::ParseOptions;
use crate::syntax::outline::{Outline, OutlineRecorder};
use crate::syntax::report::Report;
use crate::syntax::spl::lexer::starts_statement;
use crate::theory::{Diagnostic, Theory};

/// A shorter text is parsed on one thread.
const MIN_PARALLEL_BYTES: usize = 1 << 18;
/// A chunk is small enough that its statements stay in the CPU cache and in the allocator's small
/// pages.
const CHUNK_BYTES: usize = 1 << 14;

pub(crate) fn parse(
    name: &str,
    text: &str,
    options: ParseOptions,
) -> Result<Theory, Vec<Diagnostic>> {
    let (mut report, chunks) = (Report::default(), Chunk::whole(text).cut());
    let definitions = Definitions::collect(text, options, &mut report);
    if chunks.len() > 1 && definitions.is_empty() && report.is_empty() {
        let mut parser = StatementParser::new(options);
        parse_in_parallel(&mut parser, &chunks);
        // A split inside a form causes spurious errors, so any error leads to a sequential parse.
        if parser.report.errors.is_empty() {
            return parser.finish(name);
        }
    }
    let mut parser = StatementParser::with_definitions(options, definitions, report);
    parser.parse_text(text, 1);
    parser.theory.facts.shrink_to_fit();
    parser.theory.rules.shrink_to_fit();
    parser.theory.priorities.shrink_to_fit();
    parser.finish(name)
}

/// Parses a text on one thread, and returns its names instead of its statements.
pub(crate) fn outline(text: &str, options: ParseOptions) -> Outline {
    let recorder = Some(Box::new(OutlineRecorder::new(text)));
    let mut report = Report { recorder, ..Report::default() };
    let definitions = Definitions::collect(text, options, &mut report);
    let mut parser = StatementParser::with_definitions(options, definitions, report);
    parser.parse_text(text, 1);
    let StatementParser { mut theory, mut report, .. } = parser;
    priority::resolve_labels(&mut theory, &mut report);
    let recorder = report.recorder.take().expect("the parser keeps the recorder");
    Outline { notes: theory.notes, ..mentions::finish(*recorder, report) }
}

/// Parses batches of chunks on the thread pool, while this thread merges the previous batch.
fn parse_in_parallel<'t>(whole: &mut StatementParser, chunks: &[Chunk<'t>]) {
    let (options, mut chunks_left) = (whole.options, chunks.len());
    let (mut ready, mut next) = (Vec::<(Chunk<'_>, StatementParser)>::new(), Vec::new());
    for round in chunks.chunks(16 * rayon::current_num_threads()).chain([&[][..]]) {
        let read = |&chunk: &Chunk<'t>| {
            let mut parser = StatementParser::new(options);
            parser.parse_text(chunk.text, chunk.first_line);
            (chunk, parser)
        };
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| round.par_iter().map(read).collect_into_vec(&mut next));
            for (chunk, parser) in ready.drain(..) {
                chunks_left -= 1;
                merge(whole, chunk, parser, chunks_left);
            }
        });
        if !whole.report.errors.is_empty() {
            return;
        }
        std::mem::swap(&mut ready, &mut next);
    }
}

/// Adds a parsed chunk to the whole. A chunk whose meaning may depend on earlier text is parsed
/// again.
fn merge(
    whole: &mut StatementParser,
    chunk: Chunk<'_>,
    mut part: StatementParser,
    chunks_left: usize,
) {
    if !(part.is_parallel && part.report.is_empty()) {
        return whole.parse_text(chunk.text, chunk.first_line);
    }
    append(&mut whole.theory.facts, &mut part.theory.facts, chunks_left);
    append(&mut whole.theory.rules, &mut part.theory.rules, chunks_left);
    append(&mut whole.theory.priorities, &mut part.theory.priorities, chunks_left);
}

/// Appends to a list, and reserves room for the remaining chunks. Repeated doubling would touch
/// twice the memory, and page faults are the largest cost of parsing. Unused capacity costs
/// nothing.
fn append<T>(statements: &mut Vec<T>, more: &mut Vec<T>, chunks_left: usize) {
    if statements.len() + more.len() > statements.capacity() {
        // If the reservation fails, the list grows as usual.
        let _ = statements.try_reserve(more.len() * (chunks_left + 1) * 3 / 2);
    }
    statements.append(more);
}

#[derive(Clone, Copy)]
struct Chunk<'t> {
    pub text: &'t str,
    pub first_line: u32,
}

impl<'t> Chunk<'t> {
    pub fn whole(text: &'t str) -> Self {
        Self { text, first_line: 1 }
    }

    /// Splits the text. A split may fall inside a form, which then fails to parse.
    pub fn cut(mut self) -> Vec<Self> {
        if self.text.len() < MIN_PARALLEL_BYTES {
            return vec![self];
        }
        let mut chunks = Vec::new();
        while let Some(end) = self.first_cut() {
            let (text, rest) = self.text.split_at(end);
            let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count();
            let first_line = self.first_line.saturating_add(lines.try_into().unwrap_or(u32::MAX));
            chunks.push(Self { text, ..self });
            self = Self { text: rest, first_line };
        }
        chunks.push(self);
        chunks
    }

    fn first_cut(self) -> Option<usize> {
        let line_ends = memchr::memchr_iter(b'\n', self.text.as_bytes().get(CHUNK_BYTES..)?);
        line_ends.map(|end| CHUNK_BYTES + end + 1).find(|&it| starts_statement(&self.text[it..]))
    }
}
