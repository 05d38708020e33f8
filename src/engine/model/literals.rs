//! Converts between the user's literals and the model's rows and atoms.

use super::atoms::{Lookups, Model};
use super::catalog::{Catalog, Relation};
use super::dictionary::{Dictionary, Terms};
use super::support::AtomId;
use super::value::{Value, Values};
use crate::engine::tuning::MIN_PREFETCH;
use crate::theory::{Literal, Term, Window};

/// A literal's relation and columns.
pub type Encoded = (Relation, Values);

fn bounds(literal: &Literal) -> impl Iterator<Item = Term> {
    let bounds = literal.window.into_iter().flat_map(|window| [window.start, window.end]);
    bounds.map(Window::bound_to_term)
}

/// Returns a literal's columns: its arguments, followed by the bounds of its window.
pub fn encode(literal: &Literal, terms: &mut impl Terms) -> Values {
    let mut values: Values = literal.arguments.iter().map(|it| terms.intern(it)).collect();
    values.extend(bounds(literal).map(|bound| terms.intern(&bound)));
    values
}

/// Encodes a batch of literals, and prefetches the memory for looking up their atoms.
pub fn encode_all(
    literals: &[&Literal],
    model: &mut Model,
    terms: &mut Dictionary,
) -> Vec<Encoded> {
    let mut relation = |literal: &Literal| {
        let Literal { predicate, arguments, negated, window } = literal;
        let predicate = model.catalog_mut().intern(predicate, arguments.len(), window.is_some());
        Relation::new(predicate, *negated)
    };
    if literals.len() < MIN_PREFETCH {
        return literals.iter().map(|it| (relation(it), encode(it, terms))).collect();
    }
    let arguments = terms.intern_all(literals.iter().flat_map(|literal| &literal.arguments));
    let mut arguments = &arguments[..];
    let encode = |literal: &&Literal| {
        let own = arguments.split_off(..literal.arguments.len()).unwrap_or_default();
        let mut values = Values::from_slice(own);
        bounds(literal).for_each(|bound| values.push(terms.intern(&bound)));
        (relation(literal), values)
    };
    let encoded: Vec<_> = literals.iter().map(encode).collect();
    let mut lookups = Lookups::default();
    for alike in
        encoded.chunk_by(|one, other| one.0 == other.0).filter(|it| it.len() >= MIN_PREFETCH)
    {
        let mut values = Vec::with_capacity(alike.len() * alike[0].1.len());
        alike.iter().flat_map(|it| &it.1).for_each(|&value| values.push(value));
        model.look_up(alike[0].0, &values, &mut lookups);
    }
    encoded
}

/// The literal's atom, if it has one.
pub fn find(literal: &Literal, model: &Model, terms: &Dictionary) -> Option<AtomId> {
    let Literal { predicate, arguments, negated, window } = literal;
    let predicate = model.catalog().find(predicate, arguments.len(), window.is_some())?;
    let arguments = arguments.iter().map(|argument| terms.find(argument));
    let bounds = bounds(literal).map(|bound| terms.find(&bound));
    let values = arguments.chain(bounds).collect::<Option<Values>>()?;
    model.find(Relation::new(predicate, *negated), &values)
}

/// Decodes a row into `literal`, reusing that literal's allocation.
pub fn decode_into(
    (relation, values): (Relation, &[Value]),
    catalog: &Catalog,
    terms: &impl Terms,
    literal: &mut Literal,
) {
    let predicate = catalog.predicate(relation);
    let (arguments, window) = values.split_at(predicate.arity());
    literal.predicate.clone_from(predicate.name());
    literal.negated = relation.is_negated();
    literal.arguments.clear();
    literal.arguments.extend(arguments.iter().map(|&it| terms.term(it).into_owned()));
    literal.window = match *window {
        [start, end] => Window::between(&terms.term(start), &terms.term(end)),
        _ => None,
    };
}

pub fn decode(row: (Relation, &[Value]), catalog: &Catalog, terms: &impl Terms) -> Literal {
    let mut literal = Literal::default();
    decode_into(row, catalog, terms, &mut literal);
    literal
}
