//! The formatter behind `ceteris fmt`. It changes only the white space between words.

use crate::syntax::ParseOptions;
use crate::syntax::report::Report;
use crate::syntax::spl::lexer::{FormKind, Keyword, Lexer, StatementKind, is_space};
use crate::syntax::spl::parser::parse;
use crate::theory::Diagnostic;

const WIDTH: usize = 100;

enum ItemKind<'t> {
    Word(&'t str),
    Comment(&'t str),
    List(Vec<Item<'t>>),
}

struct Item<'t> {
    kind: ItemKind<'t>,
    /// The number of line breaks between the previous item and this one.
    breaks: usize,
    /// The item's width on a single line, or more than [`WIDTH`] if it needs several lines.
    width: usize,
}

impl<'t> Item<'t> {
    fn new(kind: ItemKind<'t>, breaks: usize) -> Self {
        let width = match &kind {
            ItemKind::Word(text) if !text.contains('\n') => text.chars().count(),
            ItemKind::List(items) if !is_block(items) => {
                items.iter().map(|it| it.width + 1).sum::<usize>().max(1) + 1
            }
            _ => WIDTH + 1,
        };
        Self { kind, breaks, width }
    }

    fn word(&self) -> Option<&'t str> {
        if let ItemKind::Word(text) = self.kind { Some(text) } else { None }
    }

    fn is_comment(&self) -> bool {
        matches!(self.kind, ItemKind::Comment(_))
    }
}

/// Whether a list holds statements, each of which gets a line.
fn is_block(items: &[Item<'_>]) -> bool {
    let statement = items.first().and_then(Item::word).and_then(StatementKind::of);
    statement.is_some_and(StatementKind::is_block) && items.iter().any(|it| it.word().is_none())
}

/// Formats a text whose line ends are `\n`, or returns its errors if it does not parse.
pub(crate) fn format_spl(
    name: &str,
    text: &str,
    options: ParseOptions,
) -> Result<String, Vec<Diagnostic>> {
    parse(name, text, options)?;
    let mut printer = PrettyPrinter::default();
    for (index, item) in read(text, options).iter().enumerate() {
        if index > 0 && item.is_comment() && item.breaks == 0 {
            printer.push(" ");
        } else if index > 0 {
            printer.new_line(item.breaks > 1, 0);
        }
        printer.item(item, 0);
    }
    printer.push(if printer.text.is_empty() { "" } else { "\n" });
    Ok(printer.text)
}

/// Builds a tree that keeps comments. The lexer supplies the length of each word, and only
/// parentheses, space and comments lie between words.
fn read(text: &str, options: ParseOptions) -> Vec<Item<'_>> {
    let (mut lexer, mut lengths) = (Lexer::new(text, options.max_nesting), Vec::new());
    while let Some(form) = lexer.next(&mut Report::default()) {
        match form.is_list() {
            true => lengths.extend(
                form.0.iter().filter(|it| it.kind != FormKind::List).map(|it| it.text.len()),
            ),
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
                let list = ItemKind::List(std::mem::replace(&mut items, enclosing));
                items.push(Item::new(list, breaks));
            }
            // Outside any list, a word can only start a `#lang` line.
            _ if first == ';' || open.is_empty() => {
                length = rest.find('\n').unwrap_or(rest.len());
                items.push(Item::new(ItemKind::Comment(rest[..length].trim_end()), breaks));
            }
            _ => {
                length = lengths.next().expect("the lexer has read this word");
                items.push(Item::new(ItemKind::Word(&rest[..length]), breaks));
            }
        }
        breaks = if is_space(first) { breaks } else { 0 };
        rest = &rest[length..];
    }
    items
}

#[derive(Default)]
struct PrettyPrinter {
    text: String,
    column: usize,
}

impl PrettyPrinter {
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

    /// Prints an item. `closers` is the number of `)` that will follow on its last line.
    fn item(&mut self, item: &Item<'_>, closers: usize) {
        match &item.kind {
            ItemKind::Word(text) | ItemKind::Comment(text) => self.push(text),
            ItemKind::List(items) if self.column + item.width + closers <= WIDTH => {
                self.push("(");
                for (index, inner) in items.iter().enumerate() {
                    self.push(if index > 0 { " " } else { "" });
                    self.item(inner, 0);
                }
                self.push(")");
            }
            ItemKind::List(items) => self.multiline_list(items, closers),
        }
    }

    /// Prints a list that does not fit on one line. Leading words share lines, and each further
    /// item gets its own.
    fn multiline_list(&mut self, items: &[Item<'_>], closers: usize) {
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
                let stays = match item.kind {
                    _ if previous.is_comment() => false,
                    ItemKind::Comment(_) => item.breaks == 0,
                    _ if hangs => index == 1,
                    ItemKind::Word(_) => {
                        previous.word().is_some() && self.column + 1 + item.width + closers <= WIDTH
                    }
                    ItemKind::List(_) => false,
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
