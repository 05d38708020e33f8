//! Reads from the XML of an `.ods` file what `calamine` does not report.

use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};

use super::cells::{CellWriter, Fallible};

/// The memory that `calamine` takes for a cell of an `.ods` sheet, even an empty one.
const BYTES_PER_ODS_CELL: u64 = 64;

/// The number in an attribute whose default is 1.
fn count(tag: &BytesStart<'_>, name: &str) -> Fallible<u32> {
    Ok(tag.try_get_attribute(name)?.map_or(Ok(1), |it| it.value.parse())?)
}

/// Tells the writer about a sheet's merged cells, and about its formulas without a saved result.
pub(super) fn note_special_cells(
    content: impl BufRead,
    sheet: &str,
    writer: &mut CellWriter,
) -> Fallible<()> {
    let (mut reader, mut buffer) = (quick_xml::Reader::from_reader(content), Vec::new());
    let (mut is_wanted, mut row, mut next_row, mut column) = (false, 0, 0_u32, 0_u32);
    loop {
        buffer.clear();
        let (tag, has_content) = match reader.read_event_into(&mut buffer)? {
            Event::Start(tag) => (tag, true),
            Event::Empty(tag) => (tag, false),
            Event::Eof => return Ok(()),
            _ => continue,
        };
        match tag.name().0 {
            "table:table" => {
                let name = tag.try_get_attribute("table:name")?.map(|it| it.value);
                is_wanted = quick_xml::escape::unescape(&name.unwrap_or_default())? == sheet;
                next_row = 0;
            }
            "table:table-row" => {
                (row, column) = (next_row, 0);
                next_row = row.saturating_add(count(&tag, "table:number-rows-repeated")?);
            }
            "table:table-cell" | "table:covered-table-cell" if is_wanted => {
                let height = count(&tag, "table:number-rows-spanned")?;
                writer.note_merge((row, column), row.saturating_add(height.saturating_sub(1)));
                if tag.contains("table:formula")
                    && !has_content
                    && !tag.contains("office:value-type")
                {
                    writer.note_missing_result((row, column));
                }
                column = column.saturating_add(count(&tag, "table:number-columns-repeated")?);
            }
            _ => {}
        }
    }
}

/// The bytes that the sheets of an `.ods` file take once their repeated rows and cells are copied
/// out, which `calamine` does when it opens the file. Empty rows and cells at the end take nothing.
pub(super) fn expanded_size(content: impl BufRead) -> Fallible<u64> {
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
                    row_repeats = count(tag, "table:number-rows-repeated")? as f64;
                    (row, column) = (row + row_repeats, 0.0);
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    cell_repeats = count(tag, "table:number-columns-repeated")? as f64;
                    column += cell_repeats;
                    if tag.contains("value") || tag.contains("formula") {
                        (height, width) = (row, width.max(column));
                        text_bytes += tag.len() as f64 * cell_repeats * row_repeats;
                    }
                }
                "text:s" => text_bytes += count(tag, "text:c")? as f64 * cell_repeats * row_repeats,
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
