//! A bad row refuses its file, with its place and its cause.

use crate::tables::{ORDER, reason};

#[track_caller]
fn check(theory: &str, name: &str, table: impl AsRef<[u8]>, place: &str, pieces: &[&str]) {
    let run = reason(theory, name, table, &[]);
    assert_eq!((run.code, &*run.stdout), (Some(1), ""), "{}", run.stderr);
    assert!(run.stderr.starts_with(&format!("{name}{place}: error")), "{}", run.stderr);
    pieces.iter().for_each(|piece| assert!(run.stderr.contains(piece), "{}", run.stderr));
}

#[test]
fn rows_of_csv() {
    for (row, place, pieces) in [
        ("b,\"1,234\",2026-01-01", ":4:3", &["row 4", "`unit-price`", "--decimal-mark"][..]),
        ("b,1,03/04/2026", ":4:5", &["row 4", "`day`", "--date-order"]),
        ("é,$5,2026-01-01", ":4:3", &["`$5` is not a number"]),
        ("b,\"1,23,4\",2026-01-01", ":4:3", &["is not a number"]),
        ("\"b\nc\",1,2026-02-30", ":5:6", &["is not a date"]),
        ("b,1,25/04/26", ":4:5", &["is not a date"]),
        ("b,1,2026-01-01T23:30:00Z", ":4:5", &["is not a date"]),
        ("b,2026-01-01", ":4:3", &["has 2 cells, but the table has 3"]),
        ("b,1,5,2026-01-01", ":4:7", &["has 4 cells"]),
        ("b,1,\"2026-01-01\nc,1,2026-01-01", ":4:5", &["quote"]),
    ] {
        let table = format!("id,unit-price,day\n\na,19.99,2026-01-01\n{row}\n");
        check(ORDER, "o.csv", table, place, pieces);
    }
}

#[test]
fn a_column_that_shows_both_conventions_settles_nothing() {
    let table = "id;unit-price;day\na;1;25/04/2026\nb;1;04/25/2026\nc;1;03/04/2026\n";
    check(ORDER, "o.csv", table, ":4:5", &["ambiguous"]);
    check(ORDER, "o.csv", "id;unit-price;day\na;1.234;2026-01-01\n", ":2:3", &["ambiguous"]);
    let whole = "(predicate order ((n integer)))";
    check(whole, "o.csv", "n\n1.000\n", ":2:1", &["ambiguous"]);
    check(whole, "o.csv", "n\n1.5\n", ":2:1", &["not a whole number"]);
}

#[test]
fn headers_and_whole_files() {
    check(ORDER, "o.csv", "id,price,day\n", ":1:1", &["no column `unit-price`", "`price`"]);
    check(ORDER, "o.csv", "id,unit-price,day,id\n", ":1:1", &["two columns are named `id`"]);
    check("", "o.csv", "Title\na,b\nx,1\ny,2\nthe end\n", ":5:1", &["has 1 cell,"]);
    check("", "o.csv", "", ":1:1", &["empty"]);
    check("", "o.csv", b"PK\x03\x04\xff", "", &["save the sheet as CSV"]);
    check("", "o.csv", b"a\n\xc3\xa9\n\xe9\n", ":3:1", &["UTF-8 elsewhere"]);
    check(&format!("{ORDER}(predicate order ((a any)))"), "o.csv", "a\n", "", &["in two ways"]);
}

#[test]
fn rows_of_json() {
    check("", "o.json", "[{\"a\":1},\n{\"é\":}]", ":2:6", &["not JSON"]);
    check("", "o.json", "[{\"a\":1},\n{\"a\":[2]}]", ":2:6", &["row 2", "flatten"]);
    check("", "o.json", "[{\"a\":1},\n{\"a\":1,\"b\":2}]", ":2:12", &["the field `b`"]);
    check("", "o.jsonl", "{\"a\":1,\"a\":2}", ":1:12", &["two fields"]);
    check("", "o.jsonl", "{\"a\":1}\n7", ":2:1", &["not an object"]);
    check("", "o.jsonl", "[1,2]\n[3]", ":2:1", &["row 2 has 1 cells"]);
    check(
        ORDER,
        "o.json",
        r#"[{"id":"a","day":"2026-01-01"}]"#,
        ":1:2",
        &["no field `unit-price`"],
    );
    let wide: String = (0..2000).map(|field| format!("\"f{field}\":1,")).collect();
    check(
        "",
        "o.jsonl",
        format!("{{{wide}\"z\":1}}{}", "{}".repeat(2000)),
        ":1:1",
        &["far more fields"],
    );
    let deep = format!("[{{\"a\":{}{}}}]", "[".repeat(200_000), "]".repeat(200_000));
    check("", "o.json", deep, ":1:7", &["flatten"]);
}

#[test]
fn damaged_tables_never_crash() {
    let mut random = fastrand::Rng::with_seed(16);
    let csv = "sep=;\nT\n\nid;unit-price;day\n\"é\n\"\"\";1.234,5;3 Apr 2026\n'=a;1,234;20260403\n";
    let json = r#"{"o":[{"id":"é\n","unit-price":1e2,"day":"1/2/2026"},[1,null,"3.4.2026"]]}"#;
    for round in 0..120 {
        let (name, text) = [("o.csv", csv), ("o.json", json)][round % 2];
        let mut bytes = text.as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let (at, from) = (random.usize(..bytes.len()), random.usize(..bytes.len()));
            if random.bool() {
                bytes[at] = bytes[from]
            } else {
                bytes.remove(at);
            }
        }
        let run = reason([ORDER, ""][round / 2 % 2], name, &bytes, &[]);
        assert!(matches!(run.code, Some(0 | 1)), "{:?}: {run:?}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn rows_that_give_one_fact_are_warned_of() {
    let table = "id,no,unit-price,day\na,1,10,2026-01-01\nb,2,5,2026-01-01\na,3,10.0,2026-01-01\n";
    let run = crate::tables::reason(crate::tables::ORDER, "o.csv", table, &[]);
    assert_eq!(crate::tables::facts(&run).len(), 2);
    let warning =
        "o.csv:4:1: warning[repeated-row]: this row gives the same fact as that on line 2\n";
    assert!(run.stderr.starts_with(warning), "{run:?}");
}

#[test]
fn rows_between_two_ditto_marks_are_warned_of() {
    let read = |notes: [&str; 2]| {
        let [first, second] = notes;
        let table =
            format!("id,unit-price,day,note\na,5,2026-01-01,{first}\nb,6,2026-01-01,{second}\n");
        crate::tables::reason(crate::tables::ORDER, "o.csv", table, &[])
    };
    let run = read(["\"", "\""]);
    assert!(run.stderr.starts_with("o.csv:2:16: warning[swallowed-row]"), "{run:?}");
    assert_eq!(read(["\"1 Elm St\nLeeds, West Yorkshire, UK, Earth\"", "x"]).stderr, "");
}

#[test]
fn a_saved_error_is_no_empty_table() {
    let read = |json| crate::tables::reason(crate::tables::ORDER, "o.json", json, &[]);
    let run = read(r#"{"error": "denied", "details": []}"#);
    assert!(run.code == Some(1) && run.stderr.contains("beside other fields"), "{run:?}");
    assert!(crate::tables::facts(&read(r#"{"orders": []}"#)).is_empty());
}

#[test]
fn cells_of_a_decision_table() {
    let theory = "(predicate order ((row integer) (age test)))";
    for (cell, hint) in [
        (">18 years", "such as"),
        ("18..65", "such as"),
        ("18-65", "[1..5]"),
        ("18+", ">=1"),
        ("\"1,500\"", "1500 or 1.5"),
        ("31.01.2026", "2026-01-31"),
    ] {
        let table = format!("row,age\n1,\n2,>=18\n3,{cell}\n");
        check(theory, "o.csv", table, ":4:3", &["row 4", "`age`", "is not a test", hint]);
    }
}
