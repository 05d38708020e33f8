//! General containers and algorithms, which know nothing about logic.
//!
//! - [`ids`] has typed ids and a slab, [`id_table`] a hash set of ids, and [`lists`] a map to
//!   lists.
//! - [`components`] finds strongly connected components, and [`mod@diff`] compares two lists.

mod components;
mod diff;
mod id_table;
mod ids;
mod lists;

pub use components::Components;
pub use diff::diff;
pub use id_table::IdTable;
pub(crate) use ids::id;
pub use ids::{Id, Ids, Pool, cut, entry, make_room, push, recycle, reserve_bulk};
pub use lists::{List, Lists};
