//! The parts of an AuthZEN request as facts.

use prost::Message;

use crate::grpc::json::{JsonError, JsonNode, Members, RawJson, member};
use crate::grpc::proto::{self, term::Kind};

/// Each part, with the members that identify it.
const PARTS: [(&str, &[&str]); 4] = [
    ("subject", &["type", "id"]),
    ("action", &["name"]),
    ("resource", &["type", "id"]),
    ("context", &[]),
];
const DEEPEST_NESTING: usize = 32;
/// The size limit of one part's facts. Each fact repeats its path, so a small request could
/// otherwise produce a very large context.
const MAX_BYTES: usize = 1 << 20;

type Facts = Vec<proto::Literal>;

/// The facts of each part that a request, or one evaluation of a batch, gives.
#[derive(Default)]
pub(super) struct RequestParts([Option<Facts>; 4]);

impl RequestParts {
    pub fn read(members: &Members<'_>) -> Result<Self, JsonError> {
        let mut parts = Self::default();
        for (facts, (part, keys)) in parts.0.iter_mut().zip(PARTS) {
            // The standard says to ignore unknown members, but ignoring a misspelt part would
            // silently use the batch's default instead.
            if let Some((name, _)) =
                members.iter().find(|it| it.0 != part && it.0.eq_ignore_ascii_case(part))
            {
                return Err(
                    JsonError::new(format_args!("write `{part}`, in lower case")).under(name)
                );
            }
            let read = |value| read_part(part, keys, value).map_err(|error| error.under(part));
            *facts = member(members, part).map(read).transpose()?;
        }
        Ok(parts)
    }

    /// The context of a question. A part that is given replaces its default as a whole.
    pub fn into_context(self, defaults: &Self) -> Result<Facts, JsonError> {
        let mut context = Vec::new();
        for ((facts, default), (part, keys)) in self.0.into_iter().zip(&defaults.0).zip(PARTS) {
            match facts.or_else(|| default.clone()) {
                Some(facts) => context.extend(facts),
                None if keys.is_empty() => {}
                None => return Err(JsonError::new("it is missing").under(part)),
            }
        }
        Ok(context)
    }
}

fn symbol(text: impl Into<String>) -> proto::Term {
    proto::Term { kind: Some(Kind::Symbol(text.into())) }
}

fn fact(predicate: String, arguments: Vec<proto::Term>) -> proto::Literal {
    proto::Literal { predicate, arguments, ..Default::default() }
}

fn read_part(part: &'static str, keys: &[&str], value: RawJson<'_>) -> Result<Facts, JsonError> {
    let (members, mut attributes) =
        (value.members()?, Attributes { part, facts: Vec::new(), bytes: 0 });
    if keys.is_empty() {
        attributes.add_members(None, members, 0)?;
        return Ok(attributes.facts);
    }
    let identify = |key: &&str| {
        let text = member(&members, key)
            .ok_or_else(|| JsonError::new("it is missing"))
            .and_then(RawJson::text);
        text.map(symbol).map_err(|error| error.under(key))
    };
    let arguments = keys.iter().map(identify).collect::<Result<_, _>>()?;
    attributes.facts.push(fact(["request-", part].concat(), arguments));
    if let Some(properties) = member(&members, "properties") {
        let added = properties.members().and_then(|it| attributes.add_members(None, it, 0));
        added.map_err(|error| error.under("properties"))?;
    }
    Ok(attributes.facts)
}

struct Attributes {
    part: &'static str,
    facts: Facts,
    bytes: usize,
}

impl Attributes {
    fn add_members(
        &mut self,
        path: Option<&str>,
        members: Members<'_>,
        depth: usize,
    ) -> Result<(), JsonError> {
        for (name, value) in members {
            let joined = path.map(|path| [path, ".", &name].concat());
            self.bytes += joined.as_ref().map_or(0, String::len);
            self.add(joined.as_deref().unwrap_or(&name), value, depth)
                .map_err(|it| it.under(&name))?;
        }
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
            JsonNode::Object(members) => self.add_members(Some(path), members, depth + 1)?,
            JsonNode::Array(elements) => {
                for (at, element) in elements.into_iter().enumerate() {
                    self.add(path, element, depth + 1).map_err(|error| error.at(at))?;
                }
            }
            node => {
                let Some(term) = node.term()? else { return Ok(()) };
                let fact =
                    fact("request-attribute".into(), vec![symbol(self.part), symbol(path), term]);
                self.bytes += fact.encoded_len();
                self.facts.push(fact);
            }
        }
        Ok(())
    }
}
