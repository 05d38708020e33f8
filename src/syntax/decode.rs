//! Decodes the bytes of source files and tables into text.

use std::borrow::Cow;

use super::Language;
use crate::theory::{Diagnostic, Position};

/// Decodes a source file into text with `\n` line ends. An error names the line and the likely
/// encoding.
pub(crate) fn decode(name: &str, bytes: Vec<u8>) -> Result<String, Diagnostic> {
    let language = Language::of(name).unwrap_or(Language::Spl);
    unicode(name, bytes, |bytes| ignoring_comments(bytes, language)).map(into_normalized)
}

/// Decodes a table. Bytes that are not Unicode are read as Windows-1252, which spreadsheets often
/// use.
pub(crate) fn decode_table(name: &str, bytes: Vec<u8>) -> Result<String, Diagnostic> {
    let is_workbook = bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0");
    if is_workbook {
        let error = Diagnostic::error("encoding", "this is a workbook or an archive, not text");
        return Err(error.at(name, Position::default()).with_hint("save the sheet as CSV"));
    }
    let text = unicode(name, bytes, from_windows_1252)?;
    // If rows end in `\n` alone, a `\r` inside a cell is data and must be kept.
    let first_end = text.bytes().find(|byte| b"\r\n".contains(byte));
    Ok(if first_end == Some(b'\n') && !text.starts_with('\u{feff}') {
        text
    } else {
        into_normalized(text)
    })
}

fn from_windows_1252(bytes: &[u8]) -> Result<String, Diagnostic> {
    let (mut stray, mut well_formed) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        stray += chunk.invalid().len();
        well_formed += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
    }
    // Windows-1252 text may contain a few valid UTF-8 sequences by chance, but not a majority.
    let cause = match bytes.contains(&0) {
        true => "the file looks like binary data",
        false if well_formed >= stray || bytes.starts_with("\u{feff}".as_bytes()) => {
            "the file is UTF-8 elsewhere, but not here"
        }
        false => return Ok(encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.into()),
    };
    Err(undecodable(bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()), cause))
}

fn unicode(
    name: &str,
    bytes: Vec<u8>,
    otherwise: impl FnOnce(&[u8]) -> Result<String, Diagnostic>,
) -> Result<String, Diagnostic> {
    let text = match bytes[..] {
        [0xFF, 0xFE, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, ..]
        | [1..0x80, 0, 0, 0, ..]
        | [0, 0, 0, 1..0x80, ..] => Err(undecodable("", "the file looks like UTF-32")),
        [0xFF, 0xFE, ..] | [1..0x80, 0, ..] => from_utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..0x80, ..] => from_utf16(&bytes, u16::from_be_bytes),
        _ => String::from_utf8(bytes).or_else(|error| otherwise(error.as_bytes())),
    };
    text.map_err(|error| Diagnostic { source: name.to_owned(), ..error })
}

fn into_normalized(text: String) -> String {
    match normalize_line_ends(&text) {
        Cow::Borrowed(same) if same.len() == text.len() => text,
        changed => changed.into_owned(),
    }
}

/// The text without a byte-order mark, and with `\n` for every line end.
pub(super) fn normalize_line_ends(text: &str) -> Cow<'_, str> {
    let text = text.trim_start_matches('\u{feff}');
    match memchr::memchr(b'\r', text.as_bytes()) {
        Some(_) => text.replace("\r\n", "\n").replace('\r', "\n").into(),
        None => text.into(),
    }
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Diagnostic> {
    const CAUSE: &str = "the file looks like UTF-16, but is damaged here";
    let (pairs, rest) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| undecodable(&text, CAUSE))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(undecodable(&text, CAUSE)) }
}

/// Reads UTF-8 in which comments may hold any bytes.
fn ignoring_comments(bytes: &[u8], language: Language) -> Result<String, Diagnostic> {
    let mut text = String::with_capacity(bytes.len());
    let mut context = Context::Code;
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        context =
            chunk.valid().bytes().fold(context, |context, byte| context.after(byte, language));
        let Some(&byte) = chunk.invalid().first() else { continue };
        context = context.after(byte, language);
        if !matches!(context, Context::LineComment | Context::BlockComment) {
            let likely = if bytes.contains(&0) { "binary data" } else { "Windows-1252 or Latin-1" };
            let cause = format!("byte 0x{byte:02X} is not UTF-8; the file looks like {likely}");
            return Err(undecodable(&text, &cause));
        }
        text.push(char::REPLACEMENT_CHARACTER);
    }
    Ok(text)
}

/// A minimal lexer state, which tracks only whether a byte is inside a comment or a string.
#[derive(Clone, Copy)]
enum Context {
    Code,
    String,
    Escape,
    AfterPercent,
    LineComment,
    BlockComment,
    AfterStar,
}

impl Context {
    fn after(self, byte: u8, language: Language) -> Self {
        match (self, byte, language) {
            (Self::Code, b'"', _) | (Self::Escape, ..) => Self::String,
            (Self::Code, b';', Language::Spl) | (Self::Code, b'%', Language::Vadalog) => {
                Self::LineComment
            }
            (Self::Code, b'%', Language::Gringo) => Self::AfterPercent,
            (Self::String, b'\\', _) => Self::Escape,
            (Self::String, b'"', _)
            | (Self::AfterPercent | Self::LineComment, b'\n' | b'\r', _)
            | (Self::AfterStar, b'%', _) => Self::Code,
            (Self::BlockComment | Self::AfterStar, b'*', _) => Self::AfterStar,
            (Self::AfterPercent, b'*', _) | (Self::AfterStar, ..) => Self::BlockComment,
            (Self::AfterPercent, ..) => Self::LineComment,
            _ => self,
        }
    }
}

/// An encoding error at the position just after the text `before`.
fn undecodable(before: &str, cause: &str) -> Diagnostic {
    let before = normalize_line_ends(before);
    let last_line = before.rsplit('\n').next().unwrap_or_default();
    let position = Position {
        line: before.matches('\n').count() as u32 + 1,
        column: last_line.chars().count() as u32 + 1,
    };
    // The line cannot be quoted later without a decoded text, so the message includes its start.
    let shown = &last_line[last_line.floor_char_boundary(last_line.len().saturating_sub(40))..];
    let message = if shown.is_empty() { cause.into() } else { format!("after `{shown}`: {cause}") };
    Diagnostic::error("encoding", message).at("", position).with_hint("save the file as UTF-8")
}
