//! Decodes the bytes of source files and tables into text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::Encoding;

use super::Language;
use crate::theory::{Diagnostic, Position};

/// How many non-ASCII bytes a guess is based on. A table repeats its characters, and thousands of `£`
/// would add up to strong evidence for Shift_JIS.
const MAX_EVIDENCE_BYTES: usize = 100;

/// Decodes a source file into text with `\n` line ends. An error names the line and the likely
/// encoding.
pub(crate) fn decode(name: &str, bytes: Vec<u8>) -> Result<String, Diagnostic> {
    let language = Language::of(name).unwrap_or(Language::Spl);
    unicode(name, bytes, |bytes| ignoring_comments(bytes, language)).map(into_normalized)
}

/// Decodes a table. Bytes that are not Unicode are read in the given encoding. Without one, the
/// encoding is guessed, and a warning names the guess.
pub(crate) fn decode_table(
    name: &str,
    bytes: Vec<u8>,
    given: Option<&'static Encoding>,
) -> Result<(String, Option<Diagnostic>), Diagnostic> {
    let mut warning = None;
    let text = unicode(name, bytes, |bytes| {
        let encoding = given.map_or_else(|| guess_encoding(bytes), Ok)?;
        if given.is_none() {
            let message = format!("the file is not UTF-8, and is read as {}", encoding.name());
            let hint = "save it as UTF-8, or name its encoding with --encoding";
            let guessed = Diagnostic::warning("guessed-encoding", message).with_hint(hint);
            warning = Some(guessed.at(name, Position::default()));
        }
        let (text, has_errors) = encoding.decode_without_bom_handling(bytes);
        match text.split_once(char::REPLACEMENT_CHARACTER).filter(|_| has_errors) {
            Some((before, _)) => {
                Err(undecodable(before, &format!("this is not {}", encoding.name())))
            }
            None => Ok(text.into()),
        }
    })?;
    // If rows end in `\n` alone, a `\r` inside a cell is data and must be kept.
    let first_end = text.bytes().find(|byte| b"\r\n".contains(byte));
    let is_normalized = first_end == Some(b'\n') && !text.starts_with('\u{feff}');
    Ok((if is_normalized { text } else { into_normalized(text) }, warning))
}

/// Refuses binary data and damaged UTF-8, for which any guess would give wrong text.
fn guess_encoding(bytes: &[u8]) -> Result<&'static Encoding, Diagnostic> {
    let (mut stray, mut well_formed) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        stray += chunk.invalid().len();
        well_formed += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
    }
    // Other encodings may contain a few valid UTF-8 sequences by chance, but not a majority.
    let cause = match bytes.contains(&0) {
        true => "the file looks like binary data",
        false if well_formed >= stray || bytes.starts_with("\u{feff}".as_bytes()) => {
            "the file is UTF-8 elsewhere, but not here"
        }
        false => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            let mut evidence = (0..bytes.len()).filter(|&at| !bytes[at].is_ascii());
            let end = evidence.nth(MAX_EVIDENCE_BYTES).unwrap_or(bytes.len());
            detector.feed(&bytes[..end], end == bytes.len());
            // A Western domain makes Windows-1252 win unless the evidence is strong. Without this
            // hint, a file whose only special character is `£` would be read as Polish.
            return Ok(detector.guess(Some(b"uk"), Utf8Detection::Deny));
        }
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
pub(crate) fn normalize_line_ends(text: &str) -> Cow<'_, str> {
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
