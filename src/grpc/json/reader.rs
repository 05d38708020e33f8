//! Parses JSON one level at a time. Numbers therefore keep their exact spelling, and deep nesting
//! uses no stack.

use std::borrow::Cow;
use std::fmt::{self, Display};

use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use tonic::Status;

use crate::daemon::{Error, Reason};
use crate::grpc::schema::proto::{self, term::Kind};
use crate::theory::{Diagnostic, Numeral, Position, Term};

pub(crate) type Members<'a> = Vec<(Cow<'a, str>, RawJson<'a>)>;

/// A well-formed JSON value that has not been parsed yet.
#[derive(Clone, Copy, Deserialize)]
#[serde(transparent)]
pub(crate) struct RawJson<'a>(#[serde(borrow)] &'a RawValue);

pub(crate) enum JsonNode<'a> {
    Null,
    Bool(bool),
    Number(&'a str),
    Text(Cow<'a, str>),
    Array(Vec<RawJson<'a>>),
    /// The members are sorted by name, and no name occurs twice.
    Object(Members<'a>),
}

/// An error in a JSON value. Each caller prepends its own member name or index to the path.
pub(crate) struct JsonError {
    path: String,
    cause: String,
}

impl JsonError {
    pub fn new(cause: impl Display) -> Self {
        Self { path: String::new(), cause: cause.to_string() }
    }

    pub fn under(self, name: &str) -> Self {
        let separator = if self.path.is_empty() || self.path.starts_with('[') { "" } else { "." };
        Self { path: format!("{name:.100}{separator}{}", self.path), ..self }
    }

    pub fn at(self, index: usize) -> Self {
        self.under(&format!("[{index}]"))
    }
}

impl From<JsonError> for Status {
    fn from(JsonError { path, cause }: JsonError) -> Self {
        let source = if path.is_empty() { "body" } else { &path };
        let error = Diagnostic::error("invalid-request", cause).at(source, Position::default());
        Error::refusal(Reason::InvalidInput, [error]).into()
    }
}

impl<'a> From<&'a RawValue> for RawJson<'a> {
    fn from(value: &'a RawValue) -> Self {
        Self(value)
    }
}

impl<'a> RawJson<'a> {
    /// Checks the syntax of a request body. An empty body counts as an empty object.
    pub fn parse(body: &'a [u8]) -> Result<Self, Status> {
        serde_json::from_slice(if body.is_empty() { b"{}" } else { body }).map_err(|error| {
            let [line, column] = [error.line(), error.column()].map(|it| it.max(1) as u32);
            let error = Diagnostic::error(
                "invalid-json",
                format!("this is not JSON: {}", syntax_cause(&error)),
            );
            Error::refusal(Reason::InvalidInput, [error.at("body", Position { line, column })])
                .into()
        })
    }

    pub fn to_raw(self) -> Box<RawValue> {
        self.0.to_owned()
    }

    pub fn as_str(self) -> &'a str {
        self.0.get()
    }

    pub fn is_null(self) -> bool {
        self.0.get() == "null"
    }

    pub fn node(self) -> Result<JsonNode<'a>, JsonError> {
        let text = self.0.get();
        let node = match text.as_bytes().first() {
            Some(b'n') => Ok(JsonNode::Null),
            Some(b't' | b'f') => Ok(JsonNode::Bool(text == "true")),
            Some(b'"') => serde_json::from_str(text).map(|Text(text)| JsonNode::Text(text)),
            Some(b'[') => serde_json::from_str(text).map(JsonNode::Array),
            Some(b'{') => serde_json::Deserializer::from_str(text).deserialize_map(Object),
            _ => Ok(JsonNode::Number(text)),
        };
        node.map_err(|error| JsonError::new(syntax_cause(&error)))
    }

    pub fn unexpected(self, expected: &str) -> JsonError {
        let found = match self.0.get().as_bytes().first() {
            Some(b'"') => "a string",
            Some(b'[') => "an array",
            Some(b'{') => "an object",
            _ => self.0.get(),
        };
        JsonError::new(format_args!("expected {expected}, but found {found:.40}"))
    }

    pub fn members(self) -> Result<Members<'a>, JsonError> {
        let JsonNode::Object(members) = self.node()? else {
            return Err(self.unexpected("an object"));
        };
        Ok(members)
    }

    pub fn elements(self) -> Result<Vec<Self>, JsonError> {
        let JsonNode::Array(elements) = self.node()? else {
            return Err(self.unexpected("an array"));
        };
        Ok(elements)
    }

    /// Visits the elements of an array without collecting them, since a list of short elements
    /// would take many times the size of their text. An error gets the element's index.
    pub fn for_each_element(
        self,
        visit: impl FnMut(Self) -> Result<(), JsonError>,
    ) -> Result<(), JsonError> {
        let mut text = serde_json::Deserializer::from_str(self.0.get());
        text.deserialize_seq(Elements(visit)).map_err(|_| self.unexpected("an array"))?
    }

    pub fn text(self) -> Result<Cow<'a, str>, JsonError> {
        let JsonNode::Text(text) = self.node()? else { return Err(self.unexpected("a string")) };
        Ok(text)
    }

    pub fn flag(self) -> Result<bool, JsonError> {
        self.0.get().parse().map_err(|_| self.unexpected("true or false"))
    }
}

impl JsonNode<'_> {
    /// Converts a scalar to a term. A string, `true` or `false` becomes a symbol, and a number
    /// becomes what the same spelling means in SPL.
    pub fn term(&self) -> Result<Option<proto::Term>, JsonError> {
        let symbol = |text| proto::Term { kind: Some(Kind::Symbol(text)) };
        Ok(match self {
            Self::Text(text) => Some(symbol(text.to_string())),
            Self::Bool(value) => Some(symbol(value.to_string())),
            Self::Number(text) => {
                let number = Numeral::of(text).and_then(|numeral| numeral.read(text));
                let inexact = || JsonError::new(format_args!("no number holds {text:.60} exactly"));
                Some((&Term::Number(number.ok_or_else(inexact)?)).into())
            }
            Self::Null | Self::Array(_) | Self::Object(_) => None,
        })
    }
}

/// The member of this name, unless it is null.
pub(crate) fn member<'a>(members: &Members<'a>, name: &str) -> Option<RawJson<'a>> {
    members.iter().find(|it| it.0 == name && !it.1.is_null()).map(|it| it.1)
}

/// The message of a syntax error without its line and column.
pub(crate) fn syntax_cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.rsplit_once(" at line ").map_or(&*text, |it| it.0).to_owned()
}

/// A string that is borrowed from the input unless it contains escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

struct Elements<F>(F);

impl<'a, F: FnMut(RawJson<'a>) -> Result<(), JsonError>> Visitor<'a> for Elements<F> {
    type Value = Result<(), JsonError>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut elements: A) -> Result<Self::Value, A::Error> {
        let (mut outcome, mut index) = (Ok(()), 0);
        // The parser insists on reading the array to its end, even after an error.
        while let Some(element) = elements.next_element()? {
            outcome = outcome.and_then(|()| (self.0)(element).map_err(|error| error.at(index)));
            index += 1;
        }
        Ok(outcome)
    }
}

struct Object;

impl<'a> Visitor<'a> for Object {
    type Value = JsonNode<'a>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<JsonNode<'a>, A::Error> {
        let mut members = Members::new();
        while let Some((Text(name), value)) = map.next_entry()? {
            members.push((name, value));
        }
        // A duplicate name is refused, because a gateway might check one value while the daemon
        // uses the other.
        members.sort_by(|one, other| one.0.cmp(&other.0));
        match members.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => {
                Err(serde::de::Error::custom(format!("`{:.100}` is given twice", pair[0].0)))
            }
            None => Ok(JsonNode::Object(members)),
        }
    }
}
