//! The daemon as a node of a cluster.
//!
//! The writer does its work on its own engine first, and then proposes it as one entry, on condition
//! that the log has no entry that it has not applied. If another node was first, it takes the work
//! back, catches up and does it again. So the log holds only what was accepted in exactly the state that
//! it is applied to, and the file holds only what the log has.

mod checkpoints;
mod follower;
mod joining;
mod membership;
mod proposer;

pub(crate) use membership::Membership;
pub(super) use proposer::Member;
