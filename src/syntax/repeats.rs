//! Finds the items of a long list that repeat an earlier one. Sorting hashes reads memory in order,
//! which makes it several times faster than a hash table.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;

/// Pairs each item whose key appeared earlier with the first item that has that key, in list order.
pub(super) fn repeats<'a, T, K: Hash + Eq>(
    items: &'a [T],
    key: impl Fn(&'a T) -> Option<K>,
) -> Vec<[&'a T; 2]> {
    let hasher = RandomState::default();
    let word = |(at, item): (u32, _)| Some(hasher.hash_one(key(item)?) << 32 | u64::from(at));
    let mut words = Vec::with_capacity(items.len());
    words.extend((0..).zip(items).filter_map(word));
    radsort::sort_by_key(&mut words, |word| (word >> 32) as u32);
    let mut pairs = Vec::new();
    for alike in words.chunk_by(|one, other| one >> 32 == other >> 32).filter(|it| it.len() > 1) {
        let mut firsts = Vec::<usize>::new();
        for at in alike.iter().map(|&word| word as u32 as usize) {
            match firsts.iter().find(|&&first| key(&items[first]) == key(&items[at])) {
                Some(&first) => pairs.push([at, first]),
                None => firsts.push(at),
            }
        }
    }
    pairs.sort_unstable();
    pairs.into_iter().map(|pair| pair.map(|at| &items[at])).collect()
}
