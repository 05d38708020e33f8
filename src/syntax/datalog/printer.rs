//! Prints literals as Datalog atoms.

use std::fmt::Write;

use hashbrown::{HashMap, HashSet};

use super::lexer::{Lexer, TokenKind, is_identifier};
use crate::syntax::Language;
use crate::syntax::spl::{write_quoted, write_term};
use crate::theory::{Literal, Null, Symbol, Term, Window};

/// Prints literals as atoms of one dialect, and numbers nulls in order of appearance.
///
/// A symbol is quoted if the sources quote it. A symbol that is not in the sources is quoted in
/// Vadalog, and unquoted in gringo where that is possible.
pub(crate) struct AtomPrinter {
    is_gringo: bool,
    /// The symbols whose quoting differs from the dialect's default.
    exceptions: HashSet<Symbol>,
    nulls: HashMap<Null, usize>,
}

impl AtomPrinter {
    /// `texts` are the Datalog sources, which show how symbols were quoted.
    pub fn new<'a>(language: Language, texts: impl IntoIterator<Item = &'a str>) -> Self {
        let is_gringo = language == Language::Gringo;
        let mut exceptions = HashSet::new();
        for text in texts.into_iter().filter(|text| !is_gringo || text.contains('"')) {
            let mut tokens = Lexer::new(text, language).tokens().peekable();
            while let Some(token) = tokens.next() {
                let is_predicate = tokens.peek().is_some_and(|next| next.is("("));
                let exception = match token.kind {
                    TokenKind::String if is_gringo => &token.text[1..token.text.len() - 1],
                    TokenKind::Name | TokenKind::Directive if !is_gringo && !is_predicate => {
                        token.text
                    }
                    _ => continue,
                };
                if is_gringo || !(exception == "not" || looks_like_null(exception)) {
                    exceptions.insert(Symbol::new(exception));
                }
            }
        }
        Self { is_gringo, exceptions, nulls: HashMap::new() }
    }

    /// Appends the atom, without a full stop. Negated and windowed literals, which only SPL can
    /// state, print as `-p(a)` and `during(p(a),start,end)`.
    pub fn write(&mut self, literal: &Literal, out: &mut String) {
        for term in &literal.arguments {
            if let Term::Null(null) = *term
                && null != Null::INFIMUM
                && null != Null::SUPREMUM
            {
                let next = self.nulls.len() + 1;
                self.nulls.entry(null).or_insert(next);
            }
        }
        self.write_with(literal, out, |term, out| self.write_term(term, out));
    }

    /// As [`AtomPrinter::write`], but calls `write_argument` to append each argument.
    pub fn write_with(
        &self,
        literal: &Literal,
        out: &mut String,
        mut write_argument: impl FnMut(&Term, &mut String),
    ) {
        let Literal { predicate, arguments, negated, window } = literal;
        out.push_str(if window.is_some() { "during(" } else { "" });
        out.push_str(if *negated { "-" } else { "" });
        let first = Lexer::new(predicate, Language::Vadalog).token();
        let is_name = first.kind == TokenKind::Name && first.text.len() == predicate.len();
        self.write_symbol(predicate, is_name || is_identifier(predicate), out);
        for (index, argument) in arguments.iter().enumerate() {
            out.push(if index == 0 { '(' } else { ',' });
            write_argument(argument, out);
        }
        out.push_str(if arguments.is_empty() { "" } else { ")" });
        if let Some(Window { start, end }) = *window {
            let [start, end] = [start, end].map(Window::bound_to_term);
            let _ = write!(out, ",{start},{end})");
        }
    }

    /// Appends a term. A null must have been numbered by [`AtomPrinter::write`].
    pub fn write_term(&self, term: &Term, out: &mut String) {
        // Writing to a `String` cannot fail.
        match term {
            Term::Number(_) => write_term(term, out),
            Term::Null(Null::INFIMUM) => out.push_str("#inf"),
            Term::Null(Null::SUPREMUM) => out.push_str("#sup"),
            Term::Null(null) => drop(write!(out, "z{}", self.nulls[null])),
            Term::Symbol(symbol) => {
                let is_exception = self.exceptions.contains(symbol);
                let is_bare = match self.is_gringo {
                    true => !is_exception && is_identifier(symbol),
                    false => is_exception || matches!(symbol.as_str(), "#T" | "#F"),
                };
                self.write_symbol(symbol, is_bare, out);
            }
        }
    }

    fn write_symbol(&self, text: &str, is_bare: bool, out: &mut String) {
        if is_bare {
            out.push_str(text);
        } else {
            // gringo has no escape for a tab, which harms no terminal.
            let _ = write_quoted(out, text, |character| self.is_gringo && character == '\t');
        }
    }
}

fn looks_like_null(name: &str) -> bool {
    name.strip_prefix('z').is_some_and(|digits| digits.parse::<u64>().is_ok())
}
