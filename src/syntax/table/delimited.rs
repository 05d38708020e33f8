//! Reads CSV and TSV: finds the delimiter and the header, and then takes row after row.

use csv::StringRecord;

use super::cell::{cell_starts, plain_number, without_late_quotes};
use super::header::Header;
use super::rows::{Cell, CellLocation, FactBuilder, TableInput};
use super::schemas::{DateOrder, TableSchema};
use super::{dates, numbers, sheet};
use crate::syntax::report::{Parsed, Report};
use crate::theory::{ColumnNames, Fact, Position};

/// How many rows are looked at to find the delimiter and the header.
const SAMPLE: usize = 40;
/// The candidate delimiters. On a tie the later one wins, because a comma is the most likely to be
/// part of a cell.
const DELIMITERS: [u8; 4] = *b"|,;\t";

/// The rows that are not blank.
struct Records<'t> {
    text: &'t str,
    reader: csv::Reader<&'t [u8]>,
    /// Where the reader's part of the text starts.
    base: usize,
    last: CellLocation,
}

impl<'t> Records<'t> {
    fn new(text: &'t str, base: usize, delimiter: u8) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter);
        let last = CellLocation { row: 1, line: 1, offset: 0, cell: 0 };
        Self { text, reader: builder.from_reader(&text.as_bytes()[base..]), base, last }
    }

    /// Fills `record`, and returns the row's location and source text.
    fn next(&mut self, record: &mut StringRecord) -> Option<(CellLocation, &'t str)> {
        loop {
            let start = self.base + self.reader.position().byte() as usize;
            // The reader cannot fail, because the text is in memory and is split only at ASCII
            // bytes.
            self.reader.read_record(record).ok().filter(|&has_one| has_one)?;
            if extent(record) == 0 {
                continue;
            }
            let end = self.base + self.reader.position().byte() as usize;
            let written = self.text.get(start..end)?.trim_start_matches(['\n', '\r']);
            let offset = end - written.len();
            let breaks =
                memchr::memchr_iter(b'\n', &self.text.as_bytes()[self.last.offset..offset]);
            let line = self.last.line.saturating_add(breaks.count() as u32);
            self.last = CellLocation { row: line, line, offset, cell: 0 };
            return Some((self.last, written));
        }
    }
}

/// The number of cells up to the last that is not empty.
fn extent(record: &StringRecord) -> usize {
    record.len() - record.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
}

fn names(record: &StringRecord) -> Header<'_> {
    Header::new(record.iter().take(extent(record)).map(without_late_quotes))
}

/// The first rows of a table under one delimiter.
struct Sample {
    delimiter: u8,
    rows: Vec<(CellLocation, StringRecord)>,
    /// The index of the header; the rows before it are a title.
    header: usize,
}

impl Sample {
    fn new(input: TableInput<'_>, base: usize, delimiter: u8) -> Self {
        let (mut records, mut record) =
            (Records::new(input.text, base, delimiter), StringRecord::new());
        let row = || Some((records.next(&mut record)?.0, record.clone()));
        let rows: Vec<_> = std::iter::from_fn(row).take(SAMPLE).collect();
        let header = match input.schema {
            TableSchema::Bound(_) => None,
            TableSchema::Declared(_) => {
                (0..rows.len()).rev().max_by_key(|&at| names(&rows[at].1).matches(input.schema))
            }
            TableSchema::Undeclared(_) => Some(title_length(&rows, input.is_sheet)),
        };
        Self { delimiter, rows, header: header.unwrap_or(0) }
    }

    /// Scores the delimiter. A higher score means that it is more likely the right one.
    fn score(&self, schema: &TableSchema) -> impl Ord + use<> {
        let (_, header) = self.rows.get(self.header)?;
        let body = &self.rows[self.header..];
        let alike = body.iter().filter(|(_, row)| row.len() == header.len()).count();
        // A title is accepted only if most rows below it have the same length.
        let is_split = header.len() > 1 && (self.header == 0 || 2 * alike > body.len());
        let is_usual_split = is_split && self.delimiter != b'|';
        // A comma wins if there is no evidence for another delimiter.
        let is_one_column = header.len() == 1 && self.delimiter == b',';
        let named = names(header).matches(schema);
        Some((named, is_usual_split, is_split, is_one_column, alike, header.len()))
    }
}

/// The number of title rows. A title consists of single cells, or of a few short rows followed by a
/// gap, above a wider table.
fn title_length(rows: &[(CellLocation, StringRecord)], is_sheet: bool) -> usize {
    let widest =
        |rows: &[(CellLocation, StringRecord)]| rows.iter().map(|row| extent(&row.1)).max();
    let starts_table = |&at: &usize| {
        let (above, width) = (widest(&rows[..at]).unwrap_or(0), extent(&rows[at].1));
        let has_gap = rows[at].0.line > rows[at - 1].0.line.saturating_add(1);
        let is_filled = rows[at].1.iter().take(width).all(|cell| !cell.trim().is_empty());
        let is_alike = |row: &(CellLocation, StringRecord)| is_sheet || row.1.len() >= width;
        width > above
            && (has_gap || (above == 1 && at + 1 < rows.len()))
            && is_filled
            && rows[at..].iter().take(3).all(is_alike)
    };
    (1..rows.len()).find(starts_table).unwrap_or(0)
}

/// The delimiter that a first line such as Excel's `sep=;` announces, and the length of that line.
fn announced_delimiter(text: &str) -> Option<(u8, usize)> {
    let line = text.split_inclusive('\n').next()?;
    match line.trim_start_matches('"').as_bytes().split_at_checked(4)? {
        (start, [delimiter, ..]) if start.eq_ignore_ascii_case(b"sep=") => {
            (delimiter.is_ascii_punctuation() || *delimiter == b'\t')
                .then_some((*delimiter, line.len()))
        }
        _ => None,
    }
}

pub(super) fn read(input: TableInput<'_>, report: &mut Report) -> Parsed<(ColumnNames, Vec<Fact>)> {
    let TableInput { text, is_sheet, schema, .. } = input;
    let (announced, base) = match is_sheet {
        true => (Some(b','), 0),
        false => announced_delimiter(text).map_or((None, 0), |it| (Some(it.0), it.1)),
    };
    let (has_header, given) = match schema {
        TableSchema::Bound(binding) => (
            binding.has_header,
            binding.delimiter.filter(|_| !is_sheet).or(announced).or(Some(b',')),
        ),
        _ => (true, announced.or(input.conventions.delimiter)),
    };
    let delimiters = if given.is_some() { given.as_slice() } else { &DELIMITERS };
    let samples = delimiters.iter().map(|&delimiter| Sample::new(input, base, delimiter));
    let sample = samples.max_by_key(|sample| sample.score(schema));
    let Some(sample) = sample.filter(|sample| !sample.rows.is_empty()) else {
        let hint = "a table without rows still has its header";
        let start = Position { line: 1, column: 1 };
        return if has_header {
            Err(report.refuse(start, "columns", "the table is empty", hint))
        } else {
            Ok((
                ColumnNames { predicate: schema.predicate().clone(), names: Vec::new() },
                Vec::new(),
            ))
        };
    };
    let (delimiter, (top, header)) = (sample.delimiter, &sample.rows[sample.header]);
    let locate = |location: CellLocation| {
        if is_sheet {
            return Position { line: location.line, column: location.cell as u32 + 1 };
        }
        let starts = cell_starts(&text[location.offset..], delimiter).map(|cell| cell.0);
        location.position(text, starts.take(location.cell + 1).last().unwrap_or(0))
    };
    // A sheet does not store the empty cells at the end of a row.
    let widest = || sample.rows.iter().map(|row| row.1.len()).max().unwrap_or(0);
    let width = match (has_header, is_sheet) {
        (true, _) => extent(header),
        (false, true) => widest(),
        (false, false) => header.len(),
    };
    let names = if has_header { names(header) } else { Header::new((0..width).map(|_| "")) };
    let mut columns = (names.columns(schema))
        .map_err(|(message, hint)| report.refuse(locate(*top), "columns", message, hint))?;
    let mut margin = 0;
    if let TableSchema::Undeclared(_) = schema {
        check_guesses(&sample, is_sheet, locate(*top), report)?;
        let is_unused = |&at: &usize| {
            sample.rows.iter().all(|row| row.1.get(at).is_none_or(|it| it.trim().is_empty()))
        };
        margin = (0..header.len()).take_while(is_unused).count();
        columns.drain(..margin);
    } else if let Some((row, _)) =
        sample.rows[..sample.header].iter().find(|row| extent(&row.1) >= extent(header))
    {
        let message = format!("row {} is skipped, since it stands above the header", row.row);
        report.warn(locate(*row), "header", message, "move the header up if this row is data");
    }
    let (places, arguments): (Vec<_>, _) = columns.into_iter().unzip();
    let mut rows = FactBuilder::new(input, arguments, &locate, report);
    if delimiter == b';' {
        rows.suspect_points();
    }
    let first_length = sample.rows.get(sample.header + 1).map_or(0, |row| row.1.len());
    let row_format = RowFormat { margin, width, lengths: [header.len(), first_length], delimiter };
    let (mut records, mut record) = (Records::new(text, base, delimiter), StringRecord::new());
    while let Some((location, written)) =
        records.next(&mut record).filter(|_| !rows.has_too_many_errors())
    {
        if is_sheet {
            // Beside declared columns, a sheet may have notes in columns without a name.
            let is_declared = matches!(schema, TableSchema::Declared(_));
            record.truncate(if is_declared { width } else { extent(&record) });
            (record.len()..width).for_each(|_| record.push_field(""));
        }
        if let Some((cell, cause, hint)) =
            row_format.find_error(&record, written, location.offset >= top.offset)
        {
            rows.refuse(CellLocation { cell, ..location }, "row", &cause, hint);
        } else if location.offset > top.offset || !has_header {
            if has_header && record.as_slice() == header.as_slice() && width > 1 {
                let message =
                    format!("row {} repeats the header, and is read as a fact", location.row);
                rows.warn(location, "header", message, "delete it if two files were joined here");
            }
            if let Some(cell) = row_format.cell_with_a_row(&record, written) {
                let message = format!(
                    "row {} has a quoted cell that seems to hold further rows",
                    location.row
                );
                let hint = "they are read as its text; a lone `\"` for ditto opens such a cell";
                rows.warn(CellLocation { cell, ..location }, "swallowed-row", message, hint);
            }
            if is_sheet {
                push_sheet_row(&mut rows, (location, written), &record, &places);
            } else {
                let cell = |&at: &usize| (Cell::Untyped(without_late_quotes(&record[at])), at);
                rows.push(location, places.iter().map(cell));
            }
        }
    }
    Ok(rows.finish())
}

/// Adds a row of a sheet, in which the quotes tell text from numbers.
fn push_sheet_row(
    rows: &mut FactBuilder<'_>,
    (location, written): (CellLocation, &str),
    record: &StringRecord,
    places: &[usize],
) {
    let is_quoted = cell_starts(written, b',').map(|(start, _)| written[start..].starts_with('"'));
    let is_quoted = Vec::from_iter(is_quoted);
    let texts = Vec::from_iter(places.iter().map(|&at| record[at].replace('\r', "\n")));
    let cells = texts.iter().zip(places).map(|(text, &at)| match text.as_str() {
        text if is_quoted.get(at) != Some(&false) => (Cell::Untyped(text), at),
        sheet::ERROR_VALUE => (Cell::Error, at),
        text => (Cell::Numeral(text), at),
    });
    rows.push(location, cells);
}

/// What a cell holds, if it looks like data rather than the name of a column.
fn kind_of_data(cell: &str) -> Option<&'static str> {
    let cell = cell.trim();
    let is_date = |order| dates::read(cell, order).is_some();
    if plain_number(cell).is_some()
        || numbers::is_spelled_locally(cell)
        || numbers::split_currency(cell).is_some_and(|it| it.1.starts_with(char::is_numeric))
    {
        Some("a number")
    } else {
        (is_date(DateOrder::DayFirst) || is_date(DateOrder::MonthFirst)).then_some("a date")
    }
}

/// Whether the supposed title may be the start of a table of one column, whose later cells contain
/// the delimiter, as `Paris, TX` does.
fn may_be_one_column(sample: &Sample) -> bool {
    let (title, [(top, header), body @ ..]) = sample.rows.split_at(sample.header) else {
        return false;
    };
    let has_no_gap = title.last().is_some_and(|row| row.0.line.saturating_add(1) == top.line);
    let is_prose = header.iter().skip(1).all(|cell| cell.starts_with(' '));
    let has_data = body.iter().flat_map(|row| &row.1).any(|cell| kind_of_data(cell).is_some());
    has_no_gap
        && title.iter().all(|row| row.1.len() == 1)
        && !has_data
        && (is_prose || title.len() > 1)
}

/// Reports a doubtful header or a skipped title in an undeclared table, so that no row is lost
/// silently.
fn check_guesses(sample: &Sample, is_sheet: bool, at: Position, report: &mut Report) -> Parsed<()> {
    const HINT: &str = "start with a header, or declare the predicate's arguments";
    let (line, header) = (at.line, &sample.rows[sample.header].1);
    if !is_sheet && may_be_one_column(sample) {
        let message = format!(
            "row {line} is the first with several cells, so it may be a header below a title, or \
             one cell that contains the delimiter"
        );
        let hint =
            "quote the cells that contain the delimiter, or leave an empty line below the title";
        return Err(report.refuse(at, "columns", message, hint));
    }
    if let Some(kind) = header.iter().find_map(kind_of_data) {
        let message = format!("row {line} is taken as the header, but holds {kind}");
        if sample.header > 0 && header.iter().any(|cell| plain_number(cell.trim()).is_some()) {
            return Err(report.refuse(at, "columns", message, HINT));
        }
        report.warn(at, "header", message, HINT);
    } else if sample.header > 0 {
        let message = format!("row {line} is taken as the header, and what is above it as a title");
        report.warn(at, "header", message, HINT);
    }
    Ok(())
}

/// The expected form of every row. Checking it keeps a cell from ending up in the wrong column.
struct RowFormat {
    /// How many empty columns stand before the table.
    margin: usize,
    width: usize,
    /// How many cells the header and the first row have, with the empty ones at their ends.
    lengths: [usize; 2],
    delimiter: u8,
}

impl RowFormat {
    /// Finds a quoted cell that seems to have swallowed other rows: its first line completes a row,
    /// and its last line starts one.
    fn cell_with_a_row(&self, record: &StringRecord, written: &str) -> Option<usize> {
        let delimiters = |line: &str| line.bytes().filter(|&it| it == self.delimiter).count();
        let has_row = |(at, cell): (usize, &str)| {
            cell.split_once('\n').is_some_and(|(first, rest)| {
                let last = rest.rsplit('\n').next().unwrap_or_default();
                self.width > 1
                    && (delimiters(first), delimiters(last)) == (record.len() - 1 - at, at)
                    && (last.is_empty() || last.as_bytes().ends_with(&[self.delimiter]))
            })
        };
        written.contains('"').then(|| record.iter().enumerate().position(has_row))?
    }

    /// Validates a row. An error has the index of the cell, the cause and a hint.
    fn find_error(
        &self,
        record: &StringRecord,
        written: &str,
        is_in_table: bool,
    ) -> Option<(usize, String, &'static str)> {
        if written.contains('"')
            && let Some(cell) = cell_starts(written, self.delimiter).position(|cell| !cell.1)
        {
            let hint = "end the cell with `\"`, and double each `\"` inside it";
            return Some((
                cell,
                "has a quote that is not closed at the end of its cell".into(),
                hint,
            ));
        }
        let (length, width) = (record.len(), self.width);
        let is_long = length > width && (extent(record) > width || !self.lengths.contains(&length));
        let hint = match length < width {
            _ if !is_in_table => return None,
            true => "give every row all its cells, if only empty ones",
            false if is_long => {
                "quote a cell that holds the delimiter, or name the right one with --delimiter"
            }
            false => {
                let cell = record.iter().take(self.margin).position(|it| !it.trim().is_empty())?;
                return Some((
                    cell,
                    "has a cell in a column without a name".into(),
                    "name the column",
                ));
            }
        };
        let s = if length == 1 { "" } else { "s" };
        Some((length.min(width), format!("has {length} cell{s}, but the table has {width}"), hint))
    }
}
