//! The store against plain models, on a simulated disk.

mod disk;
mod files;
mod keys;
mod memtable;
mod migration;
mod tables;
mod wal;

use fastrand::Rng;
use rust_decimal::Decimal;

use super::{Batch, Delta, Head, Retention, Snapshot, Store};
use crate::theory::{Literal, Null, Number, Symbol, Term, Window};
pub(crate) use disk::{Disk, Fault};

pub(crate) const KEEP_ALL: Retention =
    Retention { revisions: u64::MAX, bytes: u64::MAX, age: u64::MAX };

/// Commits a delta as the next revision, and returns how many keys that wrote.
fn commit(store: &mut Store, mut delta: Delta, retention: Retention) -> u64 {
    delta.revision = store.state.head.revision + 1;
    let head = Head { revision: delta.revision, ..store.state.head };
    store.commit(&Batch { head, deltas: vec![delta], sources: Vec::new() }, retention).unwrap()
}

fn pick<T: Clone>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())].clone()
}

/// Often equal to another in value, and often at the edge of its type.
fn random_number(random: &mut Rng) -> Number {
    let small = random.i64(-12..=12) * pick(random, &[1, 10, 100]);
    let widest = (1 << 96) - 1;
    match random.u8(..9) {
        0 => Number::Integer(small),
        1 => Number::Integer(random.i64(..) >> random.u32(..64)),
        2 => Number::Integer(pick(random, &[i64::MIN, i64::MAX])),
        3 => Number::Decimal(Decimal::new(small, random.u32(..3))),
        4 => {
            let digits = random.i128(-widest..=widest) >> random.u32(..96);
            Number::Decimal(Decimal::from_i128_with_scale(digits, random.u32(..=28)))
        }
        5 => Number::Decimal(pick(random, &[Decimal::MIN, Decimal::MAX, Decimal::new(0, 28)])),
        6 => Number::Float(small as f64 / 10.0),
        7 => Number::Float(pick(random, &[f64::MIN, f64::MAX, f64::MIN_POSITIVE, 5e-324, -0.0])),
        _ => Number::Float(
            Some(f64::from_bits(random.u64(..))).filter(|it| it.is_finite()).unwrap_or(1.0),
        ),
    }
}

fn random_symbol(random: &mut Rng) -> Symbol {
    let characters = ['a', 'b', '\0', '\u{1}', 'é', char::MAX];
    Symbol::new(&(0..random.usize(..3)).map(|_| pick(random, &characters)).collect::<String>())
}

fn random_term(random: &mut Rng) -> Term {
    match random.u8(..7) {
        0..3 => Term::Number(random_number(random)),
        3..6 => Term::Symbol(random_symbol(random)),
        _ => Term::Null(Null([pick(random, &[0, 1, 0xff]); 16])),
    }
}

fn random_literal(random: &mut Rng, mut term: impl FnMut(&mut Rng) -> Term) -> Literal {
    let arity = match random.u8(..100) {
        0 => pick(random, &[17, 254, 255, 256]),
        _ => random.usize(..5),
    };
    let mut bounds = [(); 2].map(|()| pick(random, &[i64::MIN, -1, 0, 1, i64::MAX]));
    bounds.sort_unstable();
    Literal {
        predicate: Symbol::new(pick(random, &["", "p", "p\0", "pq"])),
        arguments: (0..arity).map(|_| term(random)).collect(),
        negated: random.bool(),
        window: (random.u8(..4) == 0).then_some(Window { start: bounds[0], end: bounds[1] }),
    }
}

fn is_spelled_like(left: &Literal, right: &Literal) -> bool {
    let mut pairs = left.arguments.iter().zip(&right.arguments);
    left == right && pairs.all(|(left, right)| left.is_spelled_like(right))
}

fn asserted_facts(snapshot: &Snapshot) -> Vec<Literal> {
    let mut all = Vec::new();
    let gather = |facts| {
        all.extend(facts);
        Ok(())
    };
    snapshot.visit_asserted_facts(7, gather).unwrap();
    all
}
