//! Keys sort as literals do, read back as they were written, and survive any bytes.

use fastrand::Rng;

use super::{is_spelled_like, random_literal, random_number, random_term};
use crate::store::encoding::block::Block;
use crate::store::encoding::changes::{ChangeEncoder, VerdictChange};
use crate::store::encoding::key::KeyParts;
use crate::store::encoding::number;
use crate::theory::{Literal, Verdict};

fn entry(literal: &Literal) -> (Vec<u8>, Vec<u8>) {
    let mut encoder = ChangeEncoder::default();
    let (key, value) = encoder.encode(literal, Verdict::Undecided, Verdict::Definite);
    (key.to_vec(), value.to_vec())
}

fn mangle(random: &mut Rng, bytes: &mut Vec<u8>) {
    for _ in 0..random.usize(1..4) {
        let place = random.usize(..=bytes.len());
        match random.u8(..4) {
            0 => bytes.truncate(place),
            1 => bytes.insert(place, random.u8(..)),
            2 => bytes.insert(place, random.u8(..7)),
            _ => bytes.iter_mut().skip(place).take(1).for_each(|byte| *byte ^= 1 << random.u8(..8)),
        }
    }
}

#[test]
fn numbers_sort_by_value() {
    let mut random = Rng::with_seed(1);
    for _ in 0..50_000 {
        let numbers = [(); 2].map(|()| random_number(&mut random));
        let [left, right] = numbers.map(|value| {
            let mut bytes = Vec::new();
            number::put(&mut bytes, value);
            bytes
        });
        assert_eq!(left.cmp(&right), numbers[0].cmp(&numbers[1]), "{numbers:?}");
        assert_eq!(left.starts_with(&right), left == right, "{numbers:?}");
    }
}

#[test]
fn keys_sort_as_literals_do_and_keep_their_spelling() {
    let mut random = Rng::with_seed(2);
    let mut literals: Vec<_> =
        (0..10_000).map(|_| random_literal(&mut random, random_term)).collect();
    literals.sort();
    for pair in literals.windows(2) {
        let (key, value) = entry(&pair[0]);
        assert_eq!(key.cmp(&entry(&pair[1]).0), pair[0].cmp(&pair[1]), "{pair:?}");
        let read = VerdictChange::read(&key, &value).unwrap();
        assert!(is_spelled_like(&read.literal, &pair[0]), "{read:?} from {:?}", pair[0]);
        assert_eq!((read.before, read.after), (Verdict::Undecided, Verdict::Definite));
    }
}

#[test]
fn mangled_keys_and_blocks_are_read_or_refused_without_a_panic() {
    let mut random = Rng::with_seed(3);
    let (mut read, mut refused) = (0, 0);
    for _ in 0..20_000 {
        let (mut key, mut value) = entry(&random_literal(&mut random, random_term));
        let mut block = Block::default();
        block.push(&key, &value);
        let mut block = block.bytes().repeat(random.usize(1..3));
        mangle(&mut random, &mut block);
        let part = if random.u8(..4) == 0 { &mut value } else { &mut key };
        mangle(&mut random, part);

        let change = VerdictChange::read(&key, &value);
        if let Ok(change) = &change {
            assert_eq!(KeyParts::of(&key).unwrap().arity(), change.literal.arguments.len());
            // Whatever was read must be a literal that the rest of the daemon can handle.
            let (key, value) = entry(&change.literal);
            assert_eq!(VerdictChange::read(&key, &value).unwrap().literal, change.literal);
        }
        for is_ok in
            [change.is_ok(), KeyParts::of(&key).is_ok(), VerdictChange::read_block(&block).is_ok()]
        {
            *if is_ok { &mut read } else { &mut refused } += 1;
        }
    }
    assert!(read > 1000 && refused > 1000, "{read} read, {refused} refused");
}
