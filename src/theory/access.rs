//! The predicates through which a policy reads an AuthZEN request.

use std::sync::LazyLock;

use super::{Argument, ArgumentSort, Declaration, Position, Symbol, Term};

/// The predicate whose verdict is the decision.
pub(crate) const PERMIT: &str = "permit";

pub(crate) const REQUEST_SUBJECT: &str = "request-subject";
pub(crate) const REQUEST_ACTION: &str = "request-action";
pub(crate) const REQUEST_RESOURCE: &str = "request-resource";
pub(crate) const REQUEST_ATTRIBUTE: &str = "request-attribute";
pub(crate) const REQUEST_ELEMENT: &str = "request-element";

/// The sorts that the facts of a request always have, whether or not a policy declares them.
pub(crate) static REQUEST_PREDICATES: LazyLock<[Declaration; 5]> = LazyLock::new(|| {
    use ArgumentSort::{Any, Integer, Symbol as Text};
    let declare = |predicate, arguments: &[(&str, ArgumentSort)]| Declaration {
        predicate: Symbol::new(predicate),
        arguments: (arguments.iter())
            .map(|(name, sort)| Argument { name: Symbol::new(name), sort: sort.clone() })
            .collect(),
        position: Position::default(),
    };
    let parts = ["subject", "action", "resource", "context"].map(Term::symbol);
    let part = || ("part", ArgumentSort::OneOf(parts.clone().into()));
    [
        declare(REQUEST_SUBJECT, &[("type", Text), ("id", Text)]),
        declare(REQUEST_ACTION, &[("name", Text)]),
        declare(REQUEST_RESOURCE, &[("type", Text), ("id", Text)]),
        declare(REQUEST_ATTRIBUTE, &[part(), ("path", Text), ("value", Any)]),
        declare(
            REQUEST_ELEMENT,
            &[part(), ("path", Text), ("index", Integer), ("field", Text), ("value", Any)],
        ),
    ]
});
