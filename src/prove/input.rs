//! An input document in which the solver chooses some or all of the values.

use std::collections::BTreeMap;

use jiff::Span;
use jiff::civil::Date;
use num_bigint::{BigInt, Sign};
use serde_json::value::RawValue;

use super::formula::{FALSE, Formula, TRUE};
use super::solver::{Assignment, Stop};
use super::value::{Encoding, FIRST_DAY, Numeric, Value, day_number, power_of_ten};
use crate::syntax::document;
use crate::theory::{ArgumentSort, Field, Presence, Shape, Symbol, Term};

/// The digits before and after the point to which a field is limited, step by step, until the
/// arithmetic on it is exact. A field starts without a limit.
const LIMITS: [(u32, u32); 5] = [(18, 9), (15, 6), (12, 6), (9, 4), (6, 2)];
/// The digits before and after the point that cover every Decimal.
const WIDEST: (u32, u32) = (29, 28);
const MAX_VALUES: usize = 10_000;

/// For each field's predicate, the number of steps of [`LIMITS`] that it has taken.
pub(super) type Narrowing = BTreeMap<Symbol, usize>;

pub(super) struct InputFact {
    pub predicate: Symbol,
    pub arguments: Vec<Value>,
    pub is_given: Formula,
    /// The field's sort, if its values are not encoded.
    pub unsupported: Option<&'static str>,
}

/// A scalar that the solver chooses.
pub(super) struct Unknown {
    pub predicate: Symbol,
    pub sort: ArgumentSort,
    /// The units of a number, or the number of a day, a symbol or a member of an enumeration.
    pub variable: Formula,
    pub value: Value,
    pub is_present: Formula,
    /// If a document is given, the value there, or else the default.
    pub original: Option<Term>,
    /// The JSON text in the given document.
    pub text: Option<String>,
}

enum Content {
    /// A scalar of the given document, with its JSON text.
    Fixed(Term, String),
    /// An index into [`Input::unknowns`].
    Unknown(usize),
    Object(Vec<Node>),
    List(Vec<Node>),
}

struct Node {
    /// Implies that the parent is present.
    is_present: Formula,
    content: Content,
}

/// Which documents an [`Input`] stands for.
#[derive(Clone, Copy)]
pub(super) enum Documents<'a> {
    All {
        max_items: usize,
    },
    /// A valid document, in which the fields with these predicates may change.
    Near {
        text: &'a str,
        varied: &'a [Symbol],
    },
}

#[derive(Default)]
pub(super) struct Input {
    members: Vec<Node>,
    pub unknowns: Vec<Unknown>,
    /// The variables that are 1 if an optional field or an element is present, and otherwise 0.
    pub switches: Vec<Formula>,
    /// The conditions under which the variables describe a document.
    pub domain: Vec<Formula>,
    /// Sentences that say which valid documents are left out.
    pub bounds: Vec<String>,
}

fn members_of(sort: &ArgumentSort) -> Option<Vec<Term>> {
    match sort {
        ArgumentSort::Boolean => Some(["false", "true"].map(Term::symbol).into()),
        ArgumentSort::OneOf(members) => Some(members.to_vec()),
        _ => None,
    }
}

fn unsupported_sort(sort: &ArgumentSort) -> Option<&'static str> {
    use ArgumentSort::{Any, Float, Test};
    let mut names = ArgumentSort::NAMES.iter().filter(|it| matches!(it.1, Any | Float | Test));
    names.find(|it| it.1 == *sort).map(|it| it.0)
}

struct Builder<'a> {
    encoding: &'a Encoding,
    documents: Documents<'a>,
    narrowing: &'a Narrowing,
    input: Input,
}

impl Builder<'_> {
    fn note_bound(&mut self, field: &Field, bound: &str) {
        let path = field.predicate.split_once('.').map_or("", |it| it.1);
        let sentence = format!("`{path}` {bound}");
        if !self.input.bounds.contains(&sentence) {
            self.input.bounds.push(sentence);
        }
    }

    /// A new condition that can hold only if `parent` does.
    fn switch(&mut self, parent: Formula) -> Formula {
        let f = &self.encoding.formulas;
        let variable = f.variable();
        self.input.switches.push(variable);
        let is_on = f.equal(variable, f.integer(1));
        self.input.domain.push(f.or(f.and(is_on, parent), f.equal(variable, f.integer(0))));
        is_on
    }

    fn members(&mut self, fields: &[Field], parent: Formula, text: Option<&str>) -> Vec<Node> {
        let object = text.and_then(|it| serde_json::from_str(it).ok());
        let object: BTreeMap<String, &RawValue> = object.unwrap_or_default();
        let member = |field: &Field| {
            let text =
                object.iter().find(|it| Symbol::new(it.0) == field.name).map(|it| it.1.get());
            let text = text.filter(|it| *it != "null");
            let is_present = match (self.documents, &field.presence, &field.shape) {
                (Documents::Near { varied, .. }, presence, Shape::Scalar(_))
                    if varied.contains(&field.predicate) =>
                {
                    if *presence == Presence::Optional {
                        self.switch(parent)
                    } else {
                        parent
                    }
                }
                (Documents::Near { .. }, ..) => text.map_or(FALSE, |_| parent),
                // An absent list gives the same facts as an empty one.
                (_, Presence::Required, _) | (_, _, Shape::List(_)) => parent,
                _ => self.switch(parent),
            };
            self.node((field, &field.shape), is_present, text)
        };
        fields.iter().map(member).collect()
    }

    fn node(
        &mut self,
        (field, shape): (&Field, &Shape),
        is_present: Formula,
        text: Option<&str>,
    ) -> Node {
        let content = match (shape, self.documents) {
            _ if is_present == FALSE => Content::List(Vec::new()),
            (Shape::Object(fields), _) => Content::Object(self.members(fields, is_present, text)),
            (Shape::List(element), Documents::All { max_items }) => {
                let plural = if max_items == 1 { "" } else { "s" };
                self.note_bound(field, &format!("has at most {max_items} item{plural}"));
                let (mut elements, mut previous) = (Vec::new(), is_present);
                while elements.len() < max_items && self.input.switches.len() <= MAX_VALUES {
                    previous = self.switch(previous);
                    elements.push(self.node((field, element), previous, None));
                }
                Content::List(elements)
            }
            (Shape::List(element), Documents::Near { .. }) => {
                let elements = text.and_then(|it| serde_json::from_str::<Vec<&RawValue>>(it).ok());
                let node = |it: &RawValue| self.node((field, element), is_present, Some(it.get()));
                Content::List(elements.into_iter().flatten().map(node).collect())
            }
            (Shape::Scalar(sort), documents) => {
                let given = text.and_then(|it| document::read_scalar(sort, it));
                match (documents, given.clone().zip(text)) {
                    (Documents::Near { varied, .. }, Some((term, text)))
                        if !varied.contains(&field.predicate) =>
                    {
                        Content::Fixed(term, text.to_owned())
                    }
                    _ => self.unknown((field, sort), is_present, (given, text)),
                }
            }
        };
        Node { is_present, content }
    }

    fn unknown(
        &mut self,
        (field, sort): (&Field, &ArgumentSort),
        is_present: Formula,
        (given, text): (Option<Term>, Option<&str>),
    ) -> Content {
        let f = &self.encoding.formulas;
        let original = match &field.presence {
            Presence::Default(value) if matches!(self.documents, Documents::Near { .. }) => {
                given.or(Some(value.clone()))
            }
            _ => given,
        };
        let variable = f.variable();
        let (value, is_valid) = match (sort, members_of(sort)) {
            (_, Some(members)) => {
                let is_valid = f.within(variable, 0, members.len() - 1);
                let case = |(at, member)| (f.equal(variable, f.integer(at)), member);
                (Value::Choice(members.into_iter().enumerate().map(case).collect()), is_valid)
            }
            (ArgumentSort::Symbol, _) => (Value::Symbol(variable), TRUE),
            (ArgumentSort::Date, _) => {
                let [first, last] = [Date::constant(0, 1, 1), Date::MAX].map(day_number);
                (Value::Date(variable), f.within(variable, first, last))
            }
            _ => self.number((field, sort), variable, original.as_ref()),
        };
        // Each document then has one assignment, so that a search can exclude it.
        let is_zero = f.equal(variable, f.integer(0));
        self.input.domain.extend([is_valid, f.or(is_present, is_zero)]);
        let (predicate, sort, text) =
            (field.predicate.clone(), sort.clone(), text.map(str::to_owned));
        self.input.unknowns.push(Unknown {
            predicate,
            sort,
            variable,
            value,
            is_present,
            original,
            text,
        });
        Content::Unknown(self.input.unknowns.len() - 1)
    }

    fn number(
        &mut self,
        (field, sort): (&Field, &ArgumentSort),
        units: Formula,
        original: Option<&Term>,
    ) -> (Value, Formula) {
        let (encoding, is_integer) = (self.encoding, *sort == ArgumentSort::Integer);
        let f = &encoding.formulas;
        let limit = self.narrowing.get(&field.predicate).map(|&steps| LIMITS[steps - 1]);
        let is_near = matches!(self.documents, Documents::Near { .. });
        let original = original.and_then(|it| encoding.numeric(&Value::Constant(it.clone())));
        let (digits, places) = limit.unwrap_or(WIDEST);
        let scale = match original {
            _ if is_integer => 0,
            _ if is_near => original.map_or(0, |it| it.scale).max(2),
            _ => places,
        };
        if *sort == ArgumentSort::Number {
            self.note_bound(field, "is written without an exponent");
        }
        if limit.is_some() {
            let after = if is_integer {
                String::new()
            } else {
                format!(" before the point and {scale} after it")
            };
            self.note_bound(field, &format!("has at most {digits} digits{after}"));
        }
        if is_integer && limit.is_none() {
            let number = Numeric { units, scale, bound: 1 << 63 };
            return (Value::Number(number), f.within(units, i64::MIN, i64::MAX));
        }
        let bound = 10_u128.pow(digits).max(original.map_or(0, |it| it.bound.saturating_add(1)));
        let most: BigInt = bound * power_of_ten(scale) - 1;
        (Value::Number(Numeric { units, scale, bound }), f.within(units, -&most, most))
    }
}

impl Input {
    pub fn new(
        encoding: &Encoding,
        fields: &[Field],
        documents: Documents<'_>,
        narrowing: &Narrowing,
    ) -> Result<Self, Stop> {
        let mut builder = Builder { encoding, documents, narrowing, input: Self::default() };
        let text = match documents {
            Documents::All { .. } => None,
            Documents::Near { text, .. } => Some(text.trim_start_matches('\u{feff}')),
        };
        let members = builder.members(fields, TRUE, text);
        if builder.input.switches.len() > MAX_VALUES {
            let reason = format!("a document has more than {MAX_VALUES} values; lower --max-items");
            return Err(Stop::Unknown(reason));
        }
        Ok(Self { members, ..builder.input })
    }

    /// Limits the fields that the oversized results depend on. Returns whether any limit changed.
    pub fn narrow(&self, encoding: &Encoding, narrowing: &mut Narrowing) -> bool {
        let (parts, before) =
            (encoding.formulas.parts(encoding.oversized.take()), narrowing.clone());
        for unknown in self.unknowns.iter().filter(|it| parts.contains(&it.variable)) {
            let steps = before.get(&unknown.predicate).map_or(1, |it| LIMITS.len().min(it + 1));
            narrowing.insert(unknown.predicate.clone(), steps);
        }
        *narrowing != before
    }

    pub fn variables(&self) -> Vec<Formula> {
        self.unknowns.iter().map(|it| it.variable).chain(self.switches.iter().copied()).collect()
    }

    /// The facts that the document gives. `fields` may differ in their defaults from the fields that
    /// this input was built from.
    pub fn facts(&self, encoding: &Encoding, fields: &[Field]) -> Vec<InputFact> {
        let members = |fields, nodes, parent, indexes: &[Value]| {
            let pairs = <[Field]>::iter(fields).zip(<[Node]>::iter(nodes));
            Vec::from_iter(pairs.map(|(it, node)| (it, &it.shape, node, parent, indexes.to_vec())))
        };
        let (mut open, mut facts) = (members(fields, &self.members, TRUE, &[]), Vec::new());
        while let Some((field, shape, node, parent, indexes)) = open.pop() {
            let mut add = |is_given, value: Option<Value>, unsupported| {
                let arguments = indexes.iter().cloned().chain(value).collect();
                facts.push(InputFact {
                    predicate: field.predicate.clone(),
                    arguments,
                    is_given,
                    unsupported,
                });
            };
            if let Presence::Default(value) = &field.presence {
                let is_default = encoding.formulas.and_not(parent, node.is_present);
                add(is_default, Some(Value::Constant(value.clone())), None);
            }
            match (&node.content, shape) {
                (Content::Fixed(term, _), _) => {
                    add(node.is_present, Some(Value::Constant(term.clone())), None)
                }
                (Content::Unknown(at), _) => {
                    let Unknown { value, sort, .. } = &self.unknowns[*at];
                    add(node.is_present, Some(value.clone()), unsupported_sort(sort));
                }
                (Content::Object(nodes), Shape::Object(fields)) => {
                    add(node.is_present, None, None);
                    open.extend(members(fields, nodes, node.is_present, &indexes));
                }
                (Content::List(nodes), Shape::List(element)) => {
                    if !std::ptr::eq(shape, &field.shape) {
                        add(node.is_present, None, None);
                    }
                    for (at, node) in (0..).zip(nodes) {
                        let indexes =
                            [&indexes[..], &[Value::Constant(Term::integer(at))]].concat();
                        open.push((field, element, node, node.is_present, indexes));
                    }
                }
                _ => {}
            }
        }
        facts.retain(|it| it.is_given != FALSE);
        facts
    }

    /// The document that the solver chose, as JSON text.
    pub fn text(&self, encoding: &Encoding, fields: &[Field], chosen: &Assignment) -> String {
        let f = &encoding.formulas;
        let is_off = |it: &&Formula| chosen[*it].sign() == Sign::NoSign;
        let off = self.switches.iter().filter(is_off).map(|&it| f.equal(it, f.integer(1)));
        let absent = off.chain([FALSE]).collect();
        Printer { encoding, input: self, chosen, absent, others: Vec::new() }
            .object(fields, &self.members)
    }
}

struct Printer<'a> {
    encoding: &'a Encoding,
    input: &'a Input,
    chosen: &'a Assignment,
    /// The conditions of presence that do not hold.
    absent: Vec<Formula>,
    /// The numbers of the symbols that no rule mentions, in the order of the document.
    others: Vec<BigInt>,
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

impl Printer<'_> {
    fn object(&mut self, fields: &[Field], nodes: &[Node]) -> String {
        let member = |(field, node): (&Field, &Node)| {
            Some(format!("{}:{}", quoted(&field.name), self.value(&field.shape, node)?))
        };
        format!("{{{}}}", Vec::from_iter(fields.iter().zip(nodes).filter_map(member)).join(","))
    }

    fn value(&mut self, shape: &Shape, node: &Node) -> Option<String> {
        match (&node.content, shape) {
            _ if self.absent.contains(&node.is_present) => None,
            (Content::Fixed(_, text), _) => Some(text.clone()),
            (Content::Unknown(at), _) => {
                let unknown = &self.input.unknowns[*at];
                let text = self.scalar(unknown);
                let is_kept = unknown.original.is_some()
                    && document::read_scalar(&unknown.sort, &text) == unknown.original;
                if is_kept { unknown.text.clone() } else { Some(text) }
            }
            (Content::Object(nodes), Shape::Object(fields)) => Some(self.object(fields, nodes)),
            (Content::List(nodes), Shape::List(element)) => {
                let elements =
                    Vec::from_iter(nodes.iter().filter_map(|it| self.value(element, it)));
                Some(format!("[{}]", elements.join(",")))
            }
            _ => None,
        }
    }

    fn scalar(&mut self, unknown: &Unknown) -> String {
        let chosen = &self.chosen[&unknown.variable];
        let small = i64::try_from(chosen).unwrap_or(-1);
        match &unknown.value {
            Value::Number(number) => decimal(chosen, number.scale),
            Value::Choice(cases) => cases
                .get(small as usize)
                .map_or_else(String::new, |it| document::write_scalar(&it.1)),
            Value::Date(_) => {
                let date = Span::new().try_days(small).and_then(|it| FIRST_DAY.checked_add(it));
                quoted(&date.unwrap_or(FIRST_DAY).to_string())
            }
            _ => {
                let symbols = self.encoding.symbols.borrow();
                if let Some((symbol, _)) = symbols.iter().find(|it| *it.1 as i64 == small) {
                    return quoted(symbol);
                }
                let at =
                    self.others.iter().position(|it| it == chosen).unwrap_or(self.others.len());
                self.others.extend((at == self.others.len()).then(|| chosen.clone()));
                let names = (1..)
                    .map(|it| if it == 1 { "other".to_owned() } else { format!("other-{it}") });
                quoted(
                    &names
                        .filter(|it| !symbols.contains_key(it.as_str()))
                        .nth(at)
                        .unwrap_or_default(),
                )
            }
        }
    }
}

/// Writes `units × 10^-scale` without trailing zeros.
fn decimal(units: &BigInt, scale: u32) -> String {
    let digits = format!("{:0>width$}", units.magnitude().to_string(), width = scale as usize + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale as usize);
    let (sign, fraction) =
        (if units.sign() == Sign::Minus { "-" } else { "" }, fraction.trim_end_matches('0'));
    format!("{sign}{whole}{}{fraction}", if fraction.is_empty() { "" } else { "." })
}
