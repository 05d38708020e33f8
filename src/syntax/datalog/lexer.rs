//! Splits a text into tokens. The lexer never fails: malformed text becomes a token of an error
//! kind.

use unicode_normalization::char::is_combining_mark;

use crate::syntax::Language;
use crate::theory::{Position, starts_with_date};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TokenKind {
    Name,
    Variable,
    Wildcard,
    /// Anything that starts with a digit.
    Number,
    /// A string, including its quotes.
    String,
    /// `#` and a word.
    Directive,
    /// `@` and a word.
    Annotation,
    /// Punctuation, or a character that means nothing.
    Sign,
    /// Everything from gringo's `#script` to its `#end`.
    Script,
    UnclosedString,
    UnclosedComment,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'t> {
    pub kind: TokenKind,
    pub text: &'t str,
    pub offset: usize,
    pub position: Position,
}

impl Token<'_> {
    /// Whether the token has exactly this text. A string never matches a word, because it keeps its
    /// quotes.
    pub fn is(&self, text: &str) -> bool {
        self.text == text
    }

    /// The position just after the token.
    pub fn end(&self) -> Position {
        let column = self.position.column.saturating_add(self.text.chars().count() as u32);
        Position { column, ..self.position }
    }
}

/// The bytes that belong to a word in every dialect.
const IS_ASCII_WORD: &[bool; 256] = &{
    let (mut table, mut byte) = ([false; 256], 0_u8);
    while byte.is_ascii() {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
        byte += 1;
    }
    table
};

/// Whether gringo reads this text as a symbolic constant.
pub(super) fn is_identifier(text: &str) -> bool {
    let token = Lexer::new(text, Language::Gringo).token();
    token.kind == TokenKind::Name && token.text.len() == text.len() && text != "not"
}

#[derive(Clone)]
pub(crate) struct Lexer<'t> {
    text: &'t str,
    is_gringo: bool,
    offset: usize,
    position: Position,
}

impl<'t> Lexer<'t> {
    pub fn new(text: &'t str, language: Language) -> Self {
        let is_gringo = language == Language::Gringo;
        Self { text, is_gringo, offset: 0, position: Position { line: 1, column: 1 } }
    }

    /// The next token. At the end of the text, every call returns [`TokenKind::End`].
    pub fn token(&mut self) -> Token<'t> {
        loop {
            let (kind, length) = self.measure(&self.text[self.offset..]);
            let (offset, position) = (self.offset, self.position);
            let text = &self.text[offset..offset + length];
            self.step_over(text);
            if let Some(kind) = kind {
                return Token { kind, text, offset, position };
            }
        }
    }

    pub fn tokens(mut self) -> impl Iterator<Item = Token<'t>> {
        std::iter::from_fn(move || Some(self.token()).filter(|token| token.kind != TokenKind::End))
    }

    fn step_over(&mut self, text: &str) {
        self.offset += text.len();
        let Position { line, column } = &mut self.position;
        // This test has no branches, so it reads many bytes at once.
        if text.bytes().fold(true, |is_plain, byte| is_plain & byte.is_ascii() & (byte != b'\n')) {
            *column = column.saturating_add(text.len().try_into().unwrap_or(u32::MAX));
            return;
        }
        for character in text.chars() {
            match character {
                '\n' => (*line, *column) = (line.saturating_add(1), 1),
                _ => *column = column.saturating_add(1),
            }
        }
    }

    /// The kind and length of the first token. White space and comments have no kind.
    fn measure(&self, rest: &str) -> (Option<TokenKind>, usize) {
        let Some(first) = rest.chars().next() else { return (Some(TokenKind::End), 0) };
        let (kind, length) = match first {
            '(' | ')' | ',' => (TokenKind::Sign, 1),
            '%' if self.is_gringo && rest.starts_with("%*") => match block_comment(rest) {
                Some(length) => return (None, length),
                None => (TokenKind::UnclosedComment, rest.len()),
            },
            '%' => return (None, line_length(rest.as_bytes())),
            '"' => string(rest),
            '0'..='9' => (TokenKind::Number, self.number(rest)),
            '#' if self.is_gringo && rest[1..][..self.word(&rest[1..])] == *"script" => {
                (TokenKind::Script, rest.find("#end").map_or(rest.len(), |end| end + "#end".len()))
            }
            '#' | '@' if rest[1..].starts_with(|next: char| next.is_ascii_alphabetic()) => {
                let kind = if first == '#' { TokenKind::Directive } else { TokenKind::Annotation };
                (kind, 1 + self.word(&rest[1..]))
            }
            _ if first.is_whitespace() || first == '\u{feff}' => return (None, first.len_utf8()),
            _ if self.is_in_word(first) => {
                let word = &rest[..self.word(rest)];
                match word_kind(word) {
                    TokenKind::Name if !self.is_gringo => {
                        (TokenKind::Name, word.len() + self.library_function(&rest[word.len()..]))
                    }
                    TokenKind::Sign if !self.is_gringo && is_numbered_wildcard(word) => {
                        (TokenKind::Wildcard, word.len())
                    }
                    kind => (kind, word.len()),
                }
            }
            _ => (TokenKind::Sign, self.sign(rest).unwrap_or(first.len_utf8())),
        };
        (Some(kind), length)
    }

    fn is_in_word(&self, character: char) -> bool {
        match character {
            '\'' => self.is_gringo,
            _ if character.is_ascii() => character.is_ascii_alphanumeric() || character == '_',
            _ => !self.is_gringo && (character.is_alphanumeric() || is_combining_mark(character)),
        }
    }

    fn word(&self, rest: &str) -> usize {
        let ascii = rest.bytes().take_while(|&byte| IS_ASCII_WORD[usize::from(byte)]).count();
        rest[ascii..]
            .find(|character| !self.is_in_word(character))
            .map_or(rest.len(), |at| ascii + at)
    }

    /// The length of the `:sqrt` in Vadalog's `math:sqrt(X)`, or 0.
    fn library_function(&self, rest: &str) -> usize {
        let length = rest.strip_prefix(':').map_or(0, |name| self.word(name));
        if length > 0 && rest[1 + length..].trim_start().starts_with('(') { 1 + length } else { 0 }
    }

    /// The length of a number with any attached characters, so that `1.5`, `2x` or a date is
    /// validated as one token.
    fn number(&self, rest: &str) -> usize {
        if !self.is_gringo && starts_with_date(rest) {
            return "2000-01-01".len();
        }
        let mut length = self.word(rest);
        if let [b'.', b'0'..=b'9', ..] = rest.as_bytes()[length..] {
            length += 1 + self.word(&rest[length + 1..]);
        }
        let has_exponent = !self.is_gringo && rest[..length].ends_with(['e', 'E']);
        if let (true, [b'+' | b'-', b'0'..=b'9', ..]) = (has_exponent, &rest.as_bytes()[length..]) {
            length += 1 + self.word(&rest[length + 1..]);
        }
        length
    }

    fn sign(&self, rest: &str) -> Option<usize> {
        const PAIRS: [&str; 15] = [
            ":-", ":~", "..", "**", "==", "!=", "<>", "<=", ">=", "&&", "||", "?-", "\\+", "//",
            "/*",
        ];
        let pair = rest.get(..2)?;
        let is_pair = match pair {
            "<-" => !self.is_gringo,
            // gringo has `||X|-1|`.
            "||" if self.is_gringo => false,
            _ => PAIRS.contains(&pair),
        };
        is_pair.then_some(2)
    }
}

fn word_kind(word: &str) -> TokenKind {
    match word.trim_start_matches(['_', '\'']).chars().next() {
        Some(letter) if letter.is_uppercase() => TokenKind::Variable,
        Some(letter) if letter.is_alphabetic() => TokenKind::Name,
        _ if word == "_" => TokenKind::Wildcard,
        _ => TokenKind::Sign,
    }
}

fn is_numbered_wildcard(word: &str) -> bool {
    word.strip_prefix('_').is_some_and(|digits| digits.bytes().all(|it| it.is_ascii_digit()))
}

fn line_length(rest: &[u8]) -> usize {
    memchr::memchr(b'\n', rest).unwrap_or(rest.len())
}

fn string(rest: &str) -> (TokenKind, usize) {
    let mut is_escaped = false;
    for (index, byte) in rest.bytes().enumerate().skip(1) {
        match byte {
            b'\n' => return (TokenKind::UnclosedString, index),
            b'"' if !is_escaped => return (TokenKind::String, index + 1),
            _ => is_escaped = byte == b'\\' && !is_escaped,
        }
    }
    (TokenKind::UnclosedString, rest.len())
}

/// The length of a `%* *%` comment. As in gringo they nest, and a `%` in one hides its line.
fn block_comment(rest: &str) -> Option<usize> {
    let (mut length, mut depth) = (2, 1_usize);
    while depth > 0 {
        (length, depth) = match &rest.as_bytes()[length..] {
            [] => return None,
            [b'*', b'%', ..] => (length + 2, depth - 1),
            [b'%', b'*', ..] => (length + 2, depth + 1),
            line @ [b'%', ..] => (length + line_length(line), depth),
            _ => (length + 1, depth),
        };
    }
    Some(length)
}
