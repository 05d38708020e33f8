//! Reads `.xlsx` and `.ods` workbooks, and converts a sheet to the text that the table reader takes.

use std::error::Error;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use calamine::{Data, ExcelDateTime, Ods, Reader, SheetType, SheetVisible, Sheets, Xlsx};
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use crate::syntax::table::{SheetCell, SheetText};
use crate::theory::Diagnostic;

/// The memory that `calamine` takes for a cell of an `.ods` sheet, even an empty one.
const BYTES_PER_ODS_CELL: u64 = 64;
/// The serial number of 9999-12-31, plus one.
const END_OF_CALENDAR: f64 = 2_958_466.0;

type Fallible<T> = Result<T, Box<dyn Error>>;

/// A workbook that is known to unpack within the size limit.
pub(crate) struct Workbook {
    bytes: Vec<u8>,
    is_ods: bool,
    max_bytes: u64,
    /// The sheet to read if no other is named.
    pub(super) selected: Option<String>,
}

impl Workbook {
    pub fn new(bytes: Vec<u8>, max_bytes: u64) -> Result<Self, Diagnostic> {
        let (size, is_ods) = measure(&bytes, max_bytes).map_err(damaged)?;
        if size > max_bytes {
            Err(too_large(max_bytes))
        } else {
            Ok(Self { bytes, is_ods, max_bytes, selected: None })
        }
    }

    /// Converts the sheet of this name, or else the selected or the first visible one.
    pub fn sheet(&self, name: Option<&str>) -> Result<SheetText, Diagnostic> {
        let mut sheets = self.open().map_err(damaged)?;
        let name = choose_sheet(&sheets, name.or(self.selected.as_deref()))?;
        let mut text = SheetText::new(self.max_bytes);
        copy_cells(&mut sheets, &name, &mut text).map_err(damaged)?;
        if text.is_full() { Err(too_large(self.max_bytes)) } else { Ok(text) }
    }

    fn open(&self) -> Fallible<Sheets<Cursor<&[u8]>>> {
        let file = Cursor::new(&self.bytes[..]);
        Ok(if self.is_ods { Sheets::Ods(Ods::new(file)?) } else { Sheets::Xlsx(Xlsx::new(file)?) })
    }
}

fn damaged(cause: Box<dyn Error>) -> Diagnostic {
    Diagnostic::error("workbook", format!("the file cannot be read as a workbook: {cause}"))
        .with_hint("save it as .xlsx or .ods without a password, or save the sheet as CSV")
}

fn too_large(max_bytes: u64) -> Diagnostic {
    let message = format!("the workbook unpacks to more than the limit of {max_bytes} bytes");
    Diagnostic::error("file-too-large", message).with_hint("split it, or raise --max-file-bytes")
}

fn choose_sheet(sheets: &Sheets<Cursor<&[u8]>>, name: Option<&str>) -> Result<String, Diagnostic> {
    let all = || sheets.sheets_metadata().iter().filter(|it| it.typ == SheetType::WorkSheet);
    let chosen = all().find(|sheet| match name {
        Some(name) => sheet.name.to_lowercase() == name.to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    });
    chosen.map(|sheet| sheet.name.clone()).ok_or_else(|| {
        let wanted = name.map_or("visible sheet".into(), |name| format!("sheet `{name}`"));
        let names = Vec::from_iter(all().take(20).map(|sheet| format!("`{}`", sheet.name)));
        Diagnostic::error("workbook", format!("the workbook has no {wanted}"))
            .with_hint(format!("its sheets are {}", names.join(", ")))
    })
}

fn copy_cells(
    sheets: &mut Sheets<Cursor<&[u8]>>,
    name: &str,
    text: &mut SheetText,
) -> Fallible<()> {
    if let Sheets::Xlsx(book) = sheets {
        // A range would allocate every cell up to the farthest one in use.
        let mut cells = book.worksheet_cells_reader(name)?;
        while let Some(cell) = cells.next_cell()?.filter(|_| !text.is_full()) {
            add_cell(text, cell.get_position(), &cell.get_value().clone().into())?;
        }
    } else {
        let range = sheets.worksheet_range(name)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            add_cell(text, (top + row as u32, left + column as u32), value)?;
        }
    }
    Ok(())
}

fn add_cell(text: &mut SheetText, position: (u32, u32), value: &Data) -> Fallible<()> {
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

/// Returns the unpacked size, counted up to just beyond the limit, and whether the workbook is an
/// `.ods`. The entries are really unpacked, because the sizes that an archive states may be false.
fn measure(bytes: &[u8], max_bytes: u64) -> Fallible<(u64, bool)> {
    let (mut archive, mut size) = (ZipArchive::new(Cursor::new(bytes))?, 0);
    for index in 0..archive.len() {
        let mut entry = archive.by_index(index)?.take((max_bytes - size).saturating_add(1));
        size += io::copy(&mut entry, &mut io::sink())?;
        if size > max_bytes {
            return Ok((size, false));
        }
    }
    Ok(match archive.by_name("content.xml") {
        Ok(content) => (size.max(expanded_ods_size(BufReader::new(content))?), true),
        Err(_) => (size, false),
    })
}

/// The bytes that the sheets of an `.ods` file take once their repeated rows and cells are copied
/// out, which `calamine` does when it opens the file. Empty rows and cells at the end take nothing.
fn expanded_ods_size(content: impl BufRead) -> Fallible<u64> {
    let repeats = |tag: &BytesStart<'_>, name: &str| -> Fallible<f64> {
        Ok(tag.try_get_attribute(name)?.map_or(Ok(1), |it| it.value.parse::<u32>())?.into())
    };
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(content), Vec::new());
    // Floats cannot overflow here, and the result need not be exact.
    let (mut text_bytes, mut cells) = (0.0, 0.0);
    let (mut row, mut column, mut height, mut width) = (0.0, 0.0, 0.0, 0.0_f64);
    let (mut row_repeats, mut cell_repeats) = (1.0, 1.0);
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer)?;
        match &event {
            Event::Start(tag) | Event::Empty(tag) => match tag.name().0 {
                "table:table" => {
                    cells += height * width;
                    (row, height, width) = (0.0, 0.0, 0.0);
                }
                "table:table-row" => {
                    row_repeats = repeats(tag, "table:number-rows-repeated")?;
                    (row, column) = (row + row_repeats, 0.0);
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    cell_repeats = repeats(tag, "table:number-columns-repeated")?;
                    column += cell_repeats;
                    if tag.contains("value") || tag.contains("formula") {
                        (height, width) = (row, width.max(column));
                        text_bytes += tag.len() as f64 * cell_repeats * row_repeats;
                    }
                }
                "text:s" => text_bytes += repeats(tag, "text:c")? * cell_repeats * row_repeats,
                _ => {}
            },
            Event::Text(text) => text_bytes += text.len() as f64 * cell_repeats * row_repeats,
            Event::End(tag) if tag.name().0 == "table:table-row" => {
                (row_repeats, cell_repeats) = (1.0, 1.0);
            }
            Event::Eof => break,
            _ => {}
        }
    }
    Ok((text_bytes + (cells + height * width) * BYTES_PER_ODS_CELL as f64) as u64)
}
