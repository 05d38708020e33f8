//! Checks a JSON document against a decision's input, and turns it into facts.

use std::fmt::{self, Write};

use rust_decimal::Decimal;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::theory::{
    ArgumentSort, Decision, Diagnostic, Field, Literal, Number, Numeral, Position, Presence, Shape,
    Symbol, Term,
};

const MAX_ERRORS: usize = 1000;

/// An object's members in their order, with any repeated keys. The values stay text, so that numbers
/// keep their digits.
struct Members<'t>(Vec<(&'t RawValue, &'t RawValue)>);

impl<'t> Deserialize<'t> for Members<'t> {
    fn deserialize<D: Deserializer<'t>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'t> Visitor<'t> for Members<'t> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'t>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// Returns the facts of a document, or an error for each place where it does not fit.
pub(crate) fn read(decision: &Decision, text: &str) -> Result<Vec<Literal>, Vec<Diagnostic>> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let document: &RawValue = serde_json::from_str(text).map_err(|cause| {
        let error = Diagnostic::error("syntax", format!("this is not JSON: {cause}"));
        vec![error.at("input", Position::default())]
    })?;
    let mut reader = DocumentReader::default();
    reader.object(&decision.fields, document.get());
    if reader.errors.is_empty() { Ok(reader.facts) } else { Err(reader.errors) }
}

enum PathStep {
    Key(Symbol),
    Index(usize),
}

/// Recurses as deep as the decision's fields nest, however deep the document is.
#[derive(Default)]
struct DocumentReader {
    path: Vec<PathStep>,
    facts: Vec<Literal>,
    errors: Vec<Diagnostic>,
}

impl DocumentReader {
    fn refuse(&mut self, code: &'static str, problem: fmt::Arguments<'_>) {
        if self.errors.len() >= MAX_ERRORS {
            return;
        }
        let mut message = "$".to_owned();
        for step in &self.path {
            let is_plain = |it: char| it.is_alphanumeric() || it == '-' || it == '_';
            let _ = match step {
                PathStep::Index(index) => write!(message, "[{index}]"),
                PathStep::Key(key) if !key.is_empty() && key.chars().all(is_plain) => {
                    write!(message, ".{:.100}", key.as_str())
                }
                PathStep::Key(key) => {
                    write!(message, "[{:.100}]", serde_json::json!(key.as_str()).to_string())
                }
            };
        }
        let error = Diagnostic::error(code, format!("{message} {problem}"));
        self.errors.push(error.at("input", Position::default()));
    }

    fn refuse_sort(&mut self, value: &str, wanted: impl fmt::Display) {
        let found = match value.as_bytes() {
            [b'{', ..] => "an object",
            [b'[', ..] => "a list",
            _ => value,
        };
        self.refuse("wrong-sort", format_args!("must be {wanted}, not {found:.60}"));
    }

    fn within(&mut self, step: PathStep, read: impl FnOnce(&mut Self)) {
        self.path.push(step);
        read(self);
        self.path.pop();
    }

    fn add_fact(&mut self, field: &Field, value: Option<Term>) {
        let indexes = self.path.iter().filter_map(|step| match step {
            PathStep::Index(index) => Some(Term::integer(*index as i64)),
            PathStep::Key(_) => None,
        });
        let (predicate, arguments) = (field.predicate.clone(), indexes.chain(value).collect());
        self.facts.push(Literal { predicate, arguments, ..Literal::default() });
    }

    fn object(&mut self, fields: &[Field], text: &str) {
        let Ok(Members(members)) = serde_json::from_str(text) else {
            return self.refuse_sort(text, "an object");
        };
        let mut values = vec![None; fields.len()];
        for (key, value) in members {
            let key = string(key.get()).unwrap_or_else(|| Symbol::new(key.get()));
            let (code, problem) = match fields.iter().position(|it| it.name == key) {
                Some(at) if values[at].replace(value.get()).is_none() => continue,
                Some(_) => ("repeated-key", "is given twice"),
                None => ("unknown-field", "is not a field of this decision"),
            };
            self.within(PathStep::Key(key), |it| it.refuse(code, format_args!("{problem}")));
        }
        for (field, value) in fields.iter().zip(values) {
            let value = value.filter(|it| *it != "null");
            self.within(PathStep::Key(field.name.clone()), |it| match (value, &field.presence) {
                (Some(value), _) => it.value(field, &field.shape, value),
                (None, Presence::Required) => {
                    it.refuse("missing-field", format_args!("is missing"))
                }
                (None, Presence::Optional) => {}
                (None, Presence::Default(value)) => it.add_fact(field, Some(value.clone())),
            });
        }
    }

    fn value(&mut self, field: &Field, shape: &Shape, text: &str) {
        match shape {
            Shape::Scalar(sort) => match scalar(sort, text) {
                Some(Term::Symbol(normal)) if is_disguised_ascii(text, &normal) => self.refuse(
                    "wrong-sort",
                    format_args!(
                        "has a look-alike character that would make it {:.100?}",
                        normal.as_str()
                    ),
                ),
                Some(value) => self.add_fact(field, Some(value)),
                None => self.refuse_sort(text, Expected(sort)),
            },
            Shape::Object(members) => {
                self.add_fact(field, None);
                self.object(members, text);
            }
            Shape::List(element) => {
                let Ok(elements) = serde_json::from_str::<Vec<&RawValue>>(text) else {
                    return self.refuse_sort(text, "a list");
                };
                for (index, value) in elements.into_iter().enumerate() {
                    self.within(PathStep::Index(index), |it| {
                        if let Shape::List(_) = **element {
                            it.add_fact(field, None);
                        }
                        it.value(field, element, value.get());
                    });
                }
            }
        }
    }
}

/// Says in JSON's terms what a sort takes.
struct Expected<'a>(&'a ArgumentSort);

impl fmt::Display for Expected<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            ArgumentSort::Symbol => out.write_str("a string (symbol)"),
            ArgumentSort::Integer => out.write_str("an integer of 64 bits"),
            ArgumentSort::Decimal => out.write_str("a decimal number of up to 28 digits"),
            ArgumentSort::Date => out.write_str("a date such as \"2026-01-31\""),
            ArgumentSort::Boolean => out.write_str("true or false (boolean)"),
            ArgumentSort::Any => out.write_str("a string, a number or a boolean"),
            sort => write!(out, "of the sort {sort}"),
        }
    }
}

fn string(text: &str) -> Option<Symbol> {
    match text.contains('\\') {
        true => serde_json::from_str::<String>(text).ok().map(|it| Symbol::new(&it)),
        false => text.get(1..text.len() - 1).map(Symbol::new),
    }
}

/// Whether normalisation has made ASCII of a JSON string that was not, as it makes `K` of the Kelvin
/// sign. Such an id would get the rights of another.
fn is_disguised_ascii(text: &str, normal: &Symbol) -> bool {
    let may_have_changed = !text.is_ascii() || text.contains("\\u");
    normal.is_ascii()
        && may_have_changed
        && serde_json::from_str::<String>(text).is_ok_and(|sent| !sent.is_ascii())
}

/// Reads a JSON number without rounding, unless the sort asks for a Float.
fn number(sort: &ArgumentSort, text: &str) -> Option<Number> {
    let numeral = Numeral::of(text)?;
    let exact = || match numeral {
        Numeral::Integer => {
            numeral.read(text).or_else(|| Decimal::from_str_exact(text).ok().map(Number::Decimal))
        }
        Numeral::Decimal => numeral.read(text),
        Numeral::Float => {
            let (digits, exponent) = text.split_once(['e', 'E'])?;
            let mut value = Decimal::from_str_exact(digits).ok()?.normalize();
            let scale = i64::from(value.scale()).checked_sub(exponent.parse().ok()?)?;
            value.set_scale(u32::try_from(scale.max(0)).ok()?).ok()?;
            let zeros = u32::try_from(scale.min(0).checked_neg()?).ok()?;
            let digits = value.mantissa().checked_mul(10_i128.checked_pow(zeros)?)?;
            Decimal::try_from_i128_with_scale(digits, value.scale()).ok().map(Number::Decimal)
        }
    };
    match sort {
        ArgumentSort::Integer => exact()?.magnitude().as_i64().map(Number::Integer),
        ArgumentSort::Decimal => exact(),
        ArgumentSort::Float => Numeral::Float.read(text),
        _ if numeral == Numeral::Float => numeral.read(text),
        _ => exact(),
    }
}

/// Reads the JSON text of one scalar.
pub(crate) fn scalar(sort: &ArgumentSort, text: &str) -> Option<Term> {
    let takes_booleans =
        matches!(sort, ArgumentSort::Boolean | ArgumentSort::OneOf(_) | ArgumentSort::Any);
    let term = match text.as_bytes() {
        [b'"', ..] if *sort != ArgumentSort::Boolean => Term::Symbol(string(text)?),
        b"true" | b"false" if takes_booleans => Term::symbol(text),
        [b'-' | b'0'..=b'9', ..] => Term::Number(number(sort, text)?),
        _ => return None,
    };
    sort.admits(&term).then_some(term)
}
