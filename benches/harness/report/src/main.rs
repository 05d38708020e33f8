//! Digests the conclusions that `ceteris reason` or clingo printed, read from standard input.

use std::io::{self, BufRead};

use report::{Digest, as_atom, json};

/// What clingo prints beside conclusions: its result, and the helper predicates of the `.lp` twins.
const NOT_CONCLUSIONS: [&str; 4] = ["SATISFIABLE", "sale(", "loyal(", "lost("];

fn main() -> io::Result<()> {
    let mut digest = Digest::default();
    for line in io::stdin().lock().lines() {
        let line = line?;
        if let Some(literal) = line.strip_prefix("+D ").or_else(|| line.strip_prefix("+d ")) {
            digest.add(&as_atom(literal));
            continue;
        }
        for atom in line.split_ascii_whitespace() {
            if !NOT_CONCLUSIONS.iter().any(|start| atom.starts_with(start)) {
                digest.add(atom);
            }
        }
    }
    println!("{}", json!({ "conclusions": digest.summary() }));
    Ok(())
}
