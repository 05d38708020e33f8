//! Splits a text into top-level forms, without recursion and in one reused buffer.
//!
//! A missing `)` or `"` would consume the rest of the text. The first time that happens, the lexer
//! returns to the start of the form and switches to using indentation: a statement that starts a
//! line closes whatever is open. Each error is therefore reported at its opening character, and
//! later errors are found too.

use super::form::{Form, FormKind, Node};
use super::vocabulary::{StatementKind, forbidden_character, is_plain_ascii, is_space};
use crate::syntax::report::Report;
use crate::theory::Position;

#[derive(Clone, Copy)]
struct Cursor {
    offset: usize,
    line: u32,
    /// The offset of the line's start plus the UTF-8 continuation bytes on the line so far.
    /// Subtracting it from `offset` counts characters.
    margin: usize,
}

impl Cursor {
    fn position(self) -> Position {
        Position { line: self.line, column: (self.offset - self.margin + 1) as u32 }
    }
}

/// The reason why a form could not be completed.
enum LexError {
    Parenthesis,
    String(Position),
    TooDeep(Position),
}

pub(crate) struct Lexer<'t> {
    text: &'t str,
    cursor: Cursor,
    max_nesting: usize,
    trusts_indentation: bool,
    nodes: Vec<Node<'t>>,
    /// The indexes of the lists that are not closed yet, outermost first.
    open: Vec<usize>,
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str, max_nesting: usize) -> Self {
        let cursor = Cursor { offset: 0, line: 1, margin: 0 };
        let (nodes, open) = (Vec::with_capacity(16), Vec::new());
        Self { text, cursor, max_nesting, trusts_indentation: false, nodes, open }
    }

    /// Sets the first line number, for a text that is part of a longer one.
    pub fn starting_on(mut self, line: u32) -> Self {
        self.cursor.line = line;
        self
    }

    /// The next complete form. Incomplete forms are reported and skipped.
    pub fn next(&mut self, report: &mut Report) -> Option<Form<'_>> {
        while !report.is_full() {
            let (start, errors) = (self.cursor, report.errors.len());
            match self.form(report) {
                Ok(()) => return (!self.nodes.is_empty()).then_some(Form(&self.nodes)),
                Err(error) if self.trusts_indentation => self.recover(error, report),
                Err(_) => {
                    self.trusts_indentation = true;
                    self.cursor = start;
                    report.errors.truncate(errors);
                }
            }
        }
        None
    }

    /// The nodes of the latest form, for a caller that keeps a copy.
    pub fn nodes(&self) -> &[Node<'t>] {
        &self.nodes
    }

    /// The number of bytes that have been read.
    pub fn offset(&self) -> usize {
        self.cursor.offset
    }

    pub fn skip_line(&mut self) {
        let rest = self.rest().as_bytes();
        self.cursor.offset += memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
    }

    /// Fills `nodes`, which stays empty at the end of the text.
    fn form(&mut self, report: &mut Report) -> Result<(), LexError> {
        self.nodes.clear();
        self.open.clear();
        while let Some(&byte) = self.text.as_bytes().get(self.cursor.offset) {
            match byte {
                b' ' => self.cursor.offset += 1,
                b'\n' => self.advance(1),
                b';' => self.skip_line(),
                b'(' => self.open_list(report)?,
                b')' => self.close_list(report),
                _ => self.atom(report)?,
            }
            if self.open.is_empty() && !self.nodes.is_empty() {
                break;
            }
        }
        if self.open.is_empty() { Ok(()) } else { Err(LexError::Parenthesis) }
    }

    fn open_list(&mut self, report: &mut Report) -> Result<(), LexError> {
        let position = self.cursor.position();
        if self.trusts_indentation
            && starts_statement(self.rest())
            && let Some(depth) = self.open_statement()
            && position.column <= self.nodes[self.open[depth]].position.column
        {
            self.drop_unclosed(depth, report);
        }
        if self.open.len() >= self.max_nesting {
            return Err(LexError::TooDeep(position));
        }
        self.open.push(self.nodes.len());
        self.nodes.push(Node { kind: FormKind::List, text: "(", position, size: 1 });
        self.cursor.offset += 1;
        Ok(())
    }

    fn close_list(&mut self, report: &mut Report) {
        match self.open.pop() {
            Some(list) => self.nodes[list].size = (self.nodes.len() - list) as u32,
            None if report.last_error_is("unopened", self.cursor.line) => {}
            None => {
                let hint = "remove it, or look for a `(` missing before it";
                report.refuse(self.cursor.position(), "unopened", "this `)` closes nothing", hint);
            }
        }
        self.cursor.offset += 1;
    }

    fn atom(&mut self, report: &mut Report) -> Result<(), LexError> {
        let rest = self.rest();
        let length = rest.bytes().position(|byte| !is_plain_ascii(byte)).unwrap_or(rest.len());
        if !matches!(rest.as_bytes().get(length), None | Some(b' ' | b'\n' | b'(' | b')')) {
            return self.unusual_atom(report);
        }
        let position = self.cursor.position();
        self.nodes.push(Node { kind: FormKind::Word, text: &rest[..length], position, size: 1 });
        self.cursor.offset += length;
        Ok(())
    }

    /// The slow path, for a string, unusual white space, or a word that is not plain ASCII.
    fn unusual_atom(&mut self, report: &mut Report) -> Result<(), LexError> {
        let (rest, position) = (self.rest(), self.cursor.position());
        if let Some(space) = rest.chars().next().filter(|&first| is_space(first)) {
            self.advance(space.len_utf8());
            return Ok(());
        }
        let (kind, text) = if let Some(inside) = rest.trim_start_matches('~').strip_prefix('"') {
            let length = self.string_length(inside).ok_or(LexError::String(position))?;
            (FormKind::Quoted, &rest[..rest.len() - inside.len() + length])
        } else {
            let end = rest.find(|next| is_space(next) || "()\";".contains(next));
            let word = &rest[..end.unwrap_or(rest.len())];
            (check_word(word, position, report), word)
        };
        self.nodes.push(Node { kind, text, position, size: 1 });
        self.advance(text.len());
        Ok(())
    }

    /// The number of bytes up to and including the closing quote.
    fn string_length(&self, inside: &str) -> Option<usize> {
        let mut at = 0;
        loop {
            at += memchr::memchr3(b'"', b'\\', b'\n', inside.as_bytes().get(at..)?)? + 1;
            match inside.as_bytes()[at - 1] {
                b'"' => return Some(at),
                b'\\' => at += 1,
                _ if self.trusts_indentation && starts_statement(&inside[at..]) => return None,
                _ => {}
            }
        }
    }

    fn rest(&self) -> &'t str {
        &self.text[self.cursor.offset..]
    }

    fn advance(&mut self, length: usize) {
        for &byte in &self.text.as_bytes()[self.cursor.offset..][..length] {
            self.cursor.offset += 1;
            match byte {
                b'\n' => {
                    self.cursor.line = self.cursor.line.saturating_add(1);
                    self.cursor.margin = self.cursor.offset;
                }
                0x80..0xC0 => self.cursor.margin += 1,
                _ => {}
            }
        }
    }

    /// The depth of the outermost open list that is not a `claims` block.
    fn open_statement(&self) -> Option<usize> {
        self.open.iter().position(|&list| {
            let keyword = self.nodes.get(list + 1).and_then(|first| StatementKind::of(first.text));
            keyword != Some(StatementKind::Claims)
        })
    }

    fn drop_unclosed(&mut self, depth: usize, report: &mut Report) {
        let list = self.open[depth];
        let hint = format!("add {} `)` to close it", self.open.len() - depth);
        report.refuse(self.nodes[list].position, "unclosed", "this `(` is never closed", hint);
        self.nodes.truncate(list);
        self.open.truncate(depth);
    }

    /// Reports the error and skips to the next line that starts with a statement.
    fn recover(&mut self, error: LexError, report: &mut Report) {
        match error {
            LexError::Parenthesis => {
                self.drop_unclosed(self.open_statement().unwrap_or(0), report);
            }
            LexError::String(position) => {
                let hint = "close it with a quote; a quote inside a string is written `\\\"`";
                report.refuse(position, "unclosed", "this string is never closed", hint);
            }
            LexError::TooDeep(position) => {
                let message = format!("parentheses nest more than {} deep", self.max_nesting);
                report.refuse(position, "too-deep", message, "split it up, or raise --max-nesting");
            }
        }
        let rest = self.rest();
        let mut lines = rest.match_indices('\n').map(|(end, _)| end + 1);
        self.advance(lines.find(|&line| starts_statement(&rest[line..])).unwrap_or(rest.len()));
    }
}

pub(crate) fn starts_statement(text: &str) -> bool {
    text.strip_prefix('(').is_some_and(|inside| {
        let length = inside.bytes().take_while(|&byte| is_plain_ascii(byte)).count();
        StatementKind::of(&inside[..length]).is_some()
    })
}

fn check_word(word: &str, start: Position, report: &mut Report) -> FormKind {
    let mut forbidden = word.chars().zip(start.column..).filter_map(|(character, column)| {
        Some((character, Position { column, ..start }, forbidden_character(character)?))
    });
    let Some((character, position, (name, hint))) = forbidden.next() else { return FormKind::Word };
    if !report.last_error_is("character", start.line) {
        let message = format!("a word cannot hold {name} (U+{:04X})", u32::from(character));
        report.refuse(position, "character", message, hint);
    }
    FormKind::Invalid
}
