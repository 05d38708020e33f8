//! Describes a name in Markdown, for a hover or for an item of a completion list.

use std::collections::BTreeMap;

use lsp_types::{Contents, Hover, MarkupContent, MarkupKind};

use super::index::{Cursor, Index, Occurrence, declares};
use crate::syntax::{Mention, NameKind, Role, cursor};
use crate::theory::access::REQUEST_PREDICATES;
use crate::theory::{Declaration, Symbol};

/// The most statements, rules or files that one part of a description lists.
const MAX_LISTED: usize = 10;
/// The most bytes of a statement that a description quotes.
const MAX_QUOTED: usize = 2000;

pub(super) fn hover(cursor: Cursor<'_>) -> Option<Hover> {
    let target = cursor.occurrence()?;
    let all: Vec<_> = cursor.index.occurrences_of(target).collect();
    let contents = match target.mention.kind {
        NameKind::Predicate => describe_predicate(cursor.index, &target.mention.name, &all),
        NameKind::Label | NameKind::Function => {
            describe_statement(*all.iter().find(|it| it.mention.role == Role::Declaration)?)
        }
        NameKind::Variable => return None,
    };
    Some(Hover {
        contents: Contents::MarkupContent(contents),
        range: Some(target.location().range),
    })
}

/// Describes the rule or the definition that a mention declares.
pub(super) fn describe_statement(declaration: Occurrence<'_>) -> MarkupContent {
    let mut paragraphs = vec![code_block(&statement_text(declaration))];
    let notes = declaration.file.parsed.outline.notes.get(&declaration.mention.name);
    if let Some(notes) = notes.filter(|_| declaration.mention.kind == NameKind::Label) {
        paragraphs.extend(notes.description.as_deref().map(plain));
        let entries = [
            ("Says", notes.says.as_ref().map(|it| &it.0)),
            ("Otherwise", notes.otherwise.as_ref().map(|it| &it.0)),
            ("Source", notes.source.as_ref()),
        ];
        let given = entries.into_iter().filter_map(|(key, text)| Some((key, plain(text?))));
        paragraphs.extend(given.map(|(key, text)| format!("{key}: {text}")));
    }
    paragraphs.push(format!("In {}.", plain(&declaration.place())));
    markdown(&paragraphs)
}

/// Describes a predicate, from all its mentions.
pub(super) fn describe_predicate(
    index: &Index,
    name: &Symbol,
    all: &[Occurrence<'_>],
) -> MarkupContent {
    let with_role = |role| all.iter().copied().filter(move |it| it.mention.role == role);
    let declaring = [Role::Declaration, Role::Field, Role::Input, Role::Property];
    let declarations = declaring.into_iter().flat_map(with_role).take(MAX_LISTED);
    let built_in = REQUEST_PREDICATES.iter().filter(|it| it.predicate == *name);
    let statements: Vec<_> =
        built_in.map(declaration_text).chain(declarations.map(statement_text)).collect();
    let mut paragraphs = vec![match statements.is_empty() {
        true => code_block(&cursor::spell_name(name)),
        false => code_block(&statements.join("\n")),
    }];
    let descriptions =
        index.theories.values().filter_map(|it| it.parsed.outline.descriptions.get(name));
    paragraphs.extend(descriptions.take(MAX_LISTED).map(|it| plain(it)));
    paragraphs.extend(list("Rules", with_role(Role::Head), rule_summary));

    let mut fact_counts = BTreeMap::<_, usize>::new();
    with_role(Role::Fact).for_each(|it| *fact_counts.entry(&it.file.name).or_default() += 1);
    let written = fact_counts.into_iter().map(|(file, count)| format!("{count} in {file}"));
    let tables =
        index.tables_of(name).filter_map(|path| Some(path.file_name()?.display().to_string()));
    paragraphs.extend(list("Facts", written.chain(tables), |it| plain(&it)));
    markdown(&paragraphs)
}

/// The label, the place and the description of the rule that has this head.
fn rule_summary(head: Occurrence<'_>) -> String {
    let outline = &head.file.parsed.outline;
    let before = outline.mentions.partition_point(|it| it.span.start < head.mention.span.start);
    let in_rule = |it: &&Mention| it.statement == head.mention.statement;
    let mut earlier = outline.mentions[..before].iter().rev().take_while(in_rule);
    let Some(Mention { name: label, .. }) = earlier.find(|it| declares(it, NameKind::Label)) else {
        return plain(&head.place());
    };
    let summary = format!("{} ({})", label.as_str(), head.place());
    match outline.notes.get(label).and_then(|it| it.description.as_ref()) {
        Some(description) => plain(&format!("{summary}: {description}")),
        None => plain(&summary),
    }
}

fn statement_text(Occurrence { file, mention }: Occurrence<'_>) -> String {
    let text = &file.parsed.text;
    let rest = &text.as_str()[text.offset_of_parsed(mention.statement)..];
    let rest = &rest[..rest.floor_char_boundary(MAX_QUOTED)];
    match cursor::form_length(rest).filter(|_| file.is_spl()) {
        Some(length) => rest[..length].to_owned(),
        None => rest.lines().next().unwrap_or_default().to_owned(),
    }
}

fn declaration_text(declaration: &Declaration) -> String {
    let arguments = declaration.arguments.iter().map(|it| format!("({} {})", &*it.name, it.sort));
    format!("(predicate {} ({}))", &*declaration.predicate, Vec::from_iter(arguments).join(" "))
}

/// A titled list of the first few items. `None` if there are no items.
fn list<T>(
    title: &str,
    mut items: impl Iterator<Item = T>,
    to_markdown: impl Fn(T) -> String,
) -> Option<String> {
    let mut lines: Vec<_> = items.by_ref().take(MAX_LISTED).map(to_markdown).collect();
    lines.extend(Some(items.count()).filter(|&it| it > 0).map(|more| format!("and {more} more")));
    (!lines.is_empty()).then(|| format!("{title}:\n- {}", lines.join("\n- ")))
}

fn markdown(paragraphs: &[String]) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value: paragraphs.join("\n\n") }
}

/// The fence is longer than any run of backticks in the code, so the code cannot end the block.
fn code_block(code: &str) -> String {
    let longest_run = code.split(|it| it != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest_run.max(2) + 1);
    format!("{fence}spl\n{code}\n{fence}")
}

/// Escapes a user's text, so that it shows as one line without links, images or HTML.
fn plain(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars() {
        escaped.extend("\\`*_[]<>&#|~".contains(character).then_some('\\'));
        escaped.push(if character.is_control() { ' ' } else { character });
    }
    escaped
}
