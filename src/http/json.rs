//! Reads JSON one level at a time. Numbers keep their spelling, and nesting costs no stack.

use std::borrow::Cow;
use std::fmt::{self, Display};

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use tonic::Status;

use super::failure;
use crate::daemon::{Error, Reason};
use crate::grpc::proto::{self, term::Kind};
use crate::theory::{Diagnostic, Numeral, Position, Term};

pub(super) type Members<'a> = Vec<(Cow<'a, str>, Json<'a>)>;

/// A well-formed value that is yet to be read.
#[derive(Clone, Copy, Deserialize)]
#[serde(transparent)]
pub(super) struct Json<'a>(#[serde(borrow)] &'a RawValue);

pub(super) enum Level<'a> {
    Null,
    Bool(bool),
    Number(&'a str),
    Text(Cow<'a, str>),
    Array(Vec<Json<'a>>),
    /// In the order of their names, which are distinct.
    Object(Members<'a>),
}

/// What is wrong with a value. Its place grows as it is handed up.
pub(super) struct Fault {
    place: String,
    cause: String,
}

impl Fault {
    pub fn new(cause: impl Display) -> Self {
        Self { place: String::new(), cause: cause.to_string() }
    }

    pub fn under(self, name: &str) -> Self {
        let joint = if self.place.is_empty() || self.place.starts_with('[') { "" } else { "." };
        Self { place: format!("{name:.100}{joint}{}", self.place), ..self }
    }

    pub fn at(self, index: usize) -> Self {
        self.under(&format!("[{index}]"))
    }
}

impl From<Fault> for Status {
    fn from(Fault { place, cause }: Fault) -> Self {
        failure::invalid(if place.is_empty() { "body" } else { &place }, cause)
    }
}

impl<'a> From<&'a RawValue> for Json<'a> {
    fn from(value: &'a RawValue) -> Self {
        Self(value)
    }
}

impl<'a> Json<'a> {
    /// A body, in which nothing stands for an empty object.
    pub fn parse(body: &'a [u8]) -> Result<Self, Status> {
        serde_json::from_slice(if body.is_empty() { b"{}" } else { body }).map_err(|error| {
            let [line, column] = [error.line(), error.column()].map(|it| it.max(1) as u32);
            let error =
                Diagnostic::error("invalid-json", format!("this is not JSON: {}", cause(&error)));
            Error::refusal(Reason::InvalidInput, [error.at("body", Position { line, column })])
                .into()
        })
    }

    pub fn to_raw(self) -> Box<RawValue> {
        self.0.to_owned()
    }

    pub fn is_null(self) -> bool {
        self.0.get() == "null"
    }

    pub fn level(self) -> Result<Level<'a>, Fault> {
        let text = self.0.get();
        let level = match text.as_bytes().first() {
            Some(b'n') => Ok(Level::Null),
            Some(b't' | b'f') => Ok(Level::Bool(text == "true")),
            Some(b'"') => serde_json::from_str(text).map(|Text(text)| Level::Text(text)),
            Some(b'[') => serde_json::from_str(text).map(Level::Array),
            Some(b'{') => serde_json::Deserializer::from_str(text).deserialize_map(Object),
            _ => Ok(Level::Number(text)),
        };
        level.map_err(|error| Fault::new(cause(&error)))
    }

    pub fn unexpected(self, expected: &str) -> Fault {
        let found = match self.0.get().as_bytes().first() {
            Some(b'"') => "a string",
            Some(b'[') => "an array",
            Some(b'{') => "an object",
            _ => self.0.get(),
        };
        Fault::new(format_args!("expected {expected}, but found {found:.40}"))
    }

    pub fn members(self) -> Result<Members<'a>, Fault> {
        let Level::Object(members) = self.level()? else {
            return Err(self.unexpected("an object"));
        };
        Ok(members)
    }

    pub fn elements(self) -> Result<Vec<Self>, Fault> {
        let Level::Array(elements) = self.level()? else { return Err(self.unexpected("an array")) };
        Ok(elements)
    }

    pub fn text(self) -> Result<Cow<'a, str>, Fault> {
        let Level::Text(text) = self.level()? else { return Err(self.unexpected("a string")) };
        Ok(text)
    }

    pub fn flag(self) -> Result<bool, Fault> {
        self.0.get().parse().map_err(|_| self.unexpected("true or false"))
    }
}

impl Level<'_> {
    /// A string, `true` or `false` is a symbol, and a number is what its spelling is in SPL.
    pub fn term(&self) -> Result<Option<proto::Term>, Fault> {
        let symbol = |text| proto::Term { kind: Some(Kind::Symbol(text)) };
        Ok(match self {
            Self::Text(text) => Some(symbol(text.to_string())),
            Self::Bool(value) => Some(symbol(value.to_string())),
            Self::Number(text) => {
                let number = Numeral::of(text).and_then(|numeral| numeral.read(text));
                let inexact = || Fault::new(format_args!("no number holds {text:.60} exactly"));
                Some((&Term::Number(number.ok_or_else(inexact)?)).into())
            }
            Self::Null | Self::Array(_) | Self::Object(_) => None,
        })
    }
}

/// The member of this name, unless it is null.
pub(super) fn member<'a>(members: &Members<'a>, name: &str) -> Option<Json<'a>> {
    members.iter().find(|it| it.0 == name && !it.1.is_null()).map(|it| it.1)
}

/// An error's message without its place.
fn cause(error: &serde_json::Error) -> String {
    let text = error.to_string();
    text.rsplit_once(" at line ").map_or(&*text, |it| it.0).to_owned()
}

/// Borrowed, unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

struct Object;

impl<'a> Visitor<'a> for Object {
    type Value = Level<'a>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Level<'a>, A::Error> {
        let mut members = Members::new();
        while let Some((Text(name), value)) = map.next_entry()? {
            members.push((name, value));
        }
        // A gateway may have judged the one and the daemon would take the other.
        members.sort_by(|one, other| one.0.cmp(&other.0));
        match members.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => {
                Err(serde::de::Error::custom(format!("`{:.100}` is given twice", pair[0].0)))
            }
            None => Ok(Level::Object(members)),
        }
    }
}
