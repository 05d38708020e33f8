//! Matches the statements of a source's new version with those of the old, in any order.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;

pub struct Diff {
    /// For each new statement, the index of an equal old one. No old one is used twice.
    pub kept: Vec<Option<u32>>,
    /// The indexes of the old statements that are left over.
    pub dropped: Vec<u32>,
}

/// Compares two lists of statements. Statements with equal `content` count as the same.
pub fn diff<'a, T, C: PartialEq + Hash>(
    old: &'a [T],
    new: &'a [T],
    content: impl Fn(&'a T) -> C,
) -> Diff {
    // Most edits are in one place, and comparing the rest in step is far cheaper than hashing it.
    let same = |(old, new): &(&'a T, &'a T)| content(old) == content(new);
    let prefix = old.iter().zip(new).take_while(same).count();
    let suffix =
        old[prefix..].iter().rev().zip(new[prefix..].iter().rev()).take_while(same).count();
    let (old_end, new_end) = (old.len() - suffix, new.len() - suffix);

    let hasher = RandomState::default();
    let of_group = |group: &(u32, SmallVec<[u32; 2]>)| content(&old[group.0 as usize]);
    let mut groups = HashTable::new();
    let mut dropped = Vec::new();
    for index in prefix as u32..old_end as u32 {
        if prefix == new_end {
            dropped.push(index);
            continue;
        }
        let wanted = content(&old[index as usize]);
        let rehash = |group: &_| hasher.hash_one(of_group(group));
        let group =
            groups.entry(hasher.hash_one(&wanted), |group| of_group(group) == wanted, rehash);
        group.or_insert((index, SmallVec::new())).get_mut().1.push(index);
    }

    let mut kept: Vec<_> = (0..prefix as u32).map(Some).collect();
    kept.extend(new[prefix..new_end].iter().map(|statement| {
        let wanted = (!groups.is_empty()).then(|| content(statement))?;
        groups.find_mut(hasher.hash_one(&wanted), |group| of_group(group) == wanted)?.1.pop()
    }));
    kept.extend((old_end as u32..old.len() as u32).map(Some));
    dropped.extend(groups.into_iter().flat_map(|(_, unused)| unused));
    dropped.sort_unstable();
    Diff { kept, dropped }
}
