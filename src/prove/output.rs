//! Compares the output documents of the engine by value, so that `1.0` equals `1.00`.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use crate::syntax::document;
use crate::theory::{ArgumentSort, Term};

#[derive(PartialEq)]
pub(super) enum Json {
    /// `None` for `null`.
    Scalar(Option<Term>),
    List(Vec<Json>),
    Object(BTreeMap<String, Json>),
}

impl Json {
    /// Reads an output document, which nests at most three deep.
    pub fn read(text: &str) -> Self {
        if let Ok(members) = serde_json::from_str::<BTreeMap<String, &RawValue>>(text) {
            Self::Object(members.into_iter().map(|(key, it)| (key, Self::read(it.get()))).collect())
        } else if let Ok(elements) = serde_json::from_str::<Vec<&RawValue>>(text) {
            Self::List(elements.into_iter().map(|it| Self::read(it.get())).collect())
        } else {
            Self::Scalar(document::read_scalar(&ArgumentSort::Any, text))
        }
    }

    /// Whether an object's member is this value or, for a list, has it as an element.
    pub fn has(&self, key: &str, value: Option<&Term>) -> bool {
        let (Self::Object(members), value) = (self, Self::Scalar(value.cloned())) else {
            return false;
        };
        members.get(key).is_some_and(|member| match member {
            Self::List(elements) => elements.contains(&value),
            _ => *member == value,
        })
    }
}
