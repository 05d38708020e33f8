//! Aggregates, the rivals for a key, and `or`.

use crate::explain::command::{File, assert_tree, below_headline};

const CART: &str = "(given (item ann lamp 19.99))
(given (item ann rug 45.00))
(normally adding (agg ?sum sum ?cost (item ?cart _ ?cost)) (worth ?cart ?sum))";

const RATES: &str = "(unique (rate ?c _))
(normally usual (customer ?c) (rate ?c 0))
(normally loyal (gold ?c) (rate ?c 5))
(normally staff (employee ?c) (rate ?c 20))
(prefer staff loyal usual)
(normally welcome (or (gold ?c) (employee ?c)) (greeted ?c))
(given (customer ann)) (given (employee ann))
(given (customer bo)) (given (rate bo 7))";

#[test]
fn a_total_shows_its_rows() {
    let tree = "
(worth ann 64.99) is defeasibly proved
└─ rule adding (t.spl:3) applies
   │  with ?sum = 64.99, ?cart = ann
   └─ (agg ?sum sum ?cost (item ann _ ?cost)) gives 64.99, of 2 rows
      ├─ (item ann lamp 19.99) is a fact (t.spl:1)
      └─ (item ann rug 45.00) is a fact (t.spl:2)";
    assert_tree(CART, "(worth ann 64.99)", tree);
}

#[test]
fn a_wrong_total_is_answered_with_the_right_one() {
    let text = File::spl(CART).explain("(worth ann 3)", &[]);
    assert!(text.contains("is false: it gives 64.99, of 2 rows, not 3"), "{text}");
}

const ORDER: &str = "(unique (price ?i _))
(normally list (listed ?i ?p) (price ?i ?p))
(normally lines (and (ordered ?o ?i) (price ?i ?p)) (cost ?o ?i ?p))
(normally direct (agg ?t sum ?p (and (ordered ?o ?i) (price ?i ?p))) (total ?o ?t))
(normally indirect (agg ?t sum ?p (cost ?o _ ?p)) (bill ?o ?t))
(normally free (and (order ?o) (agg ?t sum ?p (cost ?o _ ?p)) (> ?t 10)) (ships-free ?o))
(given (order o)) (given (ordered o pen)) (given (ordered o ink)) (given (ordered other cap))
(given (listed pen 2)) (given (listed ink 9)) (given (listed cap 1)) (given (listed cap 3))";

#[test]
fn a_total_names_the_tie_that_costs_it_a_row() {
    let file = File::spl(&format!("{ORDER} (given (listed ink 10))"));
    for literal in ["(total o 2)", "(bill o 2)", "(bill o 11)", "(ships-free o)"] {
        let text = file.explain(literal, &[]);
        assert!(text.contains("a row is left out, because (price ink 9) is not proved"), "{text}");
        assert!(text.contains("ties with list") && !text.contains("cap"), "{text}");
    }
    let from_file = file.explain("(bill o 2)", &[]);
    file.assert_tree("(bill o 2)", &[], below_headline(&from_file).trim_end());
}

#[test]
fn a_value_that_loses_to_another_costs_no_row() {
    let file = File::spl(&format!("{ORDER} (given (price ink 10))"));
    let text = file.explain("(bill o 12)", &[]);
    assert!(text.contains("of 2 rows") && !text.contains("left out"), "{text}");
}

#[test]
fn a_large_group_shows_ten_rows_and_counts_all() {
    let items: String = (1..=30).map(|cost| format!("(given (item bo nail {cost}))")).collect();
    let text = File::spl(&format!("{CART}\n{items}")).explain("(worth bo 465)", &[]);
    assert!(text.contains("gives 465, of 30 rows"), "{text}");
    assert_eq!(text.matches("(item bo nail ").count(), 10, "{text}");
}

#[test]
fn a_value_loses_to_a_rival_along_a_chain_of_priorities() {
    let tree = "
(rate ann 0) is not proved
├─ rule usual (t.spl:2) is overruled
│  │  with ?c = ann
│  └─ (customer ann) is a fact (t.spl:7)
└─ rule staff (t.spl:4) gives (rate ann 20) and wins over usual
   │  by (prefer staff loyal usual) at t.spl:5
   │  with ?c = ann
   └─ (employee ann) is a fact (t.spl:7)";
    assert_tree(RATES, "(rate ann 0)", tree);
}

#[test]
fn a_value_loses_to_a_definite_rival() {
    let tree = "
(rate bo 0) is not proved
└─ rule usual (t.spl:2) is overridden
   │  with ?c = bo
   └─ another value is definite: (rate bo 7) is a fact (t.spl:8)";
    assert_tree(RATES, "(rate bo 0)", tree);
}

#[test]
fn an_or_shows_the_case_that_holds_or_what_each_lacks() {
    let holds = "
(greeted ann) is defeasibly proved
└─ rule welcome (t.spl:6) applies
   │  with ?c = ann
   └─ (employee ann) is a fact (t.spl:7)";
    assert_tree(RATES, "(greeted ann)", holds);
    let fails = "
(greeted bo) is not proved
└─ rule welcome (t.spl:6) does not apply
   │  with ?c = bo
   ├─ it needs (gold bo), which is not proved: no fact or rule gives it
   └─ it needs (employee bo), which is not proved: no fact or rule gives it";
    assert_tree(RATES, "(greeted bo)", fails);
}
