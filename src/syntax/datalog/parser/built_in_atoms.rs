//! Distinguishes Vadalog's built-in conditions from predicates of the same name.
//!
//! No name is reserved. `contains(X,Y)` is a predicate if the file defines or declares it, or if
//! nothing else binds one of its arguments.

use hashbrown::HashSet;

use super::built_ins::is_condition;
use super::statements::Parser;
use crate::syntax::datalog::ast::{BodyElement, Clause, Node, NodeKind, ParsedAtom, Statement};
use crate::syntax::report::Parsed;
use crate::syntax::spl::MAX_PREMISES;
use crate::theory::{Comparison, Position, Signature, Symbol};

/// The predicates that a text declares, and those that it defines under the name of a built-in.
pub(crate) fn own_predicates(mut parser: Parser<'_>) -> HashSet<Symbol> {
    let mut own = HashSet::new();
    while let Some(statement) = parser.next_statement() {
        match statement {
            Statement::Clause(clause) => {
                let heads = clause.heads.iter().filter(|head| looks_built_in(head));
                own.extend(heads.map(|head| Symbol::new(head.predicate)));
            }
            Statement::Declare(name) => drop(own.insert(name)),
            Statement::Bind(binding) => drop(own.insert(binding.predicate)),
            _ => {}
        }
    }
    own
}

fn looks_built_in(atom: &ParsedAtom<'_>) -> bool {
    is_condition(atom.predicate, atom.tuples[0].len())
        || (atom.predicate == LIST_CONDITION && atom.tuples[0].len() == 2)
}

/// This built-in needs a list as an operand, and Ceteris has no lists.
const LIST_CONDITION: &str = "contains_any";

pub(crate) fn may_have_built_ins(clause: &Clause<'_>) -> bool {
    clause.body.iter().filter_map(atom_of).any(looks_built_in)
}

fn atom_of<'a, 't>(condition: &'a BodyElement<'t>) -> Option<&'a ParsedAtom<'t>> {
    match condition {
        BodyElement::Holds(atom) | BodyElement::Absent(atom) => Some(atom),
        _ => None,
    }
}

impl<'t> Parser<'t> {
    /// Turns the atoms that are built-in conditions into tests, and notes them in `found`.
    pub fn find_built_ins(
        &mut self,
        clause: &mut Clause<'t>,
        own: &HashSet<Symbol>,
        found: &mut Vec<(Signature, Position)>,
    ) -> Parsed<()> {
        let is_candidate =
            |atom: &ParsedAtom<'_>| looks_built_in(atom) && !own.contains(atom.predicate);
        let known = known_variables(&clause.body, is_candidate);
        let is_test = |atom: &ParsedAtom<'_>| {
            is_candidate(atom) && atom.tuples[0].iter().all(|node| is_known(node, &known))
        };
        for condition in &mut clause.body {
            let is_negated = matches!(condition, BodyElement::Absent(_));
            let (BodyElement::Holds(atom) | BodyElement::Absent(atom)) = condition else {
                continue;
            };
            if !is_test(atom) {
                continue;
            } else if atom.predicate == LIST_CONDITION {
                let hint = "join several `contains` with `||`";
                return Err(self.unsupported(atom.position, "the condition `contains_any`", hint));
            }
            let signature =
                Signature { name: Symbol::new(atom.predicate), arity: atom.tuples[0].len() };
            if found.iter().all(|known| known.0 != signature) {
                found.push((signature, atom.position));
            }
            let test = self.built_in(atom.predicate, atom.tuples.remove(0), atom.position)?;
            let test = if is_negated { self.negation(test)? } else { self.truth(test)? };
            *condition = BodyElement::Test(test);
        }
        Ok(())
    }
}

/// The variables that get a value from other atoms than the candidates, or from `=`.
fn known_variables<'t>(
    body: &[BodyElement<'t>],
    is_candidate: impl Fn(&ParsedAtom<'t>) -> bool,
) -> HashSet<&'t str> {
    let name = |node: &Node<'t>| match node.kind {
        NodeKind::Variable(name) => Some(name),
        _ => None,
    };
    let (mut known, mut equations) = (HashSet::new(), Vec::new());
    for condition in body {
        match condition {
            BodyElement::Holds(atom) if !is_candidate(atom) => {
                known.extend(atom.tuples[0].iter().filter_map(name));
            }
            BodyElement::Compare(Comparison::Equal, [left, right]) => {
                equations.extend([(name(left), right), (name(right), left)]);
            }
            _ => {}
        }
    }
    // A longer body is refused later, and would make this loop slow.
    equations.truncate(2 * MAX_PREMISES);
    while let Some(at) = equations.iter().position(|(_, value)| is_known(value, &known)) {
        known.extend(equations.swap_remove(at).0);
    }
    known
}

fn is_known(node: &Node<'_>, known: &HashSet<&str>) -> bool {
    match node.kind {
        NodeKind::Variable(name) => known.contains(name),
        NodeKind::Wildcard => false,
        _ => node.kind.children().iter().all(|child| is_known(child, known)),
    }
}
