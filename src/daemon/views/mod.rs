//! Reads that reason: with a context, at another time, or for an explanation or a join.
//!
//! They run on a snapshot, in a few seats of their own, and never meet the writer.

mod instances;
mod reading;
mod remainders;
mod rulebooks;
mod seats;
mod standpoint;
mod stored;

pub(crate) use instances::Place;
pub(crate) use reading::Reading;
pub(crate) use seats::ReadLimits;
pub(super) use seats::Seats;
pub(super) use standpoint::Standpoint;
pub(crate) use standpoint::View;
