//! Formats many literals as lines of text.
//!
//! The lines of one relation and verdict differ only in their arguments. The text around the
//! arguments is therefore formatted once, and no literal is built for the other rows.

use std::ops::Range;

use super::view::EngineView;
use crate::engine::model::{AtomId, Level, Relation, Terms, Value, decode_into};
use crate::theory::{Literal, Term, Verdict};

/// How a literal is written as a line.
pub(crate) trait LineFormat: Sync {
    /// Appends a literal's line, and calls `argument` to append each of its arguments in order. The
    /// rest of the line must not depend on the values of the arguments.
    fn write_line(
        &self,
        conclusion: (&Literal, Verdict),
        out: &mut String,
        argument: impl FnMut(&Term, &mut String),
    );

    /// Appends one argument.
    fn write_argument(&self, term: &Term, out: &mut String);
}

/// A line without its arguments.
#[derive(Default)]
struct Frame {
    /// The rows that the frame fits.
    of: Option<(Relation, Level)>,
    text: String,
    /// The position in the text of each argument.
    gaps: Vec<usize>,
    /// For each argument, the last value that was written there and its place in the output. In
    /// sorted rows, values often repeat.
    latest: Vec<(Value, Range<usize>)>,
}

/// Appends the lines of these atoms, each of which comes with its level.
pub fn write_lines(
    view: EngineView<'_>,
    atoms: impl Iterator<Item = (AtomId, Level)>,
    format: &impl LineFormat,
    out: &mut String,
) {
    let (model, terms) = (view.model(), view.terms());
    // Short loops let the processor wait for many cache misses at once.
    let rows =
        Vec::from_iter(atoms.map(|(it, level)| (model.relation(it), model.values(it), level)));
    let values = Vec::from_iter(rows.iter().flat_map(|row| row.1.iter().copied()));
    terms.prefetch(&values);
    let (mut frame, mut literal) = (Frame::default(), Literal::default());
    for (relation, values, level) in rows {
        if frame.of != Some((relation, level)) {
            decode_into((relation, values), model.catalog(), terms, &mut literal);
            let Frame { of, text, gaps, latest } = &mut frame;
            text.clear();
            gaps.clear();
            format.write_line((&literal, level.verdict()), text, |_, text| gaps.push(text.len()));
            latest.clear();
            latest.resize(gaps.len(), (Value::NONE, 0..0));
            // A window is part of the frame.
            *of = literal.window.is_none().then_some((relation, level));
        }
        let mut written = 0;
        for ((&gap, latest), &value) in frame.gaps.iter().zip(&mut frame.latest).zip(values) {
            push_piece(out, &frame.text[written..gap]);
            written = gap;
            if latest.0 == value {
                out.extend_from_within(latest.1.clone());
            } else {
                let start = out.len();
                format.write_argument(&terms.term(value), out);
                *latest = (value, start..out.len());
            }
        }
        out.push_str(&frame.text[written..]);
    }
}

/// Most pieces are a single separator, for which a call to copy memory is slow.
#[inline]
fn push_piece(out: &mut String, piece: &str) {
    match *piece.as_bytes() {
        [byte] => out.push(char::from(byte & 0x7f)),
        _ => out.push_str(piece),
    }
}
