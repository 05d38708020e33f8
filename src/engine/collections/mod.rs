//! Containers and algorithms that know nothing of logic.

mod components;
mod diff;
mod id_table;
mod ids;

pub use components::Components;
pub use diff::diff;
pub use id_table::IdTable;
pub(crate) use ids::id;
pub use ids::{Id, Ids, Pool, cut, entry, make_room, push, recycle};
