//! `.xlsx` and `.ods` workbooks give the facts that their sheets show.

use std::io::{Cursor, Write};

use zip::write::{SimpleFileOptions, ZipWriter};

use crate::support::Daemon;
use crate::support::proto::Verdict;
use crate::support::runner::run;
use crate::tables::{ORDER, facts, reason};

fn archive(entries: &[(String, String)]) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in entries {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A cell is a number, `@` and a date's serial number, `#` and an error, `^` to merge it with the cell
/// above, `=` and a formula without a saved result, `~` for a formula that gave no text, text, or empty.
pub fn xlsx(sheets: &[(&str, &[&[&str]])]) -> Vec<u8> {
    let cell = |(place, text): (String, &str)| match text.chars().next() {
        None | Some('^') => String::new(),
        Some('=') => format!(r#"<c r="{place}"><f>{}</f><v></v></c>"#, &text[1..]),
        Some('~') => format!(r#"<c r="{place}" t="str"><f>""</f><v/></c>"#),
        Some('@') => format!(r#"<c r="{place}" s="1"><v>{}</v></c>"#, &text[1..]),
        Some('#') => format!(r#"<c r="{place}" t="e"><v>{text}</v></c>"#),
        Some('1'..='9') => format!(r#"<c r="{place}"><v>{text}</v></c>"#),
        _ => format!(r#"<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let (mut entries, mut names, mut links) = (Vec::new(), String::new(), String::new());
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    for (id, (name, rows)) in (1..).zip(sheets) {
        let row = |(number, cells): (u32, &&[&str])| {
            let places = ('A'..).map(|letter| format!("{letter}{number}"));
            let cells: String = places.zip(cells.iter().copied()).map(cell).collect();
            format!(r#"<row r="{number}">{cells}</row>"#)
        };
        let mut merges = String::new();
        for (number, cells) in (1..).zip(*rows) {
            for (letter, _) in ('A'..).zip(*cells).filter(|it| *it.1 == "^") {
                merges += &format!(r#"<mergeCell ref="{letter}{}:{letter}{number}"/>"#, number - 1);
            }
        }
        let rows: String = (1..).zip(*rows).map(row).collect();
        let sheet = format!(
            "<worksheet><sheetData>{rows}</sheetData><mergeCells>{merges}</mergeCells></worksheet>"
        );
        entries.push((format!("xl/worksheets/sheet{id}.xml"), sheet));
        names += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        links += &format!(
            r#"<Relationship Id="r{id}" Type="{kinds}/worksheet" Target="worksheets/sheet{id}.xml"/>"#
        );
    }
    let root =
        format!(r#"<Relationship Id="r" Type="{kinds}/officeDocument" Target="xl/workbook.xml"/>"#);
    let styles =
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#;
    let parts = [
        ("_rels/.rels", format!("<Relationships>{root}</Relationships>")),
        (
            "xl/workbook.xml",
            format!(r#"<workbook xmlns:r="{kinds}"><sheets>{names}</sheets></workbook>"#),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/styles.xml", styles.into()),
    ];
    entries.extend(parts.map(|(name, text)| (name.into(), text)));
    archive(&entries)
}

fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><office:body><office:spreadsheet><table:table table:name="S">{rows}</table:table></office:spreadsheet></office:body></office:document-content>"#
    );
    archive(&[
        ("mimetype".into(), "application/vnd.oasis.opendocument.spreadsheet".into()),
        ("META-INF/manifest.xml".into(), "<manifest:manifest/>".into()),
        ("content.xml".into(), content),
    ])
}

fn ods_text(text: &str) -> String {
    format!(
        r#"<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>"#
    )
}

const HEADER: &[&str] = &["ID", "Unit Price", "Day"];

#[test]
fn money_stays_exact_and_dates_stay_dates() {
    let rows: &[&[&str]] = &[
        &["Orders"],
        &[],
        HEADER,
        &["007", "19.989999999999998", "@46115", "", "a note"],
        &["a\nb", "1.234", "@46137"],
        &["c", "3.3000000000000003"],
    ];
    // A number in a sheet has no decimal mark, so the flag must not change it.
    let run = reason(ORDER, "o.xlsx", xlsx(&[("S", rows)]), &["--decimal-mark", "comma"]);
    let expected = [r#""007" 19.99 2026-04-03"#, r#""a\nb" 1.234 2026-04-25"#, r#"c 3.3 """#];
    assert_eq!(facts(&run), expected);
    assert!(run.stderr.contains("o.xlsx:6:3: warning[empty-cell]"), "{run:?}");
}

#[test]
fn an_ods_file_is_read_without_its_empty_repeats() {
    let row = format!(
        r#"{}<table:table-cell office:value-type="currency" office:value="67.4"/><table:table-cell office:value-type="date" office:date-value="2026-04-03"/><table:table-cell table:number-columns-repeated="16000"/>"#,
        ods_text("a")
    );
    let header: String = HEADER.iter().copied().map(ods_text).collect();
    let rest = r#"<table:table-row table:number-rows-repeated="1048000"><table:table-cell table:number-columns-repeated="16000"/></table:table-row>"#;
    let book = ods(&format!(
        "<table:table-row>{header}</table:table-row><table:table-row>{row}</table:table-row>{rest}"
    ));
    assert_eq!(facts(&reason(ORDER, "o.ods", book, &[])), ["a 67.4 2026-04-03"]);
}

#[test]
fn the_first_sheet_is_read_unless_another_is_named() {
    let book = xlsx(&[("Old", &[&["n"], &["1"]]), ("New prices", &[&["n"], &["2"]])]);
    assert_eq!(facts(&reason("", "o.xlsx", &book, &[])), ["1"]);
    assert_eq!(facts(&reason("", "o.xlsx", &book, &["--sheet", "new prices"])), ["2"]);
    let missing = reason("", "o.xlsx", &book, &["--sheet", "Newer"]);
    assert!(
        missing.code == Some(1) && missing.stderr.contains("`Old`, `New prices`"),
        "{missing:?}"
    );

    let program = r#"
        @bind("old", "excel useHeaders=true", "", "o.xlsx").
        @bind("new", "excel useHeaders=true, dataAddress=''New prices'!A1'", "", "o.xlsx")."#;
    let bound = run(&["reason"], &[("a.vada", program.as_bytes()), ("o.xlsx", &book)]);
    assert_eq!(bound.stdout, "new(\"2\").\nold(\"1\").\n", "{bound:?}");
}

#[test]
fn an_error_value_refuses_the_table_with_its_cell() {
    let run = reason("", "o.xlsx", xlsx(&[("S", &[&["user"], &["a\nb"], &["#N/A"]])]), &[]);
    assert!(run.stderr.starts_with("o.xlsx:3:1: error[cell]: row 3, column `user`"), "{run:?}");
}

fn ods_rows(rows: &[&[&str]]) -> Vec<u8> {
    let row = |cells: &&[&str]| format!("<table:table-row>{}</table:table-row>", cells.concat());
    ods(&String::from_iter(rows.iter().map(row)))
}

#[test]
fn a_merged_cell_gives_its_value_to_each_of_its_rows() {
    let expected = ["gold a", "gold b", "iron c", "tin c"];
    let rows: &[&[&str]] =
        &[&["tier", "kind"], &["gold", "a"], &["^", "b"], &["iron", "c"], &["tin", "^"]];
    assert_eq!(facts(&reason("", "o.xlsx", xlsx(&[("S", rows)]), &[])), expected);

    let [tier, kind, a, b, iron, tin] = ["tier", "kind", "a", "b", "iron", "tin"].map(ods_text);
    let [gold, c] = ["gold", "c"].map(|it| {
        ods_text(it).replace("office:value", r#"table:number-rows-spanned="2" office:value"#)
    });
    let covered = "<table:covered-table-cell/>";
    let book =
        ods_rows(&[&[&tier, &kind], &[&gold, &a], &[covered, &b], &[&iron, &c], &[&tin, covered]]);
    assert_eq!(facts(&reason("", "o.ods", book, &[])), expected);
}

#[test]
fn a_formula_without_a_saved_result_is_not_taken_for_an_empty_cell() {
    let unsaved = r#"<table:table-cell table:formula="of:=B1"/>"#;
    for (name, book) in [
        ("o.xlsx", xlsx(&[("S", &[&["user"], &["=B1"], &["eve"]])])),
        ("o.ods", ods_rows(&[&[&ods_text("user")], &[unsaved], &[&ods_text("eve")]])),
    ] {
        let run = reason("", name, book, &[]);
        assert!(run.stderr.starts_with(&format!("{name}:2:1: error[cell]")), "{run:?}");
    }
    let book = xlsx(&[("S", &[&["user", "note"], &["eve", "~"]])]);
    assert_eq!(facts(&reason("", "o.xlsx", book, &[])), [r#"eve """#]);
}

#[test]
fn a_workbook_that_unpacks_beyond_the_limit_is_refused() {
    let repeated = format!(
        r#"<table:table-row table:number-rows-repeated="1000000">{}</table:table-row>"#,
        ods_text("x").replace(" office", r#" table:number-columns-repeated="90" office"#)
    );
    for (name, book) in
        [("o.xlsx", xlsx(&[("S", &[&[&"x".repeat(200_000)]])])), ("o.ods", ods(&repeated))]
    {
        let run = reason("", name, book, &["--max-file-bytes", "100000"]);
        assert!(run.code == Some(1) && run.stderr.contains("unpacks to more"), "{run:?}");
    }
}

#[test]
fn a_damaged_workbook_never_crashes() {
    let (book, mut random) =
        (xlsx(&[("S", &[HEADER, &["a", "1", "@46115"]])]), fastrand::Rng::with_seed(3));
    for _ in 0..30 {
        let mut bytes = book.clone();
        bytes[random.usize(..book.len())] = random.u8(..);
        let run = reason(ORDER, "o.xlsx", bytes, &[]);
        assert!(matches!(run.code, Some(0 | 1)), "{run:?}");
    }
}

#[tokio::test]
async fn a_watched_workbook_takes_effect() {
    let mut daemon = Daemon::watching(&[]);
    daemon.write_file(
        "a.spl",
        "(given (user bo)) (normally (and (user ?u) (unless (banned ?u))) (in ?u))",
    );
    daemon.write_file("banned.xlsx", xlsx(&[("S", &[&["user"], &["bo"]])]));
    daemon.launch();
    let client = daemon.client().await;
    assert_eq!(client.conclusions().await, ["+D (banned bo)", "+D (user bo)"]);
    daemon.write_file("banned.xlsx", xlsx(&[("S", &[&["user"], &["ann"]])]));
    client.wait_for_verdict("(in bo)", Verdict::Defeasible).await;
}
