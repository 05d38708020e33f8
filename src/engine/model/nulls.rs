//! Marked nulls: their ids, and the depth at which the chase is cut.

use xxhash_rust::xxh3::xxh3_128;

use super::dictionary::{Lineage, Terms};
use super::value::Value;
use crate::theory::{Null, Term};

/// Returns the null that the existential variable `seed` creates for the `frontier` values, or
/// [`Value::TOO_DEEP`] if the null would exceed the depth limit.
pub fn invent(terms: &mut impl Terms, seed: u64, frontier: &[Value], deepest: u32) -> Value {
    let mut lineage = Lineage { depth: 1, ..Lineage::default() };
    for parent in frontier.iter().filter_map(|&value| terms.lineage(value)) {
        lineage.seeds.extend_from_slice(&parent.seeds);
        lineage.depth = lineage.depth.max(parent.depth + u32::from(parent.seeds.contains(&seed)));
    }
    if lineage.depth > deepest.max(1) {
        return Value::TOO_DEEP;
    }
    lineage.seeds.push(seed);
    lineage.seeds.sort_unstable();
    lineage.seeds.dedup();
    let null = terms.intern(&Term::Null(digest(terms, seed, frontier)));
    terms.set_lineage(null, lineage);
    null
}

/// Computes a null's id. Stored databases contain these ids, so the hashed bytes must never change.
fn digest(terms: &impl Terms, seed: u64, frontier: &[Value]) -> Null {
    let mut bytes = seed.to_le_bytes().to_vec();
    for &value in frontier {
        match terms.term(value).as_ref() {
            Term::Number(number) => {
                let magnitude = number.magnitude();
                bytes.push(0);
                bytes.extend(magnitude.digits.to_le_bytes());
                bytes.extend(magnitude.exponent.to_le_bytes());
            }
            Term::Symbol(symbol) => {
                bytes.push(1);
                bytes.extend((symbol.len() as u64).to_le_bytes());
                bytes.extend(symbol.bytes());
            }
            Term::Null(null) => {
                bytes.push(2);
                bytes.extend(null.0);
            }
        }
    }
    Null(xxh3_128(&bytes).to_be_bytes())
}
