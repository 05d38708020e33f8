//! Cuts a long text where statements seem to start, so that several threads can read it.

use super::lexer::starts_statement;

/// A shorter text is not worth other threads.
const LONG_BYTES: usize = 1 << 18;
/// So short that what is read from a piece stays in the cache, and in the allocator's small pages.
const PIECE_BYTES: usize = 1 << 14;

#[derive(Clone, Copy)]
pub(super) struct Piece<'t> {
    pub text: &'t str,
    pub first_line: u32,
}

impl<'t> Piece<'t> {
    pub fn whole(text: &'t str) -> Self {
        Self { text, first_line: 1 }
    }

    /// A cut may fall inside a form, and then leaves that unclosed.
    pub fn cut(mut self) -> Vec<Self> {
        if self.text.len() < LONG_BYTES {
            return vec![self];
        }
        let mut pieces = Vec::new();
        while let Some(end) = self.first_cut() {
            let (text, rest) = self.text.split_at(end);
            let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count();
            let first_line = self.first_line.saturating_add(lines.try_into().unwrap_or(u32::MAX));
            pieces.push(Self { text, ..self });
            self = Self { text: rest, first_line };
        }
        pieces.push(self);
        pieces
    }

    fn first_cut(self) -> Option<usize> {
        let line_ends = memchr::memchr_iter(b'\n', self.text.as_bytes().get(PIECE_BYTES..)?);
        line_ends.map(|end| PIECE_BYTES + end + 1).find(|&it| starts_statement(&self.text[it..]))
    }
}
