//! Formats a document as `ceteris fmt` does.

use lsp_types::TextEdit;

use super::text::Text;
use super::workspace::Document;
use crate::sources::{self, SourceOrigin};
use crate::syntax::{self, Language, ParseOptions};

/// Returns `None` for a text that has errors, and for any language but SPL.
pub(super) fn format(document: &Document, options: ParseOptions) -> Option<Vec<TextEdit>> {
    let name = document.path.to_string_lossy();
    if Language::of(&name).is_some_and(|it| it != Language::Spl) {
        return None;
    }
    // Unlike the formatter, the loader bounds the work of constant expressions.
    sources::parse(&name, &document.text, SourceOrigin::File(options)).ok()?;
    let formatted = syntax::format_spl(&name, &document.text, options).ok()?;
    let edit = (*formatted != *document.text).then(|| TextEdit {
        range: Text::new(document.text.to_string()).range(&(0..document.text.len())),
        new_text: formatted.replace('\n', document.line_end),
    });
    Some(Vec::from_iter(edit))
}
