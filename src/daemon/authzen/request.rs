//! An AuthZEN request, and the facts that it gives.

use std::sync::Arc;

use crate::theory::access::{REQUEST_ATTRIBUTE, REQUEST_ELEMENT};
use crate::theory::{Literal, Symbol, Term};

/// The subject, the action, the resource and the context of one evaluation.
#[derive(Clone, Default)]
pub(crate) struct AccessRequest(pub Vec<RequestPart>);

#[derive(Clone)]
pub(crate) struct RequestPart {
    /// `subject`, `action`, `resource` or `context`.
    pub name: &'static str,
    /// The fact that identifies the part. The context has none.
    pub identity: Option<Literal>,
    pub attributes: Arc<[Attribute]>,
    /// The JSON text that the attributes were read from.
    pub properties: Option<Arc<str>>,
}

/// One scalar among the properties of a part.
pub(crate) struct Attribute {
    /// The keys that lead to the scalar, joined by dots, in the spelling of the request.
    pub path: String,
    pub value: Term,
    /// The value's text, if `value` only approximates it: a number with too many digits, or text
    /// that normalisation changed.
    pub original: Option<Box<str>>,
    /// The array elements that enclose the scalar, from the outermost to the innermost.
    pub elements: Vec<Element>,
    /// Whether a key with a dot, such as `lines.p`, puts the scalar into a sibling, such as `lines`.
    pub is_intruding: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Element {
    /// Identifies the array within its part.
    pub array: usize,
    /// The length of the prefix of the attribute's path that leads to the array.
    pub path_length: usize,
    pub index: usize,
}

impl Attribute {
    /// Whether the attribute's fact differs from what the request says.
    pub fn is_altered(&self) -> bool {
        self.original.is_some() || Symbol::new(&self.path).as_str() != self.path
    }
}

/// Selects between the two forms of an altered attribute.
#[derive(Clone, Copy)]
pub(super) enum Spelling {
    /// Text is normalised, and a number is the nearest Float.
    Nearest,
    /// Text is unchanged, and a number is the symbol of its digits. Neither equals any term of a
    /// policy.
    Verbatim,
}

/// A `request-attribute` or `request-element` fact, with its place in the request.
pub(super) struct AttributeFact<'a> {
    pub literal: Literal,
    pub part: &'static str,
    pub attribute: &'a Attribute,
    /// The enclosing elements that the literal does not identify.
    pub flattened: &'a [Element],
}

impl AccessRequest {
    pub fn attributes(&self) -> impl Iterator<Item = (&'static str, &Attribute)> {
        self.0.iter().flat_map(|part| part.attributes.iter().map(|it| (part.name, it)))
    }

    pub fn identities(&self) -> impl Iterator<Item = &Literal> {
        self.0.iter().filter_map(|part| part.identity.as_ref())
    }

    pub(super) fn attribute_facts(
        &self,
        spelling: Spelling,
        has_elements: bool,
    ) -> Vec<AttributeFact<'_>> {
        let text = |text: &str| match spelling {
            Spelling::Nearest => Term::symbol(text),
            Spelling::Verbatim => Term::Symbol(Symbol::verbatim(text)),
        };
        let mut facts = Vec::new();
        for (part, attribute) in self.attributes() {
            let Attribute { path, value, original, elements, .. } = attribute;
            let value = match (spelling, original) {
                (Spelling::Verbatim, Some(original)) => text(original),
                _ => value.clone(),
            };
            let mut add = |predicate, arguments, flattened| {
                let literal =
                    Literal { predicate: Symbol::new(predicate), arguments, ..Literal::default() };
                facts.push(AttributeFact { literal, part, attribute, flattened });
            };
            if let Some((outer, inner)) = elements.split_first().filter(|_| has_elements) {
                let (array, rest) = path.split_at(outer.path_length);
                let field = rest.strip_prefix('.').unwrap_or(rest);
                let index = Term::integer(outer.index as i64);
                let arguments = vec![text(part), text(array), index, text(field), value.clone()];
                add(REQUEST_ELEMENT, arguments, inner);
            }
            add(REQUEST_ATTRIBUTE, vec![text(part), text(path), value], &elements[..]);
        }
        facts
    }
}
