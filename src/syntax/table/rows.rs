//! Converts cells to facts, for every table format.
//!
//! An ambiguous cell, such as `1,234` or `3/4/2026`, is resolved at the end of the table. By then
//! the other cells of its column may have shown which convention applies.

use compact_str::CompactString;

use super::schemas::{Conventions, DateOrder, DecimalMark, Evidence, TableSchema};
use super::terms::{CellError, boolean_term, date_term, member_term, number_term, test_term};
use super::{cell, dates, numbers};
use crate::syntax::repeats::repeats;
use crate::syntax::report::{Excerpt, Report};
use crate::theory::{
    Argument, ArgumentSort, ColumnNames, Fact, Literal, Numeral, Origin, Position, Term,
};

/// Reading stops after so many bad rows and cells.
const MAX_ERRORS: usize = 100;
/// Locating a cell takes time linear in its line, so warnings beyond this many point at the start
/// of the row.
const MAX_LOCATED_WARNINGS: usize = 30;
const ROWS_BETWEEN_PROGRESS: usize = 1 << 13;

/// A table, and how to read it.
#[derive(Clone, Copy)]
pub(super) struct TableInput<'a> {
    pub text: &'a str,
    /// Whether the text is a [`SheetText`](super::SheetText).
    pub is_sheet: bool,
    pub schema: &'a TableSchema,
    pub conventions: Conventions,
    pub progress: &'a dyn Fn(usize),
}

#[derive(Clone, Copy)]
pub(super) enum Cell<'a> {
    /// A CSV cell, whose type must be inferred from its text.
    Untyped(&'a str),
    /// A JSON string or Boolean. `null` is the empty string.
    Text(&'a str),
    /// A number in JSON or in a workbook.
    Numeral(&'a str),
    /// An error value of a workbook, such as `#DIV/0!`.
    Error,
}

/// The location of a cell. It is converted to a [`Position`] only when a diagnostic needs one.
#[derive(Clone, Copy)]
pub(super) struct CellLocation {
    /// The row number that messages show.
    pub row: u32,
    /// The line and the byte at which the row starts.
    pub line: u32,
    pub offset: usize,
    /// The cell's index in CSV, or its byte offset within the row in JSON.
    pub cell: usize,
}

impl CellLocation {
    /// The position of the byte that is `distance` into the row.
    pub fn position(self, text: &str, distance: usize) -> Position {
        let before = &text[..text.floor_char_boundary(self.offset + distance)];
        let breaks = before.bytes().skip(self.offset).filter(|&byte| byte == b'\n').count();
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        Position { line: self.line.saturating_add(breaks as u32), column: column as u32 }
    }
}

struct Column {
    argument: Argument,
    mark: Evidence<DecimalMark>,
    /// Whether some cell had a decimal point and no other mark. This is no evidence about `1,234`.
    has_plain_point: bool,
    order: Evidence<DateOrder>,
    /// The currency of the first number, once there is one. It is `""` for a bare number.
    currency: Option<&'static str>,
    empty_cells: CellCount,
    /// Cells such as `19,99` that stay symbols because the column has no declared sort.
    numbers_as_text: CellCount,
    /// Cells such as `1.200` that are read as decimals because the column has no declared sort, but
    /// may mean thousands.
    ambiguous_points: CellCount,
}

/// The location of the first cell of some kind, and the number of such cells.
#[derive(Default)]
struct CellCount(Option<(CellLocation, usize)>);

impl CellCount {
    fn add(&mut self, location: CellLocation) {
        self.0.get_or_insert((location, 0)).1 += 1;
    }
}

/// A cell with two possible values, which is resolved at the end of the table.
struct AmbiguousCell {
    fact: usize,
    argument: usize,
    text: CompactString,
    location: CellLocation,
}

pub(super) struct FactBuilder<'a> {
    input: TableInput<'a>,
    report: &'a mut Report,
    locate: &'a dyn Fn(CellLocation) -> Position,
    columns: Vec<Column>,
    facts: Vec<Fact>,
    ambiguous_cells: Vec<AmbiguousCell>,
    warnings: usize,
    /// Whether the file's format suggests a locale in which `1.234` means 1234.
    suspects_points: bool,
}

impl<'a> FactBuilder<'a> {
    pub fn new(
        input: TableInput<'a>,
        arguments: Vec<Argument>,
        locate: &'a dyn Fn(CellLocation) -> Position,
        report: &'a mut Report,
    ) -> Self {
        let column = |argument| Column {
            argument,
            mark: Evidence::None,
            has_plain_point: false,
            order: Evidence::None,
            currency: None,
            empty_cells: CellCount::default(),
            numbers_as_text: CellCount::default(),
            ambiguous_points: CellCount::default(),
        };
        let columns = arguments.into_iter().map(column).collect();
        let (facts, ambiguous_cells) = (Vec::new(), Vec::new());
        Self {
            input,
            report,
            locate,
            columns,
            facts,
            ambiguous_cells,
            warnings: 0,
            suspects_points: false,
        }
    }

    pub fn suspect_points(&mut self) {
        self.suspects_points = true;
    }

    pub fn has_too_many_errors(&self) -> bool {
        self.report.errors.len() >= MAX_ERRORS
    }

    pub fn refuse(&mut self, location: CellLocation, code: &'static str, cause: &str, hint: &str) {
        self.report.refuse(
            (self.locate)(location),
            code,
            format!("row {} {cause}", location.row),
            hint,
        );
    }

    pub fn warn(
        &mut self,
        location: CellLocation,
        code: &'static str,
        message: String,
        hint: &str,
    ) {
        self.warnings += 1;
        let row = Position { line: location.line, column: 1 };
        let position =
            if self.warnings > MAX_LOCATED_WARNINGS { row } else { (self.locate)(location) };
        self.report.warn(position, code, message, hint);
    }

    /// Adds the fact of a row, given a cell for each argument.
    pub fn push<'c>(&mut self, row: CellLocation, cells: impl Iterator<Item = (Cell<'c>, usize)>) {
        let mut arguments = Vec::with_capacity(self.columns.len());
        for (argument, (cell, place)) in cells.enumerate() {
            let location = CellLocation { cell: place, ..row };
            let term = self.term(argument, cell, location);
            arguments
                .push(term.unwrap_or_else(|problem| self.refuse_cell(argument, location, problem)));
        }
        // JSON rows on the same line get consecutive line numbers, so that each fact has its own
        // position.
        let after = self.facts.last().map_or(0, |fact| fact.origin.position.line);
        let position = Position { line: row.line.max(after.saturating_add(1)), column: 1 };
        let predicate = self.input.schema.predicate().clone();
        let literal = Literal { predicate, arguments, ..Literal::default() };
        self.facts.push(Fact { literal, origin: Origin { position, claimant: None } });
        if self.facts.len().is_multiple_of(ROWS_BETWEEN_PROGRESS) {
            (self.input.progress)(row.offset);
            // Growing by doubling would touch twice the memory.
            let expected =
                self.facts.len() as f64 * self.input.text.len() as f64 / row.offset as f64;
            if self.facts.len() == self.facts.capacity() {
                let _ = self.facts.try_reserve((expected * 1.05) as usize - self.facts.len());
            }
        }
    }

    /// Reports an invalid cell and returns a placeholder. The table will be refused as a whole.
    fn refuse_cell(
        &mut self,
        argument: usize,
        location: CellLocation,
        (code, cause, hint): CellError,
    ) -> Term {
        if !self.has_too_many_errors() {
            let name = Excerpt(&self.columns[argument].argument.name);
            let message = format!("row {}, column {name}: {cause}", location.row);
            self.report.refuse((self.locate)(location), code, message, hint);
        }
        Term::integer(0)
    }

    fn term(
        &mut self,
        argument: usize,
        cell: Cell<'_>,
        location: CellLocation,
    ) -> Result<Term, CellError> {
        let column = &mut self.columns[argument];
        let cell = match cell {
            Cell::Untyped(text) => {
                cell::marked_text(text).map_or(Cell::Untyped(text.trim()), Cell::Text)
            }
            typed => typed,
        };
        let (Cell::Untyped(text) | Cell::Text(text) | Cell::Numeral(text)) = cell else {
            let cause =
                "the cell holds an error value such as #N/A, or a formula with no saved result"
                    .into();
            return Err((
                "cell",
                cause,
                "correct its formula and save the workbook, or empty the cell",
            ));
        };
        let sort = &column.argument.sort;
        let mut amount = None;
        let known = match (sort, cell) {
            (ArgumentSort::Test, _) => Some(test_term(text.trim())?),
            _ if text.is_empty() => {
                column.empty_cells.add(location);
                return Ok(Term::symbol(""));
            }
            (ArgumentSort::Symbol, _) | (ArgumentSort::Any, Cell::Text(_)) => {
                Some(Term::symbol(text))
            }
            (ArgumentSort::Any, Cell::Untyped(_)) => {
                if numbers::is_spelled_locally(text) {
                    column.numbers_as_text.add(location);
                } else if self.suspects_points
                    && self.input.conventions.decimal_mark != Some(DecimalMark::Point)
                    && numbers::has_ambiguous_point(text)
                {
                    column.ambiguous_points.add(location);
                }
                Some(cell::plain_term(text))
            }
            (ArgumentSort::Boolean, _) => Some(boolean_term(text.trim())?),
            (ArgumentSort::OneOf(_), _) => Some(member_term(text, sort)?),
            (ArgumentSort::Date, _) => column.date(text.trim(), self.input.conventions)?,
            (_, Cell::Numeral(_)) => {
                Some(number_term(Numeral::of(text).and_then(|it| it.read(text)), text, sort)?)
            }
            _ => {
                amount = column.without_currency(text.trim())?;
                column.number(amount.as_deref().unwrap_or(text.trim()), self.input.conventions)?
            }
        };
        Ok(known.unwrap_or_else(|| {
            self.ambiguous_cells.push(AmbiguousCell {
                fact: self.facts.len(),
                argument,
                text: amount.as_deref().unwrap_or(text.trim()).into(),
                location,
            });
            Term::integer(0)
        }))
    }

    pub fn finish(mut self) -> (ColumnNames, Vec<Fact>) {
        let names = self.columns.iter().map(|it| it.argument.name.clone()).collect();
        let heading = ColumnNames { predicate: self.input.schema.predicate().clone(), names };
        for AmbiguousCell { fact, argument, text, location } in
            std::mem::take(&mut self.ambiguous_cells)
        {
            let term = self.columns[argument].resolve_ambiguous(&text, self.suspects_points);
            self.facts[fact].literal.arguments[argument] =
                term.unwrap_or_else(|problem| self.refuse_cell(argument, location, problem));
        }
        for Column { argument, empty_cells, numbers_as_text, ambiguous_points, .. } in
            std::mem::take(&mut self.columns)
        {
            let (name, s) = (Excerpt(&argument.name), |count| if count == 1 { "" } else { "s" });
            if let Some((location, count)) = empty_cells.0 {
                let message =
                    format!("column {name} has {count} empty cell{}, read as `\"\"`", s(count));
                self.warn(
                    location,
                    "empty-cell",
                    message,
                    "the facts are kept, but `\"\"` is no number or date",
                );
            }
            if let Some((location, count)) = ambiguous_points.0 {
                let message = format!(
                    "column {name} has {count} number{} whose point may group thousands",
                    s(count)
                );
                let hint = "it is read as a decimal point; declare the column, or confirm that with `--decimal-mark point`";
                self.warn(location, "doubtful-point", message, hint);
            }
            if let Some((location, count)) = numbers_as_text.0 {
                let message = format!("column {name} has {count} number{} read as text", s(count));
                self.warn(
                    location,
                    "number-as-text",
                    message,
                    "declare the column as `decimal` or as `symbol`",
                );
            }
        }
        if self.report.errors.is_empty() {
            self.warn_of_repeats();
        }
        (heading, self.facts)
    }

    /// Warns of duplicate rows. A sum counts a fact only once, so an invoice's total would be too
    /// low.
    fn warn_of_repeats(&mut self) {
        let all = repeats(&self.facts, |fact| Some(&fact.literal.arguments));
        let Some([later, first]) = all.first() else { return };
        let mut message =
            format!("this row gives the same fact as that on line {}", first.origin.position.line);
        if all.len() > 1 {
            message += &format!(", and {} rows in all repeat an earlier one", all.len());
        }
        let hint = "a sum or a count takes it once; if each should count, read a column that tells them apart";
        self.report.warn(later.origin.position, "repeated-row", message, hint);
    }
}

impl Column {
    /// Returns the number of a cell that has a currency. Every number of the column must have the
    /// same currency, or a sum would add euros to pounds.
    fn without_currency(&mut self, text: &str) -> Result<Option<String>, CellError> {
        let (currency, amount) = numbers::split_currency(text).unzip();
        let currency = currency.unwrap_or_default();
        let expected = match *self.currency.get_or_insert(currency) {
            first if first == currency => return Ok(amount),
            "" => "without a currency".into(),
            first => format!("in {first}"),
        };
        let cause = format!("{} is not a number {expected}, as the first one is", Excerpt(text));
        Err(("cell", cause, "use one currency throughout, or give the currency its own column"))
    }

    /// Converts a cell, or returns `None` if the cell is ambiguous.
    fn number(&mut self, text: &str, conventions: Conventions) -> Result<Option<Term>, CellError> {
        let sort = &self.argument.sort;
        let (has_comma, fraction) = (
            memchr::memchr(b',', text.as_bytes()).is_some(),
            text.bytes().rev().position(|byte| byte == b'.'),
        );
        let is_unmarked = !has_comma && fraction.is_none();
        if let Some(mark) = conventions.decimal_mark.or(is_unmarked.then_some(DecimalMark::Point)) {
            return number_term(numbers::read(text, mark), text, sort).map(Some);
        }
        let by_point = numbers::read(text, DecimalMark::Point);
        // A single point can be a thousands separator only if exactly three digits follow it.
        let is_plain = !has_comma && fraction != Some(3);
        let by_comma = if is_plain { None } else { numbers::read(text, DecimalMark::Comma) };
        match (by_point, by_comma) {
            (Some(_), Some(_)) => return Ok(None),
            (Some(_), None) if !has_comma => self.has_plain_point = true,
            (Some(_), None) => self.mark.add(DecimalMark::Point),
            (None, _) => self.mark.add(DecimalMark::Comma),
        }
        number_term(by_point.or(by_comma), text, sort).map(Some)
    }

    /// Converts a cell, or returns `None` if the cell is ambiguous.
    fn date(&mut self, text: &str, conventions: Conventions) -> Result<Option<Term>, CellError> {
        if dates::is_standard(text) {
            return Ok(Some(Term::symbol(text)));
        }
        let dotted = || dates::is_dotted(text).then_some(DateOrder::DayFirst);
        if let Some(order) = conventions.date_order.or_else(dotted) {
            return date_term(dates::read(text, order), text).map(Some);
        }
        let candidates =
            [DateOrder::DayFirst, DateOrder::MonthFirst].map(|it| dates::read(text, it));
        match candidates {
            [Some(one), Some(other)] if one != other => return Ok(None),
            [Some(_), None] => self.order.add(DateOrder::DayFirst),
            [None, Some(_)] => self.order.add(DateOrder::MonthFirst),
            _ => {}
        }
        date_term(candidates[0].or(candidates[1]), text).map(Some)
    }

    /// Resolves an ambiguous cell with the evidence from its whole column.
    fn resolve_ambiguous(&self, text: &str, suspects_points: bool) -> Result<Term, CellError> {
        let sort = &self.argument.sort;
        let ambiguous = |candidates, hint| {
            ("ambiguous-cell", format!("{} is ambiguous: {candidates}", Excerpt(text)), hint)
        };
        if *sort == ArgumentSort::Date {
            let hint = "say which with `--date-order dmy` or `--date-order mdy`";
            let order = self
                .order
                .consensus()
                .ok_or_else(|| ambiguous("the day or the month may be first", hint))?;
            return date_term(dates::read(text, order), text);
        }
        // `€1.234` is far more often 1234 than an amount with three decimals.
        let is_money = self.currency.is_some_and(|currency| !currency.is_empty());
        let trusts_points = self.has_plain_point
            || !(suspects_points || is_money || *sort == ArgumentSort::Integer);
        let mark = match self.mark {
            Evidence::None if trusts_points && !text.contains(',') => Some(DecimalMark::Point),
            Evidence::For(DecimalMark::Comma) if self.has_plain_point => None,
            shown => shown.consensus(),
        };
        let hint = "say which with `--decimal-mark point` or `--decimal-mark comma`";
        let mark = mark
            .ok_or_else(|| ambiguous("its mark may start the decimals or group thousands", hint))?;
        number_term(numbers::read(text, mark), text, sort)
    }
}
