//! Reads a text into a theory, statement by statement.

use hashbrown::HashMap;

use super::parser::Parser;
use super::spellings::Spellings;
use super::tree::{Node, Shape, Statement};
use super::unexpected::Excerpt;
use crate::syntax::report::{Read, Refused};
use crate::syntax::{Language, ParseOptions};
use crate::theory::{Diagnostic, Null, Position, Symbol, Term, Theory};

/// How many values shorthand may add to a source, so that a short text cannot fill the memory.
const MOST_EXPANSION: u64 = 10_000_000;
/// Text counts as one more value for each so many bytes.
const BYTES_PER_VALUE: usize = 32;

pub(in crate::syntax) fn parse(
    name: &str,
    text: &str,
    language: Language,
    options: ParseOptions,
) -> Result<Theory, Vec<Diagnostic>> {
    let mut reader = Reader {
        parser: Parser::new(text, language, options),
        theory: Theory { name: name.to_owned(), ..Theory::default() },
        constants: HashMap::new(),
        spellings: (language == Language::Gringo && text.contains('"')).then(Spellings::default),
        allowance: MOST_EXPANSION,
    };
    if language == Language::Gringo && text.contains("#const") {
        reader.define_constants(Parser::new(text, language, options));
    }
    while let Some(statement) = reader.parser.next_statement() {
        // The report has the error, and the next statement owes nothing to this one.
        let _ = reader.statement(statement);
    }
    let Reader { parser: Parser { mut report, .. }, mut theory, spellings, .. } = reader;
    if let Some(spellings) = spellings {
        spellings.settle_order(&mut theory.rules, &mut report);
    }
    theory.warnings = report.finish(name)?;
    Ok(theory)
}

pub(super) struct Reader<'t> {
    pub parser: Parser<'t>,
    pub theory: Theory,
    pub constants: HashMap<&'t str, Read<Term>>,
    /// Only for gringo text that has strings.
    spellings: Option<Spellings>,
    /// What is left of [`MOST_EXPANSION`].
    allowance: u64,
}

impl<'t> Reader<'t> {
    fn statement(&mut self, statement: Statement<'t>) -> Read<()> {
        match statement {
            Statement::Clause(clause) if clause.body.is_empty() && !clause.heads.is_empty() => {
                return clause.heads.iter().try_for_each(|atom| self.facts(atom));
            }
            Statement::Clause(clause) => return self.rules(&clause),
            Statement::Constant(_) => {}
            Statement::Declare(predicate) => self.theory.declared.push(predicate),
            Statement::Show(selected) => self.theory.shown.get_or_insert_default().extend(selected),
        }
        Ok(())
    }

    pub fn refuse(
        &mut self,
        position: Position,
        code: &'static str,
        message: impl Into<String>,
        hint: impl Into<String>,
    ) -> Refused {
        self.parser.report.refuse(position, code, message, hint)
    }

    /// The value of a number, a name or a string.
    pub fn constant(&mut self, node: &Node<'_>) -> Read<Option<Term>> {
        let (symbol, is_quoted) = match &node.shape {
            Shape::Number(number) => return Ok(Some(Term::Number(*number))),
            Shape::Extreme(null) => return Ok(Some(Term::Null(*null))),
            Shape::String(text) => (text.clone(), true),
            Shape::Name(name) => match self.constants.get(name).cloned().transpose()? {
                Some(value) => {
                    return self.spend(weight(&value) - 1, node.position).map(|()| Some(value));
                }
                None => (Symbol::new(name), false),
            },
            _ => return Ok(None),
        };
        if let Some(spellings) = &mut self.spellings {
            spellings.note(&symbol, is_quoted, node.position, &mut self.parser.report)?;
        }
        Ok(Some(Term::Symbol(symbol)))
    }

    /// Refuses arithmetic on what is plainly a symbol.
    pub fn check_operand(&mut self, value: &Term, position: Position) -> Read<()> {
        let symbol = match value {
            Term::Number(_) => return Ok(()),
            Term::Symbol(symbol) => symbol,
            Term::Null(Null::INFIMUM) => "#inf",
            Term::Null(_) => "#sup",
        };
        let message = format!("{} is a symbol, so it cannot be an operand", Excerpt(symbol));
        let hint = match self.parser.is_gringo {
            true => "define it in this file with `#const name = 1.`, or put the whole in quotes",
            false => "a variable starts with a capital letter; text goes in quotes",
        };
        Err(self.refuse(position, "operand", message, hint))
    }

    /// Accounts for values that the text does not spell out.
    pub fn spend(&mut self, values: u64, position: Position) -> Read<()> {
        self.allowance = self.allowance.checked_sub(values).ok_or_else(|| {
            let message = format!("the source expands to more than {MOST_EXPANSION} values here");
            let hint = "write the facts out, spread them over several files, or use a rule";
            self.refuse(position, "too-large", message, hint)
        })?;
        Ok(())
    }
}

/// What a copy of this value counts for.
pub(super) fn weight(value: &Term) -> u64 {
    match value {
        Term::Symbol(text) => text_weight(text),
        _ => 1,
    }
}

pub(super) fn text_weight(text: &str) -> u64 {
    1 + (text.len() / BYTES_PER_VALUE) as u64
}
