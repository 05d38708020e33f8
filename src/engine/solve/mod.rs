//! The solver: keeps the well-founded model of a graph of ground clauses while clauses come and go.
//!
//! Each node has a [`Level`] and a rank. At rest they are a certificate of the model:
//!
//! - No clause reads higher than its head's level.
//! - A node that is undecided or better has a *support*: a clause that reads as high, from premises
//!   that have a higher level or a lower rank. So nothing rests on itself.
//! - Each clause of a false node has a blocker that ranks no higher than the node.
//!
//! A change breaks the certificate in a few places, and repair spreads only as far as levels change.
//! A node that loses its support looks for another before it falls. What fell may not rise until all
//! falling is over, which bounds the work; what then still lacks a support is an unfounded set.

mod graph;
mod node;
mod ranks;
mod reading;
mod repair;
mod slots;
mod suspects;
mod unfounded;

pub(super) use graph::Graph;
pub(super) use node::{ClauseId, ClauseKind, Flags, Level, Node, NodeId, Provenance};
pub(super) use slots::{MOST_CLAUSES, Need, Test};
