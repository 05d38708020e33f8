//! The statement `decision`, which maps one JSON document to another.

use std::collections::BTreeSet;

use super::{ArgumentSort, Literal, Pattern, PatternTerm, Position, Rule, Symbol, Term};

/// `(decision NAME (input FIELD…) (output OUTPUT…) (impossible LABEL BODY)…)`.
#[derive(Clone, Debug)]
pub(crate) struct Decision {
    pub name: Symbol,
    pub fields: Vec<Field>,
    pub outputs: Vec<Output>,
    /// The bodies that no valid document may meet, as constraints with a label. They have no effect
    /// on answers.
    pub impossible: Vec<Rule>,
    pub position: Position,
}

/// A member of an object in the input document.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Field {
    /// The key in the document.
    pub name: Symbol,
    /// The decision's name and the path to the field, joined by dots.
    pub predicate: Symbol,
    pub shape: Shape,
    pub presence: Presence,
    pub position: Position,
}

/// The type of a value in the input document.
///
/// A value's fact starts with one index for each list that encloses it. A scalar adds itself as the
/// last argument. An object, and a list inside a list, have a fact with only the indexes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Shape {
    Scalar(ArgumentSort),
    Object(Vec<Field>),
    List(Box<Shape>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Presence {
    Required,
    Optional,
    Default(Term),
}

/// One predicate whose facts a document gives.
pub(crate) struct FieldPredicate<'a> {
    pub field: &'a Field,
    /// The number of leading arguments that are indexes into lists.
    pub indexes: usize,
    /// The sort of the last argument, or `None` if the facts have only indexes.
    pub sort: Option<&'a ArgumentSort>,
    /// Whether every valid document gives a fact.
    pub is_always_given: bool,
}

impl FieldPredicate<'_> {
    pub fn arity(&self) -> usize {
        self.indexes + usize::from(self.sort.is_some())
    }
}

/// A member of the output document.
#[derive(Clone, Debug)]
pub(crate) struct Output {
    pub name: Symbol,
    pub kind: OutputKind,
    /// The keys of each result, if it is an object. `None` if each result is one scalar.
    pub keys: Option<Vec<Symbol>>,
    /// A defeasible rule that concludes one literal of a private predicate for each result. The
    /// literal's arguments are the result's values.
    pub rule: Rule,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OutputKind {
    Flag,
    One,
    Optional,
    All,
}

impl Output {
    /// A pattern that matches all conclusions of the rule.
    pub fn pattern(&self) -> Pattern {
        let head = self.rule.head.as_ref().expect("the rule of an output has a head");
        let (predicate, arguments) =
            (head.predicate.clone(), vec![PatternTerm::Wildcard; head.arity()]);
        Pattern { predicate, arguments, negated: false, window: None }
    }
}

impl Decision {
    /// The facts for the defaults of the fields that `given` leaves out. A field of an optional
    /// object or of a list's element gets its default only if `given` has a fact about that object.
    pub fn defaults(&self, given: &[&Literal]) -> Vec<Literal> {
        let mut defaults = Vec::new();
        for it in self.predicates() {
            let Presence::Default(value) = &it.field.presence else { continue };
            let (predicate, name) = (&it.field.predicate, it.field.name.as_str());
            let parent = predicate.strip_suffix(name).unwrap_or(predicate);
            let is_related = |fact: &&&Literal| {
                fact.predicate.starts_with(parent)
                    || parent.strip_suffix('.') == Some(&fact.predicate)
            };
            let indexes =
                given.iter().filter(is_related).filter_map(|fact| fact.arguments.get(..it.indexes));
            let mut objects = BTreeSet::from_iter(indexes);
            objects.extend(it.is_always_given.then_some(&[][..]));
            for indexes in objects {
                if !given
                    .iter()
                    .any(|it| it.predicate == *predicate && it.arguments.starts_with(indexes))
                {
                    let arguments = indexes.iter().chain([value]).cloned().collect();
                    defaults.push(Literal {
                        predicate: predicate.clone(),
                        arguments,
                        ..Literal::default()
                    });
                }
            }
        }
        defaults
    }

    /// The predicates of all fields, in the order of the text.
    pub fn predicates(&self) -> Vec<FieldPredicate<'_>> {
        let mut all = Vec::new();
        add_predicates(&self.fields, 0, true, &mut all);
        all
    }

    /// The rules of the outputs, followed by the `impossible` bodies.
    pub fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.outputs.iter().map(|it| &it.rule).chain(&self.impossible)
    }
}

fn add_predicates<'a>(
    fields: &'a [Field],
    outer_indexes: usize,
    is_parent_given: bool,
    all: &mut Vec<FieldPredicate<'a>>,
) {
    for field in fields {
        let (mut shape, mut indexes) = (&field.shape, outer_indexes);
        let mut is_always_given = is_parent_given && field.presence != Presence::Optional;
        while let Shape::List(element) = shape {
            (shape, indexes, is_always_given) = (&**element, indexes + 1, false);
            if let Shape::List(_) = shape {
                all.push(FieldPredicate { field, indexes, sort: None, is_always_given });
            }
        }
        let sort = if let Shape::Scalar(sort) = shape { Some(sort) } else { None };
        all.push(FieldPredicate { field, indexes, sort, is_always_given });
        if let Shape::Object(members) = shape {
            add_predicates(members, indexes, is_always_given, all);
        }
    }
}
