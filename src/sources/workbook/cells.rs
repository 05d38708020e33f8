//! Writes the cells of a sheet as the spreadsheet shows them.

use std::collections::{BTreeMap, HashMap};
use std::error::Error;

use calamine::{CellErrorType, Data, ExcelDateTime};

use crate::syntax::table::{SheetCell, SheetText};

/// The serial number of 9999-12-31, plus one.
const END_OF_CALENDAR: f64 = 2_958_466.0;

/// The last row of a sheet in Excel and in LibreOffice.
const LAST_ROW: u32 = (1 << 20) - 1;

pub(super) type Fallible<T> = Result<T, Box<dyn Error>>;

/// A row and a column, counted from 0.
type CellPosition = (u32, u32);

/// Takes the cells of a sheet in order, and fills in those that the file leaves empty although the
/// sheet does not mean them to be. An empty cell of a decision table would match everything.
pub(super) struct CellWriter {
    pub text: SheetText,
    /// For the first cell of each merged range, the range's last row.
    merges: HashMap<CellPosition, u32>,
    /// The cells still to fill in, each with the last row that repeats its value.
    pending: BTreeMap<CellPosition, (Data, u32)>,
}

impl CellWriter {
    pub fn new(max_bytes: u64) -> Self {
        Self { text: SheetText::new(max_bytes), merges: HashMap::new(), pending: BTreeMap::new() }
    }

    /// Call this before the first cell is written.
    pub fn note_merge(&mut self, first: CellPosition, last_row: u32) {
        self.merges.extend((last_row > first.0).then_some((first, last_row)));
    }

    /// Makes a formula without a saved result an error value. Call this before the cell is written.
    pub fn note_missing_result(&mut self, position: CellPosition) {
        self.pending.insert(position, (Data::Error(CellErrorType::GettingData), position.0));
    }

    pub fn write(&mut self, position: CellPosition, value: Data) -> Fallible<()> {
        if value != Data::Empty {
            let last_row = self.merges.get(&position).copied().unwrap_or(position.0);
            // A merged range hides what its other cells hold.
            self.pending.entry(position).or_insert((value, last_row));
        }
        self.write_through(position)
    }

    pub fn finish(mut self) -> Fallible<SheetText> {
        self.write_through((u32::MAX, u32::MAX)).map(|()| self.text)
    }

    fn write_through(&mut self, last: CellPosition) -> Fallible<()> {
        while !self.text.is_full()
            && let Some(next) = self.pending.first_entry().filter(|it| *it.key() <= last)
        {
            let ((row, column), (value, last_row)) = next.remove_entry();
            add_cell(&mut self.text, (row, column), &value)?;
            if row < last_row.min(LAST_ROW) {
                self.pending.insert((row + 1, column), (value, last_row));
            }
        }
        Ok(())
    }
}

fn add_cell(text: &mut SheetText, position: CellPosition, value: &Data) -> Fallible<()> {
    let spelled;
    let cell = match value {
        Data::Empty => return Ok(()),
        Data::String(string) | Data::DurationIso(string) => SheetCell::Text(string),
        Data::DateTimeIso(time) => SheetCell::Text(time.strip_suffix("T00:00:00").unwrap_or(time)),
        Data::Bool(truth) => SheetCell::Text(if *truth { "true" } else { "false" }),
        Data::Int(number) => SheetCell::Number(*number as f64),
        Data::Float(number) => SheetCell::Number(*number),
        Data::DateTime(time) if (0.0..END_OF_CALENDAR).contains(&time.as_f64()) => {
            spelled = time_text(time);
            SheetCell::Text(&spelled)
        }
        Data::DateTime(_) | Data::Error(_) => SheetCell::Error,
    };
    Ok(text.push(position, cell)?)
}

/// Writes a date, a time of day, both, or a duration in hours, minutes and seconds.
fn time_text(time: &ExcelDateTime) -> String {
    if time.is_duration() || time.as_f64() < 1.0 {
        let seconds = (time.as_f64() * 86_400.0).round() as u64;
        return format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second) {
        (0, 0, 0) => date,
        _ => format!("{date}T{hour:02}:{minute:02}:{second:02}"),
    }
}
