//! Vadalog's `@bind`, `@mapping` and `@post`, offline.

use crate::datalog::output;
use crate::support::runner::{Run, command, finish, folder_with, run};

/// Runs `reason` on the program alone, which lies in a folder of its own with the table.
fn reason(program: &str, table: &str) -> Run {
    let folder = folder_with(&[("p/a.vada", program), ("p/in/t.csv", table)]);
    finish(command(folder.path(), &["reason", "p/a.vada"]))
}

#[test]
fn a_bound_file_gives_strings_unless_it_is_mapped() {
    let bind = r#"@input("t"). @bind("t", "csv", "in", "t.csv")."#;
    assert_eq!(reason(bind, "1,a\n2,\"b,c\"\n").stdout, "t(\"1\",\"a\").\nt(\"2\",\"b,c\").\n");
    let mapped = format!(r#"{bind} @mapping("t", 0, "n", "int")."#);
    assert_eq!(reason(&mapped, "1,a\n").stdout, "t(1,\"a\").\n");
    let refused = reason(&mapped, "1,a\nx,b\n");
    assert!(refused.stderr.starts_with("p/in/t.csv:2:1: error[cell]"), "{refused:?}");
}

#[test]
fn mappings_find_their_columns_in_a_header() {
    let program = r#"@bind("t", "csv useHeaders=true, delimiter='\t'", "p/in/", "t.csv").
        @mapping("t", 0, "name", "string"). @mapping("t", 1, "price", "double").
        dear(N,P) :- t(N,P), P > 10. @output("dear")."#;
    for table in ["Price\tnote\tName\n19.99\tx\t7\n2\ty\tb\n", "a\tb\n7\t19.99\n"] {
        assert_eq!(reason(program, table).stdout, "dear(\"7\",19.99).\n");
    }
    assert!(reason(program, "name\tcost\n7\t19.99\n").stderr.contains("no column `price`"));
}

#[test]
fn a_bind_that_cannot_give_the_facts_is_refused() {
    let wide = reason(r#"@bind("t","csv","in","t.csv"). u(X) :- t(X)."#, "1,2\n");
    assert!(wide.stderr.contains("2 columns, but `t` has 1 arguments"), "{wide:?}");
    let missing = reason(r#"@bind("t","csv","in","none.csv")."#, "");
    assert!(missing.stderr.starts_with("p/a.vada:1:1: error[unreadable-file]"), "{missing:?}");
    assert_eq!([wide.code, missing.code], [Some(1); 2]);
    let text = r#"@bind("t","csv","in","t.csv")."#;
    let errors = ceteris::parse("a.vada", text, Default::default()).unwrap_err();
    assert!(errors[0].message.contains("`@bind`"));
}

#[test]
fn a_bound_output_is_printed_and_its_file_is_left_alone() {
    let program = r#"v(1). t(X) :- v(X). @output("t"). @bind("t","csv","in","t.csv")."#;
    let run = reason(program, "old\n");
    assert_eq!(run.stdout, "t(1).\n");
    assert!(run.stderr.contains("output-not-written"), "{run:?}");
}

#[test]
fn a_scenario_in_the_style_of_iwarded_joins_on_its_nulls() {
    let program = r#"@input("edb_1"). @bind("edb_1","csv","in/","t.csv").
        @mapping("edb_1",0,"arg_0","int"). @mapping("edb_1",1,"arg_1","int").
        idb_1(HARMLESS_1,HARMFUL_1) :- edb_1(HARMLESS_1,HARMLESS_2),HARMLESS_2>2.
        idb_2(HARMFUL_1,HARMLESS_2,HARMFUL_2) :- idb_1(HARMLESS_1,HARMFUL_1),edb_1(HARMLESS_1,HARMLESS_2).
        out_1(HARMLESS_1,HARMLESS_2) :- idb_1(HARMLESS_1,HARMFUL_1),idb_2(HARMFUL_1,HARMLESS_2,HARMFUL_2).
        @output("out_1"). @bind("out_1","csv","out/","out_1.csv"). @mapping("out_1",0,"arg_0","int")."#;
    assert_eq!(
        reason(program, "1,2\n2,3\n2,1\n3,4\n").stdout,
        "out_1(2,1).\nout_1(2,3).\nout_1(3,4).\n"
    );
}

#[test]
fn a_word_for_truth_is_an_ordinary_symbol_beside_data() {
    let program = r#"@bind("t","csv","in","t.csv"). @output("u").
        u(X,Y) :- t(X,A), A == "true", Y = if(X != "b", true, false), Y == true."#;
    assert_eq!(reason(program, "a,true\nb,true\nc,false\n").stdout, "u(\"a\",true).\n");
}

#[test]
fn posts_shape_the_output_in_the_order_written() {
    let facts = r#"v(1). t(a,1,x). t(a,3,x). t(b,2,x). t(b,2,y). t(c,0,Z) :- v(_). @output("t")."#;
    let printed = |posts: &[&str]| {
        let posts: String = posts.iter().map(|it| format!(r#" @post("t","{it}")."#)).collect();
        output(&["reason"], &[("a.vada", facts.to_owned() + &posts)]).replace('\n', "")
    };
    assert_eq!(printed(&["orderby(-2,-3)", "limit(3)"]), "t(a,3,x).t(b,2,y).t(b,2,x).");
    assert_eq!(printed(&["unique, certain, max(2)"]), "t(a,3,x).t(b,2,x).t(b,2,y).");
    assert_eq!(printed(&["min(2,3)"]), "t(a,1,x).t(b,2,x).t(c,0,z1).");
    let beyond = run(&["reason"], &[("a.vada", r#"t(1). @post("t","min(2)")."#)]);
    assert!(beyond.stdout.is_empty() && beyond.stderr.contains("no argument 2"), "{beyond:?}");
}

#[test]
fn explain_numbers_nulls_as_a_post_prints_them() {
    let files = [("a.vada", r#"v(1). v(2). t(X,Z) :- v(X). @post("t","orderby(-1)")."#)];
    assert!(output(&["reason"], &files).starts_with("t(2,z1).\nt(1,z2).\n"));
    assert!(output(&["explain", "t(2,z1)"], &files).contains("is definitely proved"));
}

#[test]
fn json_is_bound_by_the_names_of_its_fields() {
    let program = r#"
        @param("file", "loans").
        @bind("loan", "json", "", "${file}.json").
        @mapping("loan", 0, "amount", "double"). @mapping("loan", 1, "bank", "string").
        @bind("row", "json", "", "loans.json").
        large(B) :- loan(A, B), A > 10."#;
    let loans = r#"[{"bank": "B1", "amount": 12.50}, {"amount": 3, "bank": "B2"}]"#;
    let printed = super::output(&["reason"], &[("a.vada", program), ("loans.json", loans)]);
    let expected = r#"large("B1"). loan(3,"B2"). loan(12.50,"B1"). row("B1",12.50). row("B2",3)."#;
    assert_eq!(Vec::from_iter(printed.lines()), Vec::from_iter(expected.split(' ')));
}
