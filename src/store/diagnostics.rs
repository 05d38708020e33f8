//! Lists of diagnostics as bytes.

use super::Result;
use super::bytes::{Reader, put_sized, put_varint};
use crate::theory::{Diagnostic, Position, Severity};

pub(super) fn put(out: &mut Vec<u8>, diagnostics: &[Diagnostic]) {
    put_varint(out, diagnostics.len() as u64);
    diagnostics.iter().for_each(|diagnostic| put_diagnostic(out, diagnostic));
}

pub(super) fn read(reader: &mut Reader<'_>, severity: Severity) -> Result<Vec<Diagnostic>> {
    (0..reader.varint::<u64>()?).map(|_| read_diagnostic(reader, severity)).collect()
}

fn put_diagnostic(out: &mut Vec<u8>, diagnostic: &Diagnostic) {
    let Diagnostic { code, message, source, position, hint, .. } = diagnostic;
    for text in [code, &message[..], source, hint.as_deref().unwrap_or_default()] {
        put_sized(out, text.as_bytes());
    }
    put_varint(out, position.line.into());
    put_varint(out, position.column.into());
}

fn read_diagnostic(reader: &mut Reader<'_>, severity: Severity) -> Result<Diagnostic> {
    Ok(Diagnostic {
        severity,
        code: reader.sized_text()?.into(),
        message: reader.sized_text()?,
        source: reader.sized_text()?,
        hint: Some(reader.sized_text()?).filter(|hint| !hint.is_empty()),
        position: Position { line: reader.varint()?, column: reader.varint()? },
    })
}
