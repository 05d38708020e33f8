//! The deciding path, wrapped to a width, as a terminal shows it.

use crate::explain::command::File;

const DOOR: &str = "(normally guest (invited ?u) (enters ?u))
(normally staff (and (employee ?u) (cleared ?u)) (enters ?u))
(normally clearance (and (level ?u ?l) (>= ?l 3)) (cleared ?u))
(given (employee al)) (given (level al 2))";

#[test]
fn the_deciding_path_leaves_out_the_other_rules() {
    let expected = "
(enters al) is not proved
└─ rule staff (t.spl:2) does not apply
   └─ it needs (cleared al), which is not proved
      └─ rule clearance (t.spl:3) does not apply
         └─ (>= 2 3) is false

This is the deciding path. --full shows everything.";
    let file = File::spl(DOOR);
    file.assert_tree("(enters al)", &["--brief"], expected);
    assert!(file.explain("(enters al)", &[]).contains("rule guest"));
}

#[test]
fn wrapping_keeps_every_word_within_the_width() {
    let file = File::spl(DOOR);
    let words = |text: &str| {
        let words = text.split_whitespace().filter(|it| it.is_ascii());
        words.map(str::to_owned).collect::<Vec<_>>()
    };
    let (whole, wrapped) =
        (file.explain("(enters al)", &[]), file.explain("(enters al)", &["--width", "45"]));
    assert!(whole.lines().any(|line| line.chars().count() > 45));
    assert!(wrapped.lines().all(|line| line.chars().count() <= 45), "{wrapped}");
    assert_eq!(words(&wrapped), words(&whole));
}

#[test]
fn a_household_fits_on_a_screen_or_two() {
    let file = File::spl(include_str!("../../examples/eligibility.spl"));
    for household in ["rivera", "okafor", "lind", "berg", "shah"] {
        let text = file.explain(&format!("(eligible {household})"), &["--brief", "--width", "100"]);
        assert!(text.lines().count() <= 60, "{text}");
        assert!(text.lines().all(|line| line.chars().count() <= 100), "{text}");
    }
}
