//! Prints diagnostics for people: the place and the cause, then the source line, a caret and a hint.

use std::io::{self, IsTerminal, Write};
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use hashbrown::{HashMap, HashSet};

use crate::sources::LoadedSources;
use crate::theory::{Diagnostic, Position, Printable, Severity};

/// Only this many diagnostics quote their source. Later ones are printed on one line each.
const MAX_EXCERPTS: usize = 100;
/// How many characters of a line are shown on each side of the caret.
const CONTEXT: usize = 70;

/// Prints to standard error. `text_of` gives the text of a source, if it is available.
pub(super) fn print<'t>(diagnostics: &[Diagnostic], text_of: impl Fn(&str) -> Option<&'t str>) {
    let mut out = io::stderr().lock();
    let in_colour =
        out.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|no| no.is_empty());
    let renderer = if in_colour { Renderer::styled() } else { Renderer::plain() };
    let renderer = renderer.term_width(4 * CONTEXT);
    for (index, diagnostic) in diagnostics.iter().enumerate() {
        let text = text_of(&diagnostic.source).filter(|_| index < MAX_EXCERPTS);
        let rendered = match text.and_then(|text| excerpt(text, diagnostic.position)) {
            Some(excerpt) => with_excerpt(diagnostic, excerpt, &renderer),
            None => format!("{diagnostic}\n"),
        };
        // There is nowhere left to report a failure to write this.
        let _ = out.write_all(rendered.as_bytes());
    }
}

/// Prints diagnostics with excerpts from the loaded files.
pub(super) fn print_loaded(diagnostics: &[Diagnostic], loaded: &LoadedSources) {
    let cited: HashSet<_> = diagnostics.iter().map(|it| it.source.as_str()).collect();
    let texts: HashMap<_, _> = (loaded.theory_files.iter().chain(&loaded.table_files))
        .map(|file| (file.display_name(), file))
        .filter(|(name, _)| cited.contains(name.as_str()))
        .filter_map(|(name, file)| Some((name, file.text_to_quote()?)))
        .collect();
    print(diagnostics, |name| texts.get(name).map(|text| &**text));
}

fn with_excerpt(
    diagnostic: &Diagnostic,
    (line, marked): (String, Range<usize>),
    renderer: &Renderer,
) -> String {
    let level = if diagnostic.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let snippet = Snippet::source(line)
        .line_start(diagnostic.position.line as usize)
        .annotation(AnnotationKind::Primary.span(marked));
    let hint = diagnostic.hint.as_deref().map(|hint| Printable(hint).to_string());
    let group = Group::with_level(level)
        .element(snippet)
        .elements(hint.map(|hint| Level::HELP.with_name("hint").message(hint)));
    let headline = Diagnostic { hint: None, ..diagnostic.clone() };
    format!("{headline}\n{}\n\n", renderer.render(&[group]))
}

/// The part of a line around a position, and the byte range of the word at that position.
fn excerpt(text: &str, position: Position) -> Option<(String, Range<usize>)> {
    let ends = memchr::memchr_iter(b'\n', text.as_bytes());
    let mut starts = std::iter::once(0).chain(ends.map(|end| end + 1));
    let line = text[starts.nth(position.line.checked_sub(1)? as usize)?..].split('\n').next()?;
    let column = position.column.saturating_sub(1) as usize;
    let skipped = column.saturating_sub(CONTEXT);
    let mut characters = line.chars().skip(skipped).map(|character| match character {
        '\t' => ' ',
        _ if character.is_control() => char::REPLACEMENT_CHARACTER,
        _ => character,
    });
    let mut shown = String::from(if skipped > 0 { "…" } else { "" });
    shown.extend(characters.by_ref().take(column - skipped));
    let start = shown.len();
    shown.extend(characters.by_ref().take(CONTEXT));
    let word = shown[start..].find([' ', '(', ')', ',']).unwrap_or(shown.len() - start);
    let end = shown.ceil_char_boundary(start + word.max(1));
    shown.extend(characters.next().map(|_| '…'));
    Some((shown, start..end))
}
