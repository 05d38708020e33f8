//! A digest of a set of conclusions, whatever their order and whichever system drew them.
//!
//! Every conclusion is first spelled as clingo spells it.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use serde_json::{Value, json};

/// The number of atoms and the sum of their hashes.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Digest {
    count: i64,
    sum: i64,
}

impl Digest {
    pub fn add(&mut self, atom: &str) {
        self.add_change(0, atom, 1);
    }

    /// Records that an atom came (1) or went (-1) at one step. Opposite changes of a step cancel.
    pub fn add_change(&mut self, step: usize, atom: &str, difference: i64) {
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one((step, atom));
        self.count += difference;
        self.sum = self.sum.wrapping_add(hash.cast_signed().wrapping_mul(difference));
    }

    pub fn summary(&self) -> Value {
        json!({ "count": self.count, "sum": format!("{:016x}", self.sum) })
    }
}

/// Spells an SPL literal of a workload as the atom that stands for it in the `.lp` twin.
pub fn as_atom(literal: &str) -> String {
    let (sign, positive) = literal.strip_prefix("(not ").map_or(("", literal), |rest| ("-", rest));
    let mut words = positive.trim_matches(['(', ')']).split(' ');
    let predicate = words.next().unwrap_or_default();
    // The twin of `pricing` counts in cents, and what is due in tenths of a cent.
    let places = if predicate == "due" { 3 } else { 2 };
    let arguments: Vec<_> = words.map(|word| in_whole_units(word, places)).collect();
    if arguments.is_empty() {
        let (name, number) = predicate.split_at(predicate.find(char::is_numeric).unwrap_or(0));
        return format!("{sign}{name}({number})");
    }
    format!("{sign}{}({})", predicate.replace('-', "_"), arguments.join(","))
}

/// Moves a decimal's point to the right. Digits beyond `places` stay, and so match no peer's.
fn in_whole_units(word: &str, places: usize) -> String {
    match word.split_once('.') {
        Some((whole, fraction)) if fraction.len() <= places => {
            format!("{whole}{fraction:0<places$}").trim_start_matches('0').to_owned()
        }
        _ => word.to_owned(),
    }
}
