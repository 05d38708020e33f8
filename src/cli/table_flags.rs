//! The flags of every command that reads tables.

use std::convert::Infallible;

use encoding_rs::Encoding;

use crate::syntax::table::{Conventions, DateOrder, DecimalMark};

#[derive(Clone, Copy, clap::ValueEnum)]
enum MarkFlag {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum OrderFlag {
    /// 31/01/2026
    Dmy,
    /// 01/31/2026
    Mdy,
}

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Tables")]
pub(super) struct TableFlags {
    /// What separates the cells of a CSV row: one character, or `tab` [default: as the file shows]
    #[arg(long, env = "CETERIS_DELIMITER", value_name = "CHARACTER", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// What starts the decimals in a declared column [default: as the column shows]
    #[arg(long, env = "CETERIS_DECIMAL_MARK", value_name = "MARK")]
    decimal_mark: Option<MarkFlag>,
    /// Whether the day or the month comes first in a declared column [default: as the column shows]
    #[arg(long, env = "CETERIS_DATE_ORDER", value_name = "ORDER")]
    date_order: Option<OrderFlag>,
    /// The encoding of tables that are not Unicode, such as windows-1250 or shift_jis [default: a
    /// guess, with a warning]
    #[arg(long, env = "CETERIS_ENCODING", value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The sheet to read from a workbook [default: the first visible one]
    #[arg(long, env = "CETERIS_SHEET", value_name = "NAME", value_parser = sheet)]
    sheet: Option<&'static str>,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("expected a name such as windows-1250, windows-1251, latin1 or shift_jis")
}

/// A flag lasts as long as the process, so leaking its value lets the conventions be `Copy`.
fn sheet(name: &str) -> Result<&'static str, Infallible> {
    Ok(name.to_owned().leak())
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match *text.as_bytes() {
        _ if text == "tab" || text == "\\t" => Ok(b'\t'),
        [byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("expected one punctuation mark, or `tab`"),
    }
}

impl TableFlags {
    pub fn conventions(self) -> Conventions {
        let decimal_mark = self.decimal_mark.map(|mark| match mark {
            MarkFlag::Point => DecimalMark::Point,
            MarkFlag::Comma => DecimalMark::Comma,
        });
        let date_order = self.date_order.map(|order| match order {
            OrderFlag::Dmy => DateOrder::DayFirst,
            OrderFlag::Mdy => DateOrder::MonthFirst,
        });
        let Self { delimiter, encoding, sheet, .. } = self;
        Conventions {
            delimiter,
            decimal_mark,
            date_order,
            encoding,
            sheet,
            max_unpacked_bytes: None,
        }
    }
}
