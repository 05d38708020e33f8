//! Converts between the three ways to name a place in a text.
//!
//! An offset counts bytes. A parser's position counts lines and characters from 1. A position of
//! the protocol counts lines and UTF-16 code units from 0, so `𝔘` takes two columns there.

use std::ops::Range;

use line_index::{LineIndex, TextSize, WideEncoding, WideLineCol};

use crate::syntax;
use crate::theory::Position;

/// A text whose line ends are `\n`.
pub(super) struct Text {
    content: String,
    lines: LineIndex,
}

impl Text {
    pub fn new(content: String) -> Self {
        Self { lines: LineIndex::new(&content), content }
    }

    pub fn as_str(&self) -> &str {
        &self.content
    }

    /// The offset of a position of the protocol.
    pub fn offset(&self, position: lsp_types::Position) -> usize {
        self.clamped_offset(WideEncoding::Utf16, position.line, position.character)
    }

    /// The offset of a parser's position. An unknown position gives the start of the text.
    pub fn offset_of_parsed(&self, Position { line, column }: Position) -> usize {
        self.clamped_offset(WideEncoding::Utf32, line.saturating_sub(1), column.saturating_sub(1))
    }

    /// A place beyond the end of its line, or of the text, stands for that end.
    fn clamped_offset(&self, encoding: WideEncoding, line: u32, col: u32) -> usize {
        let Some(bytes) = self.lines.line(line) else { return self.content.len() };
        let column = self.lines.to_utf8(encoding, WideLineCol { line, col });
        let column = column.map_or(usize::MAX, |it| it.col as usize);
        usize::from(bytes.start())
            + self.content[bytes].trim_end_matches('\n').floor_char_boundary(column)
    }

    /// The position of the protocol at an offset.
    pub fn position(&self, offset: usize) -> lsp_types::Position {
        let narrow = self.lines.line_col(TextSize::new(offset as u32));
        let wide = self.lines.to_wide(WideEncoding::Utf16, narrow);
        lsp_types::Position { line: narrow.line, character: wide.map_or(narrow.col, |it| it.col) }
    }

    pub fn range(&self, span: &Range<usize>) -> lsp_types::Range {
        lsp_types::Range { start: self.position(span.start), end: self.position(span.end) }
    }

    /// The range that a diagnostic at `position` marks, if this is the text of the source `name`.
    pub fn marked_range(&self, name: &str, position: Position) -> lsp_types::Range {
        let start = self.offset_of_parsed(position);
        let rest = self.content[start..].split('\n').next().unwrap_or_default();
        self.range(&(start..start + syntax::marked_length(name, rest)))
    }
}
