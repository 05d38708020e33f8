//! A file as people save it gives the facts of a clean one.

use crate::support::runner::run;
use crate::tables::{ORDER, facts, reason};

const CLEAN: &str = "id,unit-price,day\n007,1234.50,2026-04-03\n\"Zoë\nB\",19.99,2026-04-25\n";
const FACTS: [&str; 2] = ["\"007\" 1234.50 2026-04-03", "\"Zoë\\nB\" 19.99 2026-04-25"];

#[test]
fn encodings_and_line_ends() {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(bytes).collect()
    };
    for bytes in [
        CLEAN.into(),
        format!("\u{feff}{CLEAN}").into(),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.trim_end().into(),
        CLEAN.chars().map(|it| it as u8).collect(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_eq!(facts(&reason(ORDER, "o.csv", bytes, &[])), FACTS);
    }
    assert_eq!(facts(&reason("", "o.csv", b"sign\n\x80\n", &[])), ["€"]);
}

#[test]
fn layouts_and_spellings_of_declared_columns() {
    for table in [
        "sep=;\nID;Unit Price;Day\n007;1.234,50;3.4.2026\n\"Zoë\nB\";19,99;25.04.2026\n",
        "Orders, all\n\nday\tnote\tunitPrice\tid\n03/04/2026\t\t1,234.50\t007\n\t\t\t\n\
         25/04/2026\tx\t19.99\t\"Zoë\nB\"\n\n",
        "Orders;;;\n;id ; unit_price;day\n; 007 ;1 234,50;4/3/2026\n;\"Zoë\nB\";19,99;4/25/2026\n",
        "id,unit-price,day,\n007,1'234.50,3-Apr-2026,\n\"Zoë\nB\",+19.99,\"April 25, 2026\",\n",
        "id|unit-price|day\n007|1234.50|2026/04/03\n\"Zoë\nB\"|19.99|2026-04-25 00:00:00\n",
    ] {
        let run = reason(ORDER, "o.csv", table, &[]);
        assert_eq!((facts(&run), &*run.stderr), (FACTS.into(), ""), "{table}");
    }
}

#[test]
fn json_keeps_numbers_exact() {
    let first = r#"{"id": "007", "unit-price": 1234.50, "day": "2026-04-03", "tags": [{}]}"#;
    let second = r#"{"Day": "25.4.2026", "unitPrice": "19.99", "id": "Zo\u00eb\nB"}"#;
    for (name, table) in [
        ("o.json", format!("[{first},{second}]")),
        ("o.json", format!("{{\"count\": 2, \"orders\": [\n{first},\n{second}]}}")),
        ("o.jsonl", format!("{first}\r\n\r\n{second}")),
        ("export", format!("{first}\n{second}\n")),
    ] {
        assert_eq!(facts(&reason(ORDER, name, &table, &[])), FACTS, "{table}");
    }
    let table = r#"[{"z": 0.10000000000000000001, "a": "5", "m": true}, {"m": 1, "a": 2, "z": 3}]"#;
    let run = reason("", "o.json", table, &[]);
    assert_eq!(facts(&run), ["0.10000000000000000001 \"5\" true", "3 2 1"]);
}

#[test]
fn an_undeclared_cell_is_a_number_only_if_it_is_plainly_one() {
    let table = "a;b;c;d;e;f;g\n007;19.99;-5;+49;12E3;1,5;99999999999999999999\n";
    let run = reason("", "o.csv", table, &[]);
    assert_eq!(facts(&run), [r#""007" 19.99 -5 "+49" "12E3" "1,5" "99999999999999999999""#]);
    assert!(run.stderr.contains("column `f` has 1 number read as text"), "{run:?}");
    let negative =
        reason(ORDER, "o.csv", "id;unit-price;day\na;(1,5);20260101\nb;2,5-;20260101", &[]);
    assert_eq!(facts(&negative), ["a -1.5 2026-01-01", "b -2.5 2026-01-01"]);
}

#[test]
fn a_guess_about_the_header_is_told() {
    let titled = reason("", "o.csv", "Orders\n\nid,n\na,1\n", &[]);
    assert_eq!(facts(&titled), ["a 1"]);
    assert!(titled.stderr.contains("o.csv:3:1: warning[header]"), "{titled:?}");
    let sorted = reason(ORDER, "o.csv", "a,1,2026-01-01\nid,unit-price,day\n", &[]);
    assert!(sorted.stderr.contains("row 1 is skipped"), "{sorted:?}");
    let headless = reason("", "o.csv", "a,1\nb,2\n", &[]);
    assert!(headless.stderr.contains("taken as the header, but holds a number"), "{headless:?}");
}

#[test]
fn flags_settle_what_is_ambiguous() {
    let table = "id,unit-price,day\na,\"1,234\",03/04/2026\n";
    let read = |mark, order| {
        reason(ORDER, "o.csv", table, &["--decimal-mark", mark, "--date-order", order])
    };
    assert_eq!(facts(&read("point", "mdy")), ["a 1234 2026-03-04"]);
    assert_eq!(facts(&read("comma", "dmy")), ["a 1.234 2026-04-03"]);
    assert_eq!(facts(&reason("", "o.csv", "a;b,c\n1;2,3\n", &["--delimiter", ","])), ["\"1;2\" 3"]);
}

#[test]
fn empty_cells_are_kept_and_counted() {
    let json = r#"[{"id":"a","unit-price":null,"day":"2026-01-01"},{"id":"b","day":"2026-01-01"}]"#;
    for (name, table) in
        [("o.csv", "id,unit-price,day\na,,2026-01-01\nb, ,2026-01-01"), ("o.json", json)]
    {
        let run = reason(ORDER, name, table, &[]);
        assert_eq!(facts(&run), ["a \"\" 2026-01-01", "b \"\" 2026-01-01"]);
        assert!(run.stderr.contains("column `unit-price` has 2 empty cells"), "{run:?}");
    }
}

#[test]
fn a_table_among_the_files_goes_by_its_name_and_is_explained_by_row() {
    for (name, table, place) in [
        ("order.csv", CLEAN, "order.csv:3"),
        ("order.json", r#"[["x",1,"2026-01-01"],["Zoë\nB",19.99,"2026-04-25"]]"#, "order.json:2"),
    ] {
        let run =
            run(&["explain", &format!("(order {})", FACTS[1])], &[(name, table), ("a.spl", ORDER)]);
        assert!(run.stdout.contains(place), "{run:?}");
    }
}

#[test]
fn a_predicate_of_another_shape_stays_a_note() {
    let run = reason("(predicate order ((id symbol) (n int)))", "o.csv", "x,y\na,1\n", &[]);
    assert_eq!(facts(&run), ["a 1"]);
    assert!(run.stderr.contains("a.spl:1:34: warning[unknown-sort]"), "{run:?}");
}

#[test]
fn another_encoding_is_guessed_with_a_warning_or_named() {
    for (label, row) in [
        ("windows-1250", "Jiří-Šťastný,Ústí-nad-Labem-Střížovice-Děčín"),
        ("windows-1251", "Иван,Москва"),
        ("Shift_JIS", "やまだ太郎,東京"),
        ("windows-1252", "Müller,Köln"),
        ("windows-1252", "José,Málaga"),
        ("windows-1252", "Zoë,Besançon"),
        ("windows-1252", "Søren,Århus"),
        ("windows-1252", "naïve,x"),
        ("windows-1252", "a,£67.40"),
        ("windows-1252", "5°,±2µm"),
    ] {
        let text = format!("name,city\n{}", format!("{row}\n").repeat(300));
        let table = encoding_rs::Encoding::for_label(label.as_bytes()).unwrap().encode(&text).0;
        let guessed = reason("", "o.csv", &table, &[]);
        assert_eq!(facts(&guessed), [row.replace(',', " ")]);
        assert!(guessed.stderr.contains(&format!("is read as {label}")), "{guessed:?}");
        let named = reason("", "o.csv", &table, &["--encoding", label]);
        assert_eq!(facts(&named), facts(&guessed));
        assert!(!named.stderr.contains("encoding"), "{named:?}");
    }
    // These bytes are also good Windows-1252, so only the warning and the flag can help.
    let short = b"name,city\nDvo\xF8\xE1k,Plze\xF2\n";
    assert!(reason("", "o.csv", short, &[]).stderr.contains("name its encoding with --encoding"));
    assert_eq!(facts(&reason("", "o.csv", short, &["--encoding", "cp1250"])), ["Dvořák Plzeň"]);
    // UTF-8 needs no flag, so one folder can hold both kinds of file.
    assert_eq!(facts(&reason("", "o.csv", "name\nZoë\n", &["--encoding", "latin1"])), ["Zoë"]);
}

#[test]
fn a_column_may_have_one_currency_throughout() {
    let read = |cells: [&str; 2]| {
        let table =
            format!("id;unit-price;day\na;{};20260101\nb;{};20260101\n", cells[0], cells[1]);
        reason(ORDER, "o.csv", table, &[])
    };
    for cells in
        [["£67.40", "-£1,250.00"], ["67,40 €", "(1.250,00 €)"], ["CHF 67.40", "CHF -1'250.00"]]
    {
        assert_eq!(facts(&read(cells)), ["a 67.40 2026-01-01", "b -1250.00 2026-01-01"]);
    }
    for (cells, cause) in [(["£1", "$2"], "not a number in £"), (["£1", "2"], "not a number in £")]
    {
        let run = read(cells);
        assert!(run.code == Some(1) && run.stderr.contains(cause), "{run:?}");
    }
    let thousands = reason(ORDER, "o.csv", "id,unit-price,day\na,€1.234,20260101\n", &[]);
    assert!(thousands.stderr.contains("ambiguous"), "{thousands:?}");
}

#[test]
fn a_first_row_of_data_is_never_lost_in_silence() {
    for first in ["18.09.2025;Bakery;x", "x;Bakery;3,87", "x;Bakery;£3.87", "2025-09-18;Bakery;x"]
    {
        let run = reason("", "o.csv", format!("{first}\na;b;c\n"), &[]);
        assert!(run.stderr.starts_with("o.csv:1:1: warning[header]"), "{run:?}");
    }
    for table in ["city\nOslo\nRome\nParis, TX\nAthens, GA\n", "city\nParis, TX\nAthens, GA\n"] {
        let run = reason("", "o.csv", table, &[]);
        assert!(run.code == Some(1) && run.stderr.contains("quote the cells"), "{run:?}");
    }
}

#[test]
fn fields_beside_the_rows_of_json_are_named() {
    let run = reason("", "o.json", r#"{"id": "o1", "tier": "gold", "lines": [{"n": 2}]}"#, &[]);
    assert_eq!(facts(&run), ["2"]);
    assert!(run.stderr.contains("are ignored: `id`, `tier`"), "{run:?}");
}
