//! Reads JSON and JSON lines. Values are taken as they are written, so numbers stay exact.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::header::{Header, HeaderError};
use super::rows::{Cell, CellLocation, FactBuilder, TableInput};
use super::schemas::TableSchema;
use crate::syntax::report::{Excerpt, Parsed, Report};
use crate::theory::{Argument, ArgumentSort, ColumnNames, Fact, FileBinding, Position, Symbol};

/// A missing field occupies no text, so without this limit a short file could exhaust memory.
const MAX_MISSING_CELLS: usize = 1 << 20;

/// An object's fields in their order, or an array's elements with no names.
struct Fields<'t>(Vec<(Cow<'t, str>, &'t str)>);

impl<'t> Deserialize<'t> for Fields<'t> {
    fn deserialize<D: Deserializer<'t>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'t> Visitor<'t> for Fields<'t> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'t>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((name, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            let name =
                string(name.get()).ok_or_else(|| serde::de::Error::custom("a bad escape"))?;
            self.0.push((name, value.get()));
        }
        Ok(self)
    }
}

impl<'t> Fields<'t> {
    fn of(row: &'t str) -> Option<Self> {
        match elements(row) {
            Some(cells) => Some(Self(cells.into_iter().map(|cell| ("".into(), cell)).collect())),
            None => serde_json::from_str(row).ok(),
        }
    }

    fn names(&self) -> Header<'_> {
        Header::new(self.0.iter().map(|field| &*field.0))
    }
}

fn elements(value: &str) -> Option<Vec<&str>> {
    let all: Vec<&RawValue> = value.starts_with('[').then(|| serde_json::from_str(value))?.ok()?;
    Some(all.into_iter().map(RawValue::get).collect())
}

fn string(value: &str) -> Option<Cow<'_, str>> {
    match value.contains('\\') {
        true => serde_json::from_str(value).ok().map(Cow::Owned),
        false => value.get(1..value.len() - 1).map(Cow::Borrowed),
    }
}

/// Finds the text of each row. The rows are a sequence of values, one array, or the only list in an
/// object.
fn rows<'t>(input: TableInput<'t>, report: &mut Report) -> Parsed<Vec<&'t str>> {
    let values = serde_json::Deserializer::from_str(input.text).into_iter::<&RawValue>();
    let values = values.map(|value| value.map(RawValue::get)).collect::<Result<Vec<_>, _>>();
    let values = values.map_err(|error| {
        let line = input.text.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
        let column = line[..line.floor_char_boundary(error.column())].chars().count().max(1);
        let position = Position { line: error.line() as u32, column: column as u32 };
        let cause = error.to_string();
        let message =
            format!("this is not JSON: {}", cause.split(" at line ").next().unwrap_or(""));
        report.refuse(position, "syntax", message, "write an array of objects, or one on each line")
    })?;
    let is_row = |value: &&str| value.starts_with(['{', '[']);
    let list = |value| elements(value).filter(|all| all.first().is_none_or(is_row));
    let start = Position { line: 1, column: 1 };
    let inside = match values[..] {
        [] => {
            return Err(report.refuse(
                start,
                "columns",
                "the table is empty",
                "write `[]` for no rows",
            ));
        }
        [only] if only.starts_with('{') => {
            let Some(fields) = Fields::of(only) else { return Ok(values) };
            let wanted = input.schema.named_arguments().len();
            let is_a_row = wanted > 0 && fields.names().matches(input.schema) == wanted;
            let mut lists = fields.0.iter().filter_map(|field| list(field.1));
            let rows = lists.next().filter(|_| !is_a_row && lists.next().is_none());
            // A saved error reply such as `{"error": "denied", "details": []}` must not empty a
            // table of bans.
            if fields.0.len() > 1 && rows.as_ref().is_some_and(Vec::is_empty) {
                let message = "an empty list beside other fields may be an error's, and no table";
                return Err(report.refuse(start, "columns", message, "write `[]` for no rows"));
            }
            if rows.is_some() && fields.0.len() > 1 {
                let others = fields.0.iter().filter(|field| list(field.1).is_none());
                warn_of_outer_fields(others.map(|field| &*field.0), report);
            }
            rows
        }
        [only] => list(only),
        _ => None,
    };
    Ok(inside.unwrap_or(values))
}

/// Names the fields that stand beside the list of rows, since they become no facts.
fn warn_of_outer_fields<'a>(names: impl Iterator<Item = &'a str>, report: &mut Report) {
    let names = Vec::from_iter(names.take(12).map(|name| Excerpt(name).to_string()));
    let message = format!("the fields beside the list of rows are ignored: {}", names.join(", "));
    let hint = "repeat them in each row if they count, or save the list alone";
    report.warn(Position { line: 1, column: 1 }, "ignored-fields", message, hint);
}

pub(super) fn read(input: TableInput<'_>, report: &mut Report) -> Parsed<(ColumnNames, Vec<Fact>)> {
    let TableInput { text, schema, .. } = input;
    let offset_of = |part: &str| part.as_ptr().addr() - text.as_ptr().addr();
    let locate = |location: CellLocation| location.position(text, location.cell);
    let written = rows(input, report)?;
    let mut mapping = FieldMapping::new(schema, written.first().and_then(|row| Fields::of(row)));
    if let TableSchema::Bound(binding) = schema
        && !written.is_empty()
    {
        let start = Position { line: 1, column: 1 };
        mapping
            .bind(binding)
            .map_err(|(message, hint)| report.refuse(start, "columns", message, hint))?;
    }
    let mut rows = FactBuilder::new(input, mapping.arguments.clone(), &locate, report);
    let (mut location, mut first) = (CellLocation { row: 0, line: 1, offset: 0, cell: 0 }, None);
    if written.len().saturating_mul(mapping.arguments.len()) > text.len().max(MAX_MISSING_CELLS) {
        let hint = "declare the predicate with the fields that count";
        rows.refuse(
            CellLocation { row: 1, ..location },
            "columns",
            "has far more fields than the others",
            hint,
        );
        return Ok(rows.finish());
    }
    let mut values = Vec::new();
    for row in written {
        let breaks = memchr::memchr_iter(b'\n', &text.as_bytes()[location.offset..offset_of(row)]);
        let line = location.line.saturating_add(breaks.count() as u32);
        location = CellLocation {
            row: location.row.saturating_add(1),
            line,
            offset: offset_of(row),
            cell: 0,
        };
        first.get_or_insert(location);
        let place = |value| offset_of(value) - location.offset;
        match mapping.pick(row, &mut values) {
            Ok(()) => rows.push(
                location,
                values.iter().map(|(value, text)| (cell(value, text), place(value))),
            ),
            Err((value, cause, hint)) => {
                rows.refuse(CellLocation { cell: place(value), ..location }, "row", &cause, hint);
            }
        }
        if rows.has_too_many_errors() {
            return Ok(rows.finish());
        }
    }
    if let Some((location, name)) = first.zip(mapping.never_found()) {
        let cause = format!("has no field {}, and nor has any other", Excerpt(name));
        rows.refuse(
            location,
            "columns",
            &cause,
            "name the fields as the predicate's declaration does",
        );
    }
    Ok(rows.finish())
}

fn cell<'a>(value: &str, text: &'a str) -> Cell<'a> {
    let is_number = value.starts_with(|first: char| first == '-' || first.is_ascii_digit());
    if is_number { Cell::Numeral(text) } else { Cell::Text(text) }
}

/// Maps the fields of a row to the predicate's arguments.
struct FieldMapping<'t> {
    arguments: Vec<Argument>,
    is_declared: bool,
    /// The names of the latest row. Most rows repeat them, and so need no search.
    names: Option<Vec<Cow<'t, str>>>,
    places: Vec<Option<usize>>,
    was_found: Vec<bool>,
}

/// The offending value, the cause and a hint.
type RowError<'t> = (&'t str, String, &'static str);

impl<'t> FieldMapping<'t> {
    fn new(schema: &TableSchema, first: Option<Fields<'_>>) -> Self {
        let argument = |(place, (name, _)): (usize, (Cow<'_, str>, _))| {
            let name = if name.is_empty() { place.to_string().into() } else { name };
            Argument { name: Symbol::new(&name), sort: ArgumentSort::Any }
        };
        let is_declared = matches!(schema, TableSchema::Declared(_));
        let arguments: Vec<_> = match is_declared {
            true => schema.named_arguments().into_iter().cloned().collect(),
            false => (1..).zip(first.map_or(Vec::new(), |it| it.0)).map(argument).collect(),
        };
        let was_found = vec![false; arguments.len()];
        Self { arguments, is_declared, names: None, places: Vec::new(), was_found }
    }

    /// Applies a bind's `@mapping`s to the fields of the first row, as to the header of a CSV file.
    fn bind(&mut self, binding: &FileBinding) -> Result<(), HeaderError> {
        let schema = TableSchema::Bound(FileBinding { has_header: true, ..binding.clone() });
        let fields = std::mem::take(&mut self.arguments);
        let header = Header::new(fields.iter().map(|it| it.name.as_str()));
        let mapped = header.columns(&schema)?.into_iter().map(|(field, argument)| {
            // A JSON value has a type of its own, which an unmapped field keeps.
            let is_mapped = binding.mappings.iter().any(|mapping| mapping.1 == argument);
            let sort = if is_mapped { argument.sort } else { ArgumentSort::Any };
            Argument { name: fields[field].name.clone(), sort }
        });
        self.arguments = mapped.collect();
        self.is_declared = true;
        self.was_found = vec![false; self.arguments.len()];
        Ok(())
    }

    fn never_found(&self) -> Option<&Symbol> {
        let is_used = self.names.is_some();
        Some(&self.arguments[self.was_found.iter().position(|&it| is_used && !it)?].name)
    }

    /// Fills `values` with each argument's value as written, and its text.
    fn pick(
        &mut self,
        row: &'t str,
        values: &mut Vec<(&'t str, Cow<'t, str>)>,
    ) -> Result<(), RowError<'t>> {
        let hint = "write an array of objects, or one on each line";
        let fields = Fields::of(row).ok_or_else(|| (row, "is not an object".into(), hint))?;
        let names = fields.0.iter().map(|field| &field.0);
        if !self.names.as_ref().is_some_and(|known| known.iter().eq(names.clone())) {
            self.places = self.find(row, &fields)?;
            self.names = Some(names.cloned().collect());
            self.was_found.iter_mut().zip(&self.places).for_each(|(was, is)| *was |= is.is_some());
        }
        values.clear();
        for (place, argument) in self.places.iter().zip(&self.arguments) {
            let value = place.map_or(&row[..0], |place| fields.0[place].1);
            let text = match value.as_bytes().first() {
                None | Some(b'n') => Some("".into()),
                Some(b'"') => string(value),
                Some(b'[' | b'{') => None,
                Some(_) => Some(value.into()),
            };
            values.push((
                value,
                text.ok_or_else(|| {
                    let cause = format!("has no string or number in {}", Excerpt(&argument.name));
                    (value, cause, "flatten what is nested, or declare the predicate without it")
                })?,
            ));
        }
        Ok(())
    }

    fn find(&self, row: &'t str, fields: &Fields<'t>) -> Result<Vec<Option<usize>>, RowError<'t>> {
        let (length, width) = (fields.0.len(), self.arguments.len());
        if row.starts_with('[') {
            let cause = format!("has {length} cells, but the table has {width}");
            let problem = (row, cause, "give every row all its cells, if only `null`");
            return if length == width { Ok((0..width).map(Some).collect()) } else { Err(problem) };
        }
        let (names, mut is_taken) = (fields.names(), vec![false; length]);
        let mut places = Vec::new();
        for Argument { name, .. } in &self.arguments {
            places.push(match *names.indexes_of(name) {
                [] => None,
                [place] => (!std::mem::replace(&mut is_taken[place], true)).then_some(place),
                [_, second, ..] => {
                    let cause = format!("has two fields named {}", Excerpt(name));
                    return Err((fields.0[second].1, cause, "rename one of them"));
                }
            });
        }
        match is_taken.iter().position(|&it| !it && !self.is_declared).map(|at| &fields.0[at]) {
            Some((name, value)) => {
                let cause = format!("has the field {}, which the first row lacks", Excerpt(name));
                Err((value, cause, "declare the predicate's arguments, to say which fields count"))
            }
            None => Ok(places),
        }
    }
}
