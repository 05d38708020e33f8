//! Answers an editor's questions about one place in a text that may be unfinished.

use super::lexer::{Form, Keyword, Lexer, StatementKind, is_space, starts_statement};
use super::parser::lenient_name;
use super::printer::{Label, write_quoted};
use crate::syntax::MAX_NESTING;
use crate::syntax::report::Report;
use crate::theory::{ArgumentSort, Symbol};

/// Stands for the word at the cursor. The character is one for private use.
const CURSOR: &str = "\u{e000}";

/// What may be written at a place.
pub(crate) enum Expected {
    /// One of these fixed words.
    Keyword(Vec<&'static str>),
    /// The label of a rule in any source.
    Label,
    /// The label of a rule in this source.
    OwnLabel,
    Predicate,
    /// A predicate, or one of the [`PREMISE_WORDS`].
    Premise,
    /// A built-in function or condition, or a definition.
    Function,
    /// A variable. The list has those that the statement uses before the cursor.
    Variable(Vec<Symbol>),
}

pub(crate) const PREMISE_WORDS: [&str; 11] =
    ["and", "or", "not", "unless", "bind", "test", "agg", "during", "must", "may", "forbidden"];

/// A list that encloses the cursor.
#[derive(Clone, Copy)]
struct Enclosing<'t> {
    first_word: &'t str,
    /// The index of the item that holds the cursor.
    item: usize,
}

/// The word that is being typed at the end of `before`, without any `~`, and what it may become.
///
/// Returns `None` in a comment, in a string, and where any constant may stand.
pub(crate) fn expected_after(before: &str) -> Option<(&str, Expected)> {
    let earlier = before.trim_end_matches(|it| !is_space(it) && !"()\";".contains(it));
    let word = before[earlier.len()..].trim_start_matches('~');
    let mut lines = earlier.rmatch_indices('\n').map(|(end, _)| end + 1);
    let start = lines.find(|&line| starts_statement(&earlier[line..])).unwrap_or(0);
    // The lexer returns only complete forms, and skips each `)` that is too many.
    let completed = [&earlier[start..], CURSOR, &")".repeat(MAX_NESTING)].concat();
    let mut lexer = Lexer::new(&completed, MAX_NESTING);
    while let Some(form) = lexer.next(&mut Report::default()) {
        if form.0.last().is_some_and(|it| it.text == CURSOR) {
            let variables = form.descendants().filter_map(Form::variable).map(Symbol::new);
            return match word.starts_with('?') {
                true => Some((word, Expected::Variable(variables.collect()))),
                false => Some((word, expected_in(&path_to_last_word(form))?)),
            };
        }
    }
    None
}

/// The lists around the last word of a statement, outermost first and without `claims` blocks.
fn path_to_last_word(mut form: Form<'_>) -> Vec<Enclosing<'_>> {
    let mut path = Vec::new();
    while let Some((item, last)) = form.items().enumerate().last() {
        let first_word = form.call().map_or("", |it| it.0);
        if !path.is_empty() || StatementKind::of(first_word) != Some(StatementKind::Claims) {
            path.push(Enclosing { first_word, item });
        }
        form = last;
    }
    path
}

fn expected_in(path: &[Enclosing<'_>]) -> Option<Expected> {
    use StatementKind as Kind;
    let keywords = |words: &[&'static str]| Some(Expected::Keyword(words.to_vec()));
    let (statement, item) = (path.first()?, path.last()?.item);
    match (Kind::of(statement.first_word), path.len(), item) {
        (_, 1, 0) => Some(Expected::Keyword(Kind::words().collect())),
        (Some(Kind::Prefer), 1, _) => Some(Expected::Label),
        (Some(Kind::Meta), 1, 1) => Some(Expected::OwnLabel),
        (Some(Kind::Meta), 2, 0) => {
            keywords(&["description", "says", "otherwise", "source", "allow"])
        }
        (Some(Kind::Input | Kind::Sealed | Kind::OnDemand), 1, _)
        | (Some(Kind::Predicate | Kind::Columns | Kind::Given), 1, 1)
        | (Some(Kind::Unique), 2, 0) => Some(Expected::Predicate),
        (Some(Kind::Predicate), 3, 1) if statement.item == 2 => {
            Some(Expected::Keyword(ArgumentSort::NAMES.iter().map(|it| it.0).collect()))
        }
        (Some(Kind::Define), _, 0) if statement.item == 2 => Some(Expected::Function),
        (Some(Kind::Scenario), 2, 0) => keywords(&["given", "expect", "at"]),
        (Some(Kind::Scenario), ..) => expected_in_body(&path[1..]),
        (Some(Kind::Decision), 2, 0) => keywords(&["input", "output", "impossible"]),
        (Some(Kind::Decision), 3.., _) if path[1].first_word == "output" => {
            expected_in_body(&path[2..])
        }
        (Some(Kind::Decision), 3.., _) if path[1].first_word == "impossible" => {
            expected_in_body(&path[1..])
        }
        // The first word after `normally` is usually a new label.
        (Some(Kind::Always | Kind::Normally | Kind::Except | Kind::Never), 1, 1) => None,
        (Some(kind), ..) if kind.is_parallel() => expected_in_body(path),
        _ => None,
    }
}

/// `path` starts with the list that holds the body, the head or the fact.
fn expected_in_body(path: &[Enclosing<'_>]) -> Option<Expected> {
    let holds_premises = |list: &Enclosing<'_>| {
        use Keyword::{Aggregate, And, During, Modal, Not, Or, Unless};
        let keyword = Keyword::of(list.first_word);
        matches!(keyword, Some(And | Or | Not | Unless | During | Modal | Aggregate))
    };
    match path.get(1..)? {
        [outer @ .., Enclosing { item: 0, .. }] if outer.iter().all(holds_premises) => {
            Some(Expected::Premise)
        }
        [.., Enclosing { item: 0, .. }] => Some(Expected::Function),
        lists => lists.iter().all(holds_premises).then_some(Expected::Predicate),
    }
}

/// The length in bytes of the word, string or list that `text` starts with, if that is complete.
pub(crate) fn form_length(text: &str) -> Option<usize> {
    let (mut lexer, mut report) = (Lexer::new(text, MAX_NESTING), Report::default());
    let start = lexer.next(&mut report)?.position();
    ((start.line, start.column) == (1, 1)).then(|| lexer.offset())
}

/// The name that a text spells, if the text is exactly one word or one string.
pub(crate) fn parse_name(text: &str) -> Option<Symbol> {
    let mut lexer = Lexer::new(text, MAX_NESTING);
    let form = lexer.next(&mut Report::default())?;
    lenient_name(form).filter(|_| form.text() == text)
}

/// A spelling of a name that is valid as a label, and as a predicate with any number of arguments.
pub(crate) fn spell_name(name: &str) -> String {
    if Keyword::of(name).is_none() && !name.starts_with(['~', ':']) {
        return Label(name).to_string();
    }
    let mut quoted = String::new();
    write_quoted(&mut quoted, name, |_| false).expect("a string accepts every write");
    quoted
}
