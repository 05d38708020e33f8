//! Lays SPL out in one style. Only white space between words changes.

use super::form::Kind;
use super::lexer::Lexer;
use super::report::Report;
use super::statement::parse;
use super::vocabulary::{Keyword, Statement, is_space};
use crate::syntax::ParseOptions;
use crate::theory::Diagnostic;

const WIDTH: usize = 100;

enum Shape<'t> {
    Word(&'t str),
    Comment(&'t str),
    List(Vec<Item<'t>>),
}

struct Item<'t> {
    shape: Shape<'t>,
    /// How many lines end between it and what comes before.
    breaks: usize,
    /// On one line; more than [`WIDTH`] if it cannot stand on one.
    width: usize,
}

impl<'t> Item<'t> {
    fn new(shape: Shape<'t>, breaks: usize) -> Self {
        let width = match &shape {
            Shape::Word(text) if !text.contains('\n') => text.chars().count(),
            Shape::List(items) if !is_block(items) => {
                items.iter().map(|it| it.width + 1).sum::<usize>().max(1) + 1
            }
            _ => WIDTH + 1,
        };
        Self { shape, breaks, width }
    }

    fn word(&self) -> Option<&'t str> {
        if let Shape::Word(text) = self.shape { Some(text) } else { None }
    }

    fn is_comment(&self) -> bool {
        matches!(self.shape, Shape::Comment(_))
    }
}

/// Whether a list holds statements, each of which gets a line.
fn is_block(items: &[Item<'_>]) -> bool {
    let statement = items.first().and_then(Item::word).and_then(Statement::of);
    matches!(statement, Some(Statement::Claims | Statement::Scenario))
        && items.iter().any(|it| it.word().is_none())
}

/// The text, which has `\n` for line ends, in the one style.
pub(crate) fn lay_out(
    name: &str,
    text: &str,
    options: ParseOptions,
) -> Result<String, Vec<Diagnostic>> {
    parse(name, text, options)?;
    let mut page = Page::default();
    for (index, item) in read(text, options).iter().enumerate() {
        if index > 0 && item.is_comment() && item.breaks == 0 {
            page.push(" ");
        } else if index > 0 {
            page.new_line(item.breaks > 1, 0);
        }
        page.item(item, 0);
    }
    page.push(if page.text.is_empty() { "" } else { "\n" });
    Ok(page.text)
}

/// The lexer says what the words are. Between them are only parentheses, space and comments.
fn read(text: &str, options: ParseOptions) -> Vec<Item<'_>> {
    let (mut lexer, mut lengths) = (Lexer::new(text, options.max_nesting), Vec::new());
    while let Some(form) = lexer.next(&mut Report::default()) {
        match form.is_list() {
            true => lengths
                .extend(form.0.iter().filter(|it| it.kind != Kind::List).map(|it| it.text.len())),
            false => lexer.skip_line(),
        }
    }
    let (mut lengths, mut open, mut items) = (lengths.into_iter(), Vec::new(), Vec::new());
    let (mut rest, mut breaks) = (text, 0);
    while let Some(first) = rest.chars().next() {
        let mut length = first.len_utf8();
        match first {
            _ if is_space(first) => breaks += usize::from(first == '\n'),
            '(' => open.push((std::mem::take(&mut items), breaks)),
            ')' => {
                let (enclosing, breaks) = open.pop().unwrap_or_default();
                let list = Shape::List(std::mem::replace(&mut items, enclosing));
                items.push(Item::new(list, breaks));
            }
            // Outside any list, a word can only start a `#lang` line.
            _ if first == ';' || open.is_empty() => {
                length = rest.find('\n').unwrap_or(rest.len());
                items.push(Item::new(Shape::Comment(rest[..length].trim_end()), breaks));
            }
            _ => {
                length = lengths.next().expect("the lexer has read this word");
                items.push(Item::new(Shape::Word(&rest[..length]), breaks));
            }
        }
        breaks = if is_space(first) { breaks } else { 0 };
        rest = &rest[length..];
    }
    items
}

#[derive(Default)]
struct Page {
    text: String,
    column: usize,
}

impl Page {
    fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.column = match text.rsplit_once('\n') {
            Some((_, last)) => last.chars().count(),
            None => self.column + text.chars().count(),
        };
    }

    fn new_line(&mut self, is_after_blank: bool, margin: usize) {
        self.push(if is_after_blank { "\n\n" } else { "\n" });
        self.push(&" ".repeat(margin));
    }

    /// `closers` is the number of `)` that follow on its last line.
    fn item(&mut self, item: &Item<'_>, closers: usize) {
        match &item.shape {
            Shape::Word(text) | Shape::Comment(text) => self.push(text),
            Shape::List(items) if self.column + item.width + closers <= WIDTH => {
                self.push("(");
                for (index, inner) in items.iter().enumerate() {
                    self.push(if index > 0 { " " } else { "" });
                    self.item(inner, 0);
                }
                self.push(")");
            }
            Shape::List(items) => self.broken_list(items, closers),
        }
    }

    /// Leading words fill their lines, and each further item gets its own.
    fn broken_list(&mut self, items: &[Item<'_>], closers: usize) {
        let first = items.first().and_then(Item::word);
        let hangs = matches!(
            first.and_then(Keyword::of),
            Some(Keyword::And | Keyword::Or | Keyword::Unless | Keyword::Not)
        );
        let margin = self.column + 2 + first.filter(|_| hangs).map_or(0, str::len);
        self.push("(");
        for (index, item) in items.iter().enumerate() {
            let closers = if index + 1 == items.len() { closers + 1 } else { 0 };
            if let Some(previous) = index.checked_sub(1).map(|it| &items[it]) {
                let stays = match item.shape {
                    _ if previous.is_comment() => false,
                    Shape::Comment(_) => item.breaks == 0,
                    _ if hangs => index == 1,
                    Shape::Word(_) => {
                        previous.word().is_some() && self.column + 1 + item.width + closers <= WIDTH
                    }
                    Shape::List(_) => false,
                };
                match stays {
                    true => self.push(" "),
                    false => self.new_line(item.breaks > 1 && item.word().is_none(), margin),
                }
            }
            self.item(item, closers);
        }
        if items.last().is_some_and(Item::is_comment) {
            self.new_line(false, margin);
        }
        self.push(")");
    }
}
