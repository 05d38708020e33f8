//! Containers and algorithms that know nothing of logic.

mod components;
mod diff;
mod id_table;
mod ids;
mod lists;

pub use components::Components;
pub use diff::diff;
pub use id_table::IdTable;
pub(crate) use ids::id;
pub use ids::{Id, Ids, Pool, cut, entry, expect, make_room, push, recycle};
pub use lists::{List, Lists};
