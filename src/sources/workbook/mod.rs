//! Reads `.xlsx` and `.ods` workbooks, and converts a sheet to the text that the table reader takes.

mod cells;
mod ods;

use std::error::Error;
use std::io::{self, BufReader, Cursor, Read};

use calamine::{DataRef, Ods, Reader, SheetType, SheetVisible, Sheets, Xlsx};

use zip::ZipArchive;

use self::cells::{CellWriter, Fallible};
use crate::syntax::table::SheetText;
use crate::theory::Diagnostic;

const ODS_CONTENT: &str = "content.xml";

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
        let text = self.copy_cells(&mut sheets, &name).map_err(damaged)?;
        if text.is_full() { Err(too_large(self.max_bytes)) } else { Ok(text) }
    }

    fn copy_cells(&self, sheets: &mut Sheets<Cursor<&[u8]>>, name: &str) -> Fallible<SheetText> {
        let mut writer = CellWriter::new(self.max_bytes);
        if let Sheets::Xlsx(book) = sheets {
            for range in book.merge_cells_by_sheet_name(name)? {
                writer.note_merge(range.start, range.end.0);
            }
            // A range would allocate every cell up to the farthest one in use.
            let mut cells = book.worksheet_cells_reader(name)?;
            while let Some(cell) =
                cells.next_cell_with_formula_metadata()?.filter(|_| !writer.text.is_full())
            {
                if cell.formula.is_some() && cell.value == DataRef::Empty {
                    writer.note_missing_result(cell.pos);
                }
                writer.write(cell.pos, cell.value.into())?;
            }
        } else {
            let mut archive = ZipArchive::new(Cursor::new(&self.bytes))?;
            ods::note_special_cells(
                BufReader::new(archive.by_name(ODS_CONTENT)?),
                name,
                &mut writer,
            )?;
            let range = sheets.worksheet_range(name)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                writer.write((top + row as u32, left + column as u32), value.clone())?;
            }
        }
        writer.finish()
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
    Ok(match archive.by_name(ODS_CONTENT) {
        Ok(content) => (size.max(ods::expanded_size(BufReader::new(content))?), true),
        Err(_) => (size, false),
    })
}
