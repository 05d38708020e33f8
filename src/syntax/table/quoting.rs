//! Finds the cells in the text of a CSV row. The `csv` crate reads a quote that is never closed as
//! a cell that takes all later rows, and does not tell where a cell starts.

/// Where each cell starts, and whether its quotes are in order.
pub(super) fn cells(row: &str, delimiter: u8) -> impl Iterator<Item = (usize, bool)> {
    let (row, mut next) = (row.as_bytes(), Some(0));
    let is_end = move |byte: &u8| [delimiter, b'\n', b'\r'].contains(byte);
    std::iter::from_fn(move || {
        let start = next.take()?;
        let is_quoted = row.get(start) == Some(&b'"');
        let mut at = start;
        while is_quoted && row.get(at) == Some(&b'"') {
            let Some(length) = memchr::memchr(b'"', &row[at + 1..]) else {
                return Some((start, false));
            };
            at += length + 2;
        }
        let end = row[at..].iter().position(is_end).map_or(row.len(), |length| at + length);
        next = (row.get(end) == Some(&delimiter)).then_some(end + 1);
        Some((start, !is_quoted || row[at..end].trim_ascii().is_empty()))
    })
}

/// In `a, "b"` the space keeps the quotes from being read as such.
pub(super) fn without_late_quotes(cell: &str) -> &str {
    let inside = || cell.trim().strip_prefix('"')?.strip_suffix('"').filter(|it| !it.contains('"'));
    if let [b' ', ..] = cell.as_bytes() { inside().unwrap_or(cell) } else { cell }
}
