//! Reads the subject, the action, the resource and the context of an AuthZEN request, and writes
//! them for the decision log.

use serde_json::json;

use super::reader::{JsonError, JsonNode, Members, RawJson, member};
use crate::daemon::authzen::{AccessRequest, Attribute, Element, RequestPart};

use crate::theory::access::{REQUEST_ACTION, REQUEST_RESOURCE, REQUEST_SUBJECT};
use crate::theory::{Literal, Number, Numeral, Symbol, Term};

/// A part of a request that has an identity.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct EntityKind {
    pub name: &'static str,
    predicate: &'static str,
    /// The members that identify an entity. A search leaves out the last.
    pub keys: &'static [&'static str],
}

pub(crate) const ENTITY_KINDS: [EntityKind; 3] = [
    EntityKind { name: "subject", predicate: REQUEST_SUBJECT, keys: &["type", "id"] },
    EntityKind { name: "action", predicate: REQUEST_ACTION, keys: &["name"] },
    EntityKind { name: "resource", predicate: REQUEST_RESOURCE, keys: &["type", "id"] },
];
const CONTEXT: &str = "context";
const DEEPEST_NESTING: usize = 32;
/// The size limit of one part's facts. Each fact repeats its path, so a small request could
/// otherwise produce a very large context.
const MAX_BYTES: usize = 1 << 20;
/// What a fact counts towards [`MAX_BYTES`], besides its path and its value.
const BYTES_PER_FACT: usize = 32;

/// The parts that a request, or one evaluation of a batch, gives.
#[derive(Clone, Default)]
pub(crate) struct RequestParts(Vec<RequestPart>);

impl RequestParts {
    /// The identity of the `searched` entity lacks its last argument.
    pub fn read(members: &Members<'_>, searched: Option<EntityKind>) -> Result<Self, JsonError> {
        let mut parts = Vec::new();
        for kind in ENTITY_KINDS {
            let keys = &kind.keys[..kind.keys.len() - usize::from(searched == Some(kind))];
            let entity = match member(members, kind.name) {
                // An action search has no `action`.
                _ if keys.is_empty() => Ok(Members::new()),
                Some(value) => value.members(),
                None => continue,
            };
            let part = entity.and_then(|it| read_entity(kind, keys, &it));
            parts.push(part.map_err(|error| error.under(kind.name))?);
        }
        if let Some(context) = member(members, CONTEXT) {
            let attributes = Attributes::read(context).map_err(|error| error.under(CONTEXT))?;
            parts.push(RequestPart {
                name: CONTEXT,
                identity: None,
                attributes: attributes.into(),
                properties: Some(context.as_str().into()),
            });
        }
        Ok(Self(parts))
    }

    /// Reads one evaluation of a batch. A part that it gives replaces the default as a whole.
    pub fn read_over(members: &Members<'_>, defaults: &Self) -> Result<Self, JsonError> {
        let mut parts = Self::read(members, None)?;
        for default in &defaults.0 {
            if parts.has(default.name) {
                continue;
            }
            // Unknown members are ignored, but ignoring this one would decide for another entity.
            let misspelt = members.iter().find(|(name, value)| {
                name.eq_ignore_ascii_case(default.name) && value.members().is_ok()
            });
            if let Some((name, _)) = misspelt {
                let cause = format!("write `{}`, in lower case", default.name);
                return Err(JsonError::new(cause).under(name));
            }
            parts.0.push(default.clone());
        }
        Ok(parts)
    }

    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|part| part.name == name)
    }

    pub fn into_request(self) -> Result<AccessRequest, JsonError> {
        match ENTITY_KINDS.iter().find(|kind| !self.has(kind.name)) {
            Some(kind) => Err(JsonError::new("it is missing").under(kind.name)),
            None => Ok(AccessRequest(self.0)),
        }
    }
}

fn read_entity(
    kind: EntityKind,
    keys: &[&str],
    members: &Members<'_>,
) -> Result<RequestPart, JsonError> {
    let identify = |key: &&str| {
        let value = member(members, key).ok_or_else(|| JsonError::new("it is missing"));
        value.and_then(identifier).map_err(|error| error.under(key))
    };
    let arguments = keys.iter().map(identify).collect::<Result<_, _>>()?;
    let identity =
        Literal { predicate: Symbol::new(kind.predicate), arguments, ..Literal::default() };
    let properties = member(members, "properties");
    let attributes = properties.map(Attributes::read).transpose();
    let attributes = attributes.map_err(|error| error.under("properties"))?.unwrap_or_default();
    let properties = properties.map(|it| it.as_str().into());
    Ok(RequestPart {
        name: kind.name,
        identity: Some(identity),
        attributes: attributes.into(),
        properties,
    })
}

/// Writes a request as JSON that reads back as the same request.
pub(crate) fn write(request: &AccessRequest) -> String {
    let write_part = |RequestPart { name, identity, properties, .. }: &RequestPart| {
        let Some(kind) = ENTITY_KINDS.iter().find(|it| it.name == *name) else {
            return format!(r#""{name}":{}"#, properties.as_deref().unwrap_or("{}"));
        };
        let ids = kind.keys.iter().zip(identity.iter().flat_map(|it| &it.arguments));
        let ids = ids.map(|(key, id)| match id {
            Term::Symbol(text) => format!(r#""{key}":{}"#, json!(text.as_str())),
            other => format!(r#""{key}":{}"#, json!(other.to_string())),
        });
        let members = ids.chain(properties.iter().map(|it| format!(r#""properties":{it}"#)));
        format!(r#""{name}":{{{}}}"#, Vec::from_iter(members).join(","))
    };
    format!("{{{}}}", Vec::from_iter(request.0.iter().map(write_part)).join(","))
}

/// Refuses an id that normalisation would change, because it would get the rights of another id.
fn identifier(value: RawJson<'_>) -> Result<Term, JsonError> {
    let text = value.text()?;
    let symbol = Symbol::new(&text);
    if symbol.as_str() == text {
        return Ok(Term::Symbol(symbol));
    }
    let [sent, normal] = [&*text, symbol.as_str()].map(|it| it.escape_default().to_string());
    Err(JsonError::new(format_args!(
        "Unicode normalisation changes \"{sent:.100}\" to \"{normal:.100}\", which may be another \
         id; send the id in normalisation form C, or percent-encode it"
    )))
}

/// Collects the scalars in the properties of one part.
#[derive(Default)]
struct Attributes {
    found: Vec<Attribute>,
    /// The array elements that enclose the current value.
    elements: Vec<Element>,
    arrays: usize,
    bytes: usize,
    /// Whether a key that leads to the current value reaches into a sibling.
    is_intruding: bool,
}

impl Attributes {
    fn read(object: RawJson<'_>) -> Result<Vec<Attribute>, JsonError> {
        let mut attributes = Self::default();
        attributes.add_members(None, object.members()?, 0)?;
        Ok(attributes.found)
    }

    fn add_members(
        &mut self,
        path: Option<&str>,
        members: Members<'_>,
        depth: usize,
    ) -> Result<(), JsonError> {
        // The members are sorted, so the names that start with a name follow that name directly.
        let (was_intruding, mut containers) = (self.is_intruding, Vec::<&str>::new());
        for &(ref name, value) in &members {
            while containers.pop_if(|it| !name.starts_with(*it)).is_some() {}
            self.is_intruding =
                was_intruding || containers.iter().any(|it| name[it.len()..].starts_with('.'));
            containers.extend(value.as_str().starts_with(['{', '[']).then_some(&**name));
            let joined = path.map(|path| [path, ".", name].concat());
            self.bytes += joined.as_ref().map_or(0, String::len);
            self.add(joined.as_deref().unwrap_or(name), value, depth)
                .map_err(|it| it.under(name))?;
        }
        self.is_intruding = was_intruding;
        Ok(())
    }

    fn add(&mut self, path: &str, value: RawJson<'_>, depth: usize) -> Result<(), JsonError> {
        if depth == DEEPEST_NESTING {
            return Err(JsonError::new(format_args!("values nest at most {DEEPEST_NESTING} deep")));
        } else if self.bytes > MAX_BYTES {
            return Err(JsonError::new(format_args!(
                "the attributes take more than {MAX_BYTES} bytes as facts"
            )));
        }
        match value.node()? {
            JsonNode::Null => {}
            JsonNode::Bool(value) => self.add_text(path, if value { "true" } else { "false" }),
            JsonNode::Text(text) => self.add_text(path, &text),
            JsonNode::Number(digits) => self.add_number(path, digits),
            JsonNode::Object(members) => self.add_members(Some(path), members, depth + 1)?,
            JsonNode::Array(elements) => {
                let array = self.arrays;
                self.arrays += 1;
                for (index, element) in elements.into_iter().enumerate() {
                    self.elements.push(Element { array, path_length: path.len(), index });
                    self.add(path, element, depth + 1).map_err(|error| error.at(index))?;
                    self.elements.pop();
                }
            }
        }
        Ok(())
    }

    fn add_text(&mut self, path: &str, text: &str) {
        let symbol = Symbol::new(text);
        let is_exact = symbol.as_str() == text;
        self.push(path, Term::Symbol(symbol), text, is_exact);
    }

    /// A whole number that is too large for an Integer becomes a Decimal. A number that no type
    /// holds is rounded, so that it fails the request only if the decision depends on it.
    fn add_number(&mut self, path: &str, digits: &str) {
        let exact = Numeral::of(digits).and_then(|numeral| match numeral {
            Numeral::Integer => {
                numeral.read(digits).or_else(|| Numeral::Decimal.read(&format!("{digits}.")))
            }
            Numeral::Decimal | Numeral::Float => numeral.read(digits),
        });
        let largest = Number::Float(if digits.starts_with('-') { f64::MIN } else { f64::MAX });
        let number = exact.or_else(|| Numeral::Float.read(digits)).unwrap_or(largest);
        self.push(path, Term::Number(number), digits, exact.is_some());
    }

    fn push(&mut self, path: &str, value: Term, text: &str, is_exact: bool) {
        self.bytes += BYTES_PER_FACT + path.len() + text.len();
        let (original, elements) = ((!is_exact).then(|| text.into()), self.elements.clone());
        let (path, is_intruding) = (path.to_owned(), self.is_intruding);
        self.found.push(Attribute { path, value, original, elements, is_intruding });
    }
}
