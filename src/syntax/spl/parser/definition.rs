//! Parses `define`, and expands each use of a definition in place. The engine never sees a
//! definition.
//!
//! A definition may follow its uses, so a separate pass over the text collects all definitions
//! before the other statements are parsed.

use std::collections::VecDeque;

use hashbrown::{HashMap, HashSet};

use super::expansion::{
    Definition, Definitions, Expansion, ExpansionError, MAX_DEPTH, MAX_SIZE, MAX_TOTAL_SIZE,
};
use super::expression::{ExpressionContext, ExpressionParser};
use super::mentions;
use super::term::WordKind;
use crate::syntax::ParseOptions;
use crate::syntax::outline::{NameKind, Role};
use crate::syntax::report::{ErrorReported, Parsed, Report};
use crate::syntax::spl::checks::RuleScope;
use crate::syntax::spl::lexer::{Form, Items, Keyword, Lexer, StatementKind};
use crate::theory::{Expression, Operator, Premise, Sort, Symbol, Term, Theory};

const NOT_CALLED: &str = "not-called";
const SHAPE: &str = "write `(define (NAME ?a …) EXPRESSION)`";

/// The parts of a `define` statement.
struct DefinitionForm<'a> {
    name: Form<'a>,
    parameters: Items<'a>,
    body: Form<'a>,
}

impl Definitions {
    pub fn collect(text: &str, options: ParseOptions, report: &mut Report) -> Self {
        let (mut lexer, mut statements) = (Lexer::new(text, options.max_nesting), Vec::new());
        // The main pass reports the lexer's errors.
        let mut ignored = Report::default();
        let may_define = may_define(text);
        while may_define && let Some(form) = lexer.next(&mut ignored) {
            if !form.is_list() {
                lexer.skip_line();
            } else if form.call().and_then(|it| StatementKind::of(it.0))
                == Some(StatementKind::Define)
            {
                statements.push(lexer.nodes().to_vec());
            }
        }
        let forms = statements.iter().map(|nodes| DefinitionForm::parse(Form(nodes), report));
        let forms: Vec<_> = forms.flatten().collect();
        let mut definitions = Self::default();
        definitions.add_in_order(&forms, report);
        definitions
    }

    /// Parses each definition after those that it uses, and refuses those that are circular.
    fn add_in_order(&mut self, forms: &[DefinitionForm<'_>], report: &mut Report) {
        let mut indexes = HashMap::new();
        for (index, form) in forms.iter().enumerate() {
            let first = *indexes.entry(form.symbol()).or_insert(index);
            if first != index {
                let line = forms[first].name.position().line;
                let message = format!("{} is already defined on line {line}", form.name);
                report.refuse(form.name.position(), "define", message, "rename one of the two");
            }
        }
        let (mut users, mut missing) = (vec![Vec::new(); forms.len()], vec![0; forms.len()]);
        for (index, form) in forms.iter().enumerate() {
            for (name, _) in form.body.descendants().filter_map(Form::call) {
                if let Some(&used) = indexes.get(&Symbol::new(name)) {
                    users[used].push(index);
                    missing[index] += 1;
                }
            }
        }
        let mut ready: VecDeque<_> = (0..forms.len()).filter(|&it| missing[it] == 0).collect();
        while let Some(index) = ready.pop_front() {
            let definition = self.parse(&forms[index], report);
            self.by_name.entry(forms[index].symbol()).or_insert(definition);
            for &user in &users[index] {
                missing[user] -= 1;
                ready.extend((missing[user] == 0).then_some(user));
            }
        }
        for (form, _) in forms.iter().zip(missing).filter(|(_, missing)| *missing > 0) {
            let message = format!("{} uses itself, or a definition that uses itself", form.name);
            let hint = "a definition is expanded in place; write a recursion with rules";
            let error = report.refuse(form.name.position(), "define", message, hint);
            self.by_name.insert(form.symbol(), Err(error));
        }
    }

    fn parse(&mut self, form: &DefinitionForm<'_>, report: &mut Report) -> Parsed<Definition> {
        let mut scope = RuleScope::default();
        for parameter in form.parameters {
            if parameter.variable().is_none_or(|name| name == "?" || scope.has(&Symbol::new(name)))
            {
                let message =
                    format!("{parameter} is not a new variable, so it cannot be a parameter");
                return Err(report.refuse(parameter.position(), "define", message, SHAPE));
            }
            scope.mention(parameter);
        }
        let is_free = |it: &Form<'_>| it.variable().is_some_and(|it| !scope.has(&Symbol::new(it)));
        if let Some(free) = form.body.descendants().find(is_free) {
            let message = format!("{free} is not a parameter of {}", form.name);
            let hint = "check its spelling, or add it after the name";
            return Err(report.refuse(free.position(), "unsafe-variable", message, hint));
        }
        let mut parser = ExpressionParser { scope: &mut scope, definitions: self, report };
        let body = parser.expression(form.body, ExpressionContext::Value)?;
        Ok(Definition { parameters: form.parameters.count(), body })
    }

    /// Warns where a rule has a defined name as a predicate that this source does not give, or as a
    /// symbol in a comparison. Under `unless` or `!=`, such a premise always holds.
    pub fn warn_of_names_not_called(&self, theory: &Theory, report: &mut Report) {
        if self.is_empty() {
            return;
        }
        let heads = theory.rules.iter().flat_map(|it| &it.head).map(|it| &it.predicate);
        let facts = theory.facts.iter().map(|it| &it.literal.predicate);
        let given: HashSet<_> = heads.chain(facts).chain(&theory.declared).collect();
        let is_defined = |name: &Symbol, arity: usize| matches!(self.by_name.get(name), Some(Ok(it)) if it.parameters == arity);
        for rule in theory.rules.iter().filter(|it| !theory.allows(it, NOT_CALLED)) {
            let mut warn = |name: &str, kind: &str, hint: String| {
                let message = format!("`{name}` is {kind} here, so its definition is not used");
                report.warn(rule.origin.position, NOT_CALLED, message, hint);
            };
            let mut check = |premise: &Premise| {
                if let Some(atom) = premise.atom().filter(|it| !given.contains(&it.predicate))
                    && is_defined(&atom.predicate, atom.arity())
                {
                    let name = atom.predicate.as_str();
                    warn(
                        name,
                        "a predicate",
                        format!("compare its value, as in `(= ({name} …) true)`"),
                    );
                }
                for operand in premise.expressions().iter().filter(|_| premise.atom().is_none()) {
                    if let Expression::Constant(Term::Symbol(name)) = operand
                        && is_defined(name, 0)
                        && !self.yields(name, operand)
                    {
                        warn(name, "a symbol", format!("write `({})`", name.as_str()));
                    }
                }
            };
            rule.body.iter().for_each(|premise| premise.walk(&mut check));
        }
    }

    /// Whether a use of this definition expands to this very expression.
    fn yields(&self, name: &Symbol, expression: &Expression) -> bool {
        matches!(self.by_name.get(name), Some(Ok(it)) if it.body == *expression)
    }
}

/// Whether the word `define` occurs, in any letter case. Most texts need no second pass.
fn may_define(text: &str) -> bool {
    let bytes = text.as_bytes();
    let word_around = |at: usize| bytes.get(at.checked_sub(2)?..at + 4);
    memchr::memchr2_iter(b'f', b'F', bytes)
        .any(|at| word_around(at).is_some_and(|it| it.eq_ignore_ascii_case(b"define")))
}

impl<'a> DefinitionForm<'a> {
    fn parse(statement: Form<'a>, report: &mut Report) -> Parsed<Self> {
        let parts = statement.items().exactly().and_then(|[_, signature, body]| {
            let mut parameters = signature.items();
            let name = parameters.next()?;
            (WordKind::of(name.word()?) == WordKind::Symbol).then_some(Self {
                name,
                parameters,
                body,
            })
        });
        let Some(form) = parts else {
            let message = "`define` takes a name with its parameters, and one expression";
            return Err(report.refuse(statement.position(), "shape", message, SHAPE));
        };
        mentions::statement(statement.position(), report);
        mentions::name(form.name, NameKind::Function, Role::Declaration, report);
        mentions::variables(statement, statement, Role::Use, report);
        let name = form.name.text();
        if Operator::named(name).is_some()
            || Keyword::of(name).is_some()
            || matches!(name, "if" | "now")
        {
            let message = format!("{} is built in, and cannot be defined", form.name);
            return Err(report.refuse(
                form.name.position(),
                "define",
                message,
                "choose another name",
            ));
        }
        Ok(form)
    }

    fn symbol(&self) -> Symbol {
        Symbol::new(self.name.text())
    }
}

/// Refuses a `define` inside `claims`, where the first pass does not look.
pub(super) fn refuse_nested(form: Form<'_>, report: &mut Report) -> ErrorReported {
    let (message, hint) = ("`define` cannot stand inside `claims`", "move it to the top level");
    report.refuse(form.position(), "define", message, hint)
}

impl ExpressionParser<'_> {
    /// Parses a use of a definition that [`Definitions::has`] found.
    pub fn expand(&mut self, name: Form<'_>, operands: Items<'_>) -> Parsed<Expression> {
        mentions::name(name, NameKind::Function, Role::Use, self.report);
        let arguments = operands.map(|form| self.expression(form, ExpressionContext::Value));
        let arguments = arguments.collect::<Parsed<Vec<_>>>()?;
        let definition =
            self.definitions.by_name[&Symbol::new(name.text())].as_ref().map_err(|it| *it)?;
        let parameters = definition.parameters;
        if arguments.len() != parameters {
            return Err(self.refuse_arity(name, parameters..=parameters, operands));
        }
        let mut expansion =
            Expansion { size: 0, room: MAX_TOTAL_SIZE - self.definitions.total_size };
        let outcome = expansion.copy(&definition.body, Some(&arguments), Sort::Any, 0);
        self.definitions.total_size += expansion.size;
        outcome.map_err(|error| {
            let (code, message, hint) = match error {
                ExpansionError::TooLarge => (
                    "define",
                    format!("{name} expands to more than {MAX_SIZE} parts or {MAX_DEPTH} levels, or takes the source beyond {MAX_TOTAL_SIZE} parts"),
                    "compute a repeated part once, with `bind`",
                ),
                ExpansionError::Operand(cause) => (
                    "operand",
                    format!("an argument of {name} does not fit: {cause}"),
                    "check the order of the arguments, and any `?`",
                ),
            };
            self.report.refuse(name.position(), code, message, hint)
        })
    }
}
