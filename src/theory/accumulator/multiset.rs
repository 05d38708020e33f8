//! A sorted multiset. Small sets use a vector, because most groups are tiny and a B-tree's first
//! node has room for eleven entries.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

const FEW: usize = 8;

#[derive(Clone, Debug)]
pub(super) enum Multiset<T> {
    Few(Vec<(T, u64)>),
    Many(BTreeMap<T, u64>),
}

impl<T> Default for Multiset<T> {
    fn default() -> Self {
        Self::Few(Vec::new())
    }
}

impl<T: Ord> Multiset<T> {
    /// Adds or removes one copy.
    pub fn change(&mut self, item: T, is_added: bool) {
        match self {
            Self::Few(items) => match (items.binary_search_by(|it| it.0.cmp(&item)), is_added) {
                (Ok(at), true) => items[at].1 += 1,
                (Ok(at), false) if items[at].1 > 1 => items[at].1 -= 1,
                (Ok(at), false) => drop(items.remove(at)),
                (Err(at), true) if items.len() < FEW => {
                    items.reserve_exact(1);
                    items.insert(at, (item, 1));
                }
                (Err(_), true) => *self = Self::Many(items.drain(..).chain([(item, 1)]).collect()),
                (Err(_), false) => debug_assert!(false, "removed what was never added"),
            },
            Self::Many(items) => match (items.entry(item), is_added) {
                (entry, true) => *entry.or_default() += 1,
                (Entry::Occupied(mut copies), false) if *copies.get() > 1 => *copies.get_mut() -= 1,
                (Entry::Occupied(last), false) => drop(last.remove_entry()),
                (Entry::Vacant(_), false) => debug_assert!(false, "removed what was never added"),
            },
        }
    }

    pub fn distinct(&self) -> usize {
        match self {
            Self::Few(items) => items.len(),
            Self::Many(items) => items.len(),
        }
    }

    /// The least and the greatest item.
    pub fn ends(&self) -> Option<(&T, &T)> {
        match self {
            Self::Few(items) => Some((&items.first()?.0, &items.last()?.0)),
            Self::Many(items) => Some((items.first_key_value()?.0, items.last_key_value()?.0)),
        }
    }
}
