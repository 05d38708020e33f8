//! Completes predicates, labels, functions, variables and keywords.

use std::collections::{BTreeMap, BTreeSet};
use std::ptr;

use lsp_types::{
    CompletionItem, CompletionItemKind, CompletionItemTextEdit, Documentation, MarkupContent,
    TextEdit,
};

use super::hover::{describe_predicate, describe_statement};
use super::index::{Cursor, Occurrence, declares};
use crate::syntax::NameKind;
use crate::syntax::cursor::{Expected, PREMISE_WORDS, expected_after, spell_name};
use crate::theory::{LabelReference, Operator};

/// Lists all that may stand at the cursor. The editor filters the list as the user types.
pub(super) fn complete(cursor: Cursor<'_>) -> Option<Vec<CompletionItem>> {
    let before = &cursor.file.parsed.text.as_str()[..cursor.offset];
    let (word, expected) = match cursor.file.is_spl() {
        true => expected_after(before)?,
        false => {
            let earlier = before.trim_end_matches(|it: char| it.is_alphanumeric() || it == '_');
            (&before[earlier.len()..], Expected::Predicate)
        }
    };
    let keyword = |word: &str| item(word.into(), CompletionItemKind::Keyword, None);
    let mut items: Vec<_> = match expected {
        Expected::Keyword(words) => words.into_iter().map(keyword).collect(),
        Expected::Label => labels(cursor, cursor.index.occurrences()),
        Expected::OwnLabel => labels(cursor, own_occurrences(cursor)),
        Expected::Predicate => predicates(cursor),
        Expected::Premise => {
            predicates(cursor).into_iter().chain(PREMISE_WORDS.map(keyword)).collect()
        }
        Expected::Function => functions(cursor),
        Expected::Variable(names) => (BTreeSet::from_iter(names).iter())
            .map(|name| item(name.to_string(), CompletionItemKind::Variable, None))
            .collect(),
    };
    // An editor's own idea of a word may end at `-` or `.`, so each item says what it replaces.
    let range = cursor.file.parsed.text.range(&(cursor.offset - word.len()..cursor.offset));
    for item in &mut items {
        let edit = TextEdit { range, new_text: item.label.clone() };
        item.text_edit = Some(CompletionItemTextEdit::TextEdit(edit));
    }
    Some(items)
}

fn item(label: String, kind: CompletionItemKind, about: Option<MarkupContent>) -> CompletionItem {
    let documentation = about.map(Documentation::MarkupContent);
    CompletionItem { label, kind: Some(kind), documentation, ..CompletionItem::default() }
}

fn own_occurrences(Cursor { file, .. }: Cursor<'_>) -> impl Iterator<Item = Occurrence<'_>> {
    file.parsed.outline.mentions.iter().map(move |mention| Occurrence { file, mention })
}

fn predicates(cursor: Cursor<'_>) -> Vec<CompletionItem> {
    let tables = cursor.index.tables.iter().map(|it| (&it.1, Vec::new()));
    let mut by_name = BTreeMap::from_iter(tables);
    // The parser takes the unfinished word for a predicate too.
    let unfinished = cursor.occurrence();
    for it in cursor.index.occurrences().filter(|it| it.mention.kind == NameKind::Predicate) {
        if !unfinished.is_some_and(|unfinished| ptr::eq(unfinished.mention, it.mention)) {
            by_name.entry(&it.mention.name).or_default().push(it);
        }
    }
    let items = by_name.into_iter().map(|(name, all)| {
        let label = if cursor.file.is_spl() { spell_name(name) } else { name.to_string() };
        item(label, CompletionItemKind::Struct, Some(describe_predicate(cursor.index, name, &all)))
    });
    items.collect()
}

/// A label gets the name of its source wherever the label alone would not refer to its rule.
fn labels<'i>(
    cursor: Cursor<'i>,
    occurrences: impl Iterator<Item = Occurrence<'i>>,
) -> Vec<CompletionItem> {
    let rules = occurrences.filter(|it| declares(it.mention, NameKind::Label)).map(|rule| {
        let alone = LabelReference { source: None, label: rule.mention.name.clone() };
        let label = match cursor.index.resolve(cursor.file, &alone) {
            Some(file) if file.name == rule.file.name => spell_name(&alone.label),
            _ => spell_name(&format!("{}#{}", rule.file.name, &*alone.label)),
        };
        item(label, CompletionItemKind::Reference, Some(describe_statement(rule)))
    });
    rules.collect()
}

fn functions(cursor: Cursor<'_>) -> Vec<CompletionItem> {
    let function = |name: &str, about| item(name.into(), CompletionItemKind::Function, about);
    let defined = own_occurrences(cursor).filter(|it| declares(it.mention, NameKind::Function));
    let defined = defined.map(|it| function(&it.mention.name, Some(describe_statement(it))));
    let built_in = Operator::all().map(Operator::name).chain(["if", "now"]);
    defined.chain(built_in.map(|name| function(name, None))).collect()
}
