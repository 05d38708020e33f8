//! Parses a Datalog text and lowers it into a theory, one statement at a time.

use std::cell::LazyCell;

use hashbrown::HashMap;

use super::file_bindings::Mappings;
use crate::syntax::datalog::ast::{Node, NodeKind, Statement};
use crate::syntax::datalog::checks::{SymbolQuoting, check_truth_values, warn_of_plain_words};
use crate::syntax::datalog::parser::{Parser, may_have_built_ins, own_predicates};
use crate::syntax::report::{ErrorReported, Excerpt, Parsed};
use crate::syntax::{Language, ParseOptions};
use crate::theory::{Diagnostic, Null, Position, Sort, Symbol, Term, Theory};

/// The number of values that ranges, pools and other shorthand may add to a source, so that a short
/// text cannot exhaust memory.
const MAX_EXPANSION: u64 = 10_000_000;
/// A text is charged as one more value for each this many bytes.
const BYTES_PER_VALUE: usize = 32;
/// The charge for a `@bind`, which copies its mappings and causes a file to be read.
const BIND_WEIGHT: u64 = 2_000;

pub(crate) fn parse(
    name: &str,
    text: &str,
    language: Language,
    options: ParseOptions,
) -> Result<Theory, Vec<Diagnostic>> {
    let mut builder = ProgramBuilder {
        parser: Parser::new(text, language, options),
        theory: Theory { name: name.to_owned(), ..Theory::default() },
        constants: HashMap::new(),
        quoting: (language == Language::Gringo && text.contains('"')).then(SymbolQuoting::default),
        expansion_budget: MAX_EXPANSION,
        mappings: Mappings::default(),
    };
    if language == Language::Gringo && text.contains("#const") {
        builder.define_constants(Parser::new(text, language, options));
    }
    let own = LazyCell::new(|| own_predicates(Parser::new(text, language, options)));
    while let Some(mut statement) = builder.parser.next_statement() {
        if let Statement::Clause(clause) = &mut statement
            && language == Language::Vadalog
            && may_have_built_ins(clause)
            && builder.parser.find_built_ins(clause, &own, &mut builder.theory.built_ins).is_err()
        {
            continue;
        }
        // The report has the error, and the next statement does not depend on this one.
        let _ = builder.statement(statement);
    }
    builder.parser.boolean_spellings.warn_if_mixed(&mut builder.parser.report);
    let ProgramBuilder { parser: Parser { mut report, .. }, mut theory, quoting, mappings, .. } =
        builder;
    mappings.complete(&mut theory, &mut report);
    if let Some(quoting) = quoting {
        quoting.choose_order(&mut theory.rules, &mut report);
    }
    theory.warnings = report.finish(name)?;
    Ok(theory)
}

/// Builds the theory of one Datalog source. Each other file in this folder adds the methods for one
/// construct.
pub(super) struct ProgramBuilder<'t> {
    pub parser: Parser<'t>,
    pub theory: Theory,
    pub constants: HashMap<&'t str, Parsed<Term>>,
    /// Present only for a gringo text that contains strings.
    quoting: Option<SymbolQuoting>,
    /// What is left of [`MAX_EXPANSION`].
    expansion_budget: u64,
    mappings: Mappings,
}

impl<'t> ProgramBuilder<'t> {
    fn statement(&mut self, statement: Statement<'t>) -> Parsed<()> {
        match statement {
            Statement::Clause(clause) if clause.body.is_empty() && !clause.heads.is_empty() => {
                return clause.heads.iter().try_for_each(|atom| self.facts(atom));
            }
            Statement::Clause(clause) => {
                check_truth_values(&clause, &mut self.parser.report)?;
                if !self.parser.is_gringo {
                    warn_of_plain_words(&clause, &mut self.parser.report);
                }
                return self.rules(&clause);
            }
            Statement::Constant(_) | Statement::Parameter => {}
            Statement::Bind(binding) => {
                self.spend(BIND_WEIGHT, binding.position)?;
                self.theory.bindings.push(binding);
            }
            Statement::Mapping(predicate, index, argument, position) => {
                self.mappings.add(predicate, (index, argument), position, &mut self.parser.report);
            }
            Statement::Post(mut posts) => self.theory.posts.append(&mut posts),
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
    ) -> ErrorReported {
        self.parser.report.refuse(position, code, message, hint)
    }

    /// The value of a number, a name or a string.
    pub fn constant(&mut self, node: &Node<'_>) -> Parsed<Option<Term>> {
        let (symbol, is_quoted) = match &node.kind {
            NodeKind::Number(number) => return Ok(Some(Term::Number(*number))),
            NodeKind::Extreme(null) => return Ok(Some(Term::Null(*null))),
            NodeKind::String(text) => (text.clone(), true),
            NodeKind::Name(name) => match self.constants.get(name).cloned().transpose()? {
                Some(value) => {
                    return self.spend(weight(&value) - 1, node.position).map(|()| Some(value));
                }
                None => (Symbol::new(name), false),
            },
            _ => return Ok(None),
        };
        if let Some(quoting) = &mut self.quoting {
            quoting.note(&symbol, is_quoted, node.position, &mut self.parser.report)?;
        }
        Ok(Some(Term::Symbol(symbol)))
    }

    /// Refuses an operand that plainly does not fit, such as a symbol in arithmetic.
    pub fn check_operand(&mut self, value: &Term, sort: Sort, position: Position) -> Parsed<()> {
        let Err(cause) = sort.check(value) else { return Ok(()) };
        let symbol = match value {
            Term::Symbol(symbol) if sort == Sort::Number => symbol,
            Term::Number(_) | Term::Symbol(_) => {
                let hint = sort
                    .error_detail(value)
                    .unwrap_or("text goes in quotes, a number does not".into());
                let cause = cause.to_string();
                let message = cause.split(';').next().unwrap_or_default();
                return Err(self.refuse(position, "operand", message, hint));
            }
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

    /// Charges values that the text does not spell out to the expansion budget.
    pub fn spend(&mut self, values: u64, position: Position) -> Parsed<()> {
        self.expansion_budget = self.expansion_budget.checked_sub(values).ok_or_else(|| {
            let message = format!("the source expands to more than {MAX_EXPANSION} values here");
            let hint = "write the facts out, spread them over several files, or use a rule";
            self.refuse(position, "too-large", message, hint)
        })?;
        Ok(())
    }
}

/// The charge for one copy of this value.
pub(super) fn weight(value: &Term) -> u64 {
    match value {
        Term::Symbol(text) => text_weight(text),
        _ => 1,
    }
}

pub(super) fn text_weight(text: &str) -> u64 {
    1 + (text.len() / BYTES_PER_VALUE) as u64
}
