//! Between the user's literals and the engine's atoms.

use smallvec::SmallVec;

use super::catalog::Class;
use super::{Grounder, Relation, Value};
use crate::engine::solve::NodeId;
use crate::engine::tuning::WORTH_WARMING;
use crate::theory::{Literal, Term, Window};

/// A literal's relation and columns.
pub(in crate::engine) type Encoded = (Relation, SmallVec<[Value; 4]>);

fn bounds(literal: &Literal) -> impl Iterator<Item = Term> {
    literal
        .window
        .into_iter()
        .flat_map(|window| [window.start, window.end])
        .map(Window::bound_to_term)
}

impl Grounder {
    /// Interns a batch of literals that are about to be added as facts.
    pub fn encode_all(&mut self, literals: &[&Literal]) -> Vec<Encoded> {
        if literals.len() >= WORTH_WARMING {
            self.dictionary.warm_up(literals.iter().flat_map(|literal| &literal.arguments));
        }
        let encoded: Vec<_> = literals.iter().map(|literal| self.encode_literal(literal)).collect();
        self.warm_up(&[], encoded.iter().map(|(relation, values)| (*relation, &values[..])));
        encoded
    }

    fn encode_literal(&mut self, literal: &Literal) -> Encoded {
        let Literal { predicate, arguments, negated, window } = literal;
        let predicate = self.catalog.intern(predicate, arguments.len(), window.is_some());
        let mut values: SmallVec<_> =
            arguments.iter().map(|it| self.dictionary.intern(it)).collect();
        values.extend(bounds(literal).map(|bound| self.dictionary.intern(&bound)));
        (Relation::new(predicate, *negated), values)
    }

    /// The literal's node, if any clause mentions it.
    pub fn find(&self, literal: &Literal) -> Option<NodeId> {
        let Literal { predicate, arguments, negated, window } = literal;
        let predicate = self.catalog.find(predicate, arguments.len(), window.is_some())?;
        let arguments = arguments.iter().map(|argument| self.dictionary.find(argument));
        let bounds = bounds(literal).map(|bound| self.dictionary.find(&bound));
        let values = arguments.chain(bounds).collect::<Option<SmallVec<[Value; 4]>>>()?;
        self.catalog.find_atom(Relation::new(predicate, *negated), &values)
    }

    /// Overwrites `literal`, whose allocation is reused.
    pub fn decode_into(&self, relation: Relation, values: &[Value], literal: &mut Literal) {
        let predicate = self.catalog.predicate_of(relation);
        let (arguments, window) = values.split_at(predicate.arity());
        literal.predicate.clone_from(&predicate.name);
        literal.negated = relation.is_negated();
        literal.arguments.clear();
        literal.arguments.extend(arguments.iter().map(|&it| self.dictionary.term(it).into_owned()));
        literal.window = match (predicate.class, window) {
            (Class::Windowed, &[start, end]) => {
                Window::between(&self.dictionary.term(start), &self.dictionary.term(end))
            }
            _ => None,
        };
    }

    pub fn decode(&self, relation: Relation, values: &[Value]) -> Literal {
        let mut literal = Literal::default();
        self.decode_into(relation, values, &mut literal);
        literal
    }

    /// The literal that a visible node stands for.
    pub fn literal(&self, atom: NodeId) -> Literal {
        self.decode(Relation::of(atom, &self.graph), self.catalog.values(atom, &self.graph))
    }
}
