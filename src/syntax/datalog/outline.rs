//! Lists the predicates that a Datalog text mentions, from the syntax tree of each statement.

use super::ast::{BodyElement, ParsedAtom, Statement};
use super::lexer::Lexer;
use super::parser::Parser;
use crate::syntax::outline::{NameKind, Outline, OutlineRecorder, Role};
use crate::syntax::{Language, ParseOptions};
use crate::theory::Symbol;

pub(crate) fn outline(text: &str, language: Language, options: ParseOptions) -> Outline {
    let (mut parser, mut recorder) =
        (Parser::new(text, language, options), OutlineRecorder::new(text));
    let mut first_token = parser.token;
    while let Some(statement) = parser.next_statement() {
        let written = &text[first_token.offset..parser.token.offset];
        recorder.statement = first_token.position;
        first_token = parser.token;
        let (predicate, role) = match statement {
            Statement::Clause(clause) => {
                recorder.statement = clause.position;
                let role = if clause.body.is_empty() { Role::Fact } else { Role::Head };
                clause.heads.iter().for_each(|head| add_atom(head, role, &mut recorder));
                add_body(&clause.body, &mut recorder);
                continue;
            }
            Statement::Declare(predicate) => (predicate, Role::Declaration),
            Statement::Bind(binding) => (binding.predicate, Role::Fact),
            Statement::Show(Some((predicate, _))) | Statement::Mapping(predicate, ..) => {
                (predicate, Role::Use)
            }
            Statement::Post(mut posts) if !posts.is_empty() => {
                (posts.swap_remove(0).predicate, Role::Use)
            }
            Statement::Post(_)
            | Statement::Show(None)
            | Statement::Constant(_)
            | Statement::Parameter => continue,
        };
        // The syntax tree of a directive does not keep the token of its predicate.
        let mut tokens = Lexer::new(written, language).tokens().map(|token| token.text);
        let token = tokens.find(|it| Symbol::new(it.trim_matches('"')) == predicate);
        recorder.add(token.unwrap_or(written), predicate, NameKind::Predicate, role);
    }
    recorder.finish(parser.report.errors)
}

fn add_body(body: &[BodyElement<'_>], recorder: &mut OutlineRecorder) {
    for element in body {
        match element {
            BodyElement::Holds(atom) | BodyElement::Absent(atom) => {
                add_atom(atom, Role::Use, recorder);
            }
            BodyElement::Aggregate(aggregate) => {
                aggregate.elements.iter().for_each(|it| add_body(&it.conditions, recorder));
            }
            BodyElement::Compare(..) | BodyElement::Test(_) => {}
        }
    }
}

fn add_atom(atom: &ParsedAtom<'_>, role: Role, recorder: &mut OutlineRecorder) {
    let name = Symbol::new(atom.predicate);
    recorder.add(atom.predicate, name, NameKind::Predicate, role).arity =
        atom.tuples.first().map(Vec::len);
}

/// The length in bytes of the token that `text` starts with.
pub(crate) fn token_length(text: &str, language: Language) -> usize {
    let token = Lexer::new(text, language).token();
    if token.offset == 0 { token.text.len() } else { 0 }
}
