//! `ceteris select`.

use std::collections::HashSet;
use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use super::connection::ConnectionFlags;
use super::output::{RowFormat, stdout, warn};
use super::questions::ViewFlags;
use crate::cli::{Failure, Outcome};
use crate::grpc::{json, literals, proto};
use crate::syntax::table::CsvWriter;
use crate::theory::{Printable, Term};

/// A longer value overflows its cell instead of widening the whole column.
const MAX_COLUMN_WIDTH: usize = 60;

/// List the values that meet a rule body
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ceteris select '(and (order ?o ?c) (due ?o ?d) (> ?d ?least))' \
    --param least=100 --order-by=-d"
)]
pub(in crate::cli) struct Arguments {
    /// Any rule body in SPL
    body: String,
    /// Give a variable a value, written as in SPL; may be repeated
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parameter)]
    parameters: Vec<(String, Term)>,
    /// The columns [default: every variable that is no parameter]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    variables: Vec<String>,
    /// The columns to sort by, each as NAME, or -NAME for descending
    #[arg(long, value_name = "NAMES", value_delimiter = ',', allow_hyphen_values = true)]
    order_by: Vec<String>,
    /// How to print the result
    #[arg(long, env = "CETERIS_FORMAT", default_value = "text")]
    format: RowFormat,
    #[command(flatten)]
    view: ViewFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

fn parameter(text: &str) -> Result<(String, Term), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as least=100")?;
    let value = value.parse::<Term>().map_err(|error| error.message)?;
    Ok((name.strip_prefix('?').unwrap_or(name).to_owned(), value))
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let Self { body, parameters, variables, order_by, .. } = self;
        let mut names = HashSet::new();
        if let Some((name, _)) = parameters.iter().find(|it| !names.insert(&it.0)) {
            return Err(Failure::new(format!("--param gives ?{name} two values")));
        }
        let parameters =
            parameters.iter().map(|(name, value)| (name.clone(), value.into())).collect();
        let selection = proto::SelectRequest {
            body: body.clone(),
            parameters,
            variables,
            order_by,
            ..Default::default()
        };
        let selected = self.connection.connect()?.select(selection, &self.view.view(), warn);
        let text_of = |source: &str| (source == "body").then_some(body.as_str());
        let reply = selected.map_err(|error| Failure::of_call(&error, text_of))?;
        let Some(output) = self.format.unless_csv() else {
            let mut writer = CsvWriter::new(stdout(), &reply.variables)?;
            for row in &reply.rows {
                writer.write(&values(row)?)?;
            }
            return Ok(writer.finish()?);
        };
        let rows = || reply.rows.iter().map(values).collect::<io::Result<Vec<_>>>();
        output.print(|out| write_table(out, &reply.variables, &rows()?), || json::to_json(&reply))
    }
}

fn values(row: &proto::Row) -> io::Result<Vec<Term>> {
    let values = row.values.iter().map(literals::value).collect::<Option<_>>();
    values.ok_or_else(|| io::Error::other("cannot read the daemon's reply: a row lacks a value"))
}

/// Writes the rows as a table, in which columns of numbers are aligned to the right.
fn write_table(out: &mut impl Write, names: &[String], rows: &[Vec<Term>]) -> io::Result<()> {
    let header = names.iter().map(|name| Printable(name).to_string()).collect();
    let texts = rows.iter().map(|row| row.iter().map(Term::to_string).collect());
    let mut lines: Vec<Vec<_>> = [header].into_iter().chain(texts).collect();
    let column = |at: usize| {
        let width = lines.iter().filter_map(|line| line.get(at)).map(|it| it.width()).max();
        let is_numeric = rows.iter().all(|row| matches!(row.get(at), Some(Term::Number(_))));
        (width.unwrap_or(0).min(MAX_COLUMN_WIDTH), is_numeric)
    };
    let columns: Vec<_> = (0..names.len()).map(column).collect();
    lines.insert(1, columns.iter().map(|it| "─".repeat(it.0)).collect());
    for line in lines.iter().filter(|_| !names.is_empty()) {
        let padded = line.iter().zip(&columns).map(|(text, &(width, is_numeric))| {
            let padding = " ".repeat(width.saturating_sub(text.width()));
            if is_numeric { padding + text } else { format!("{text}{padding}") }
        });
        writeln!(out, "{}", padded.collect::<Vec<_>>().join("  ").trim_end())?;
    }
    writeln!(out, "{} row{}", rows.len(), if rows.len() == 1 { "" } else { "s" })
}
