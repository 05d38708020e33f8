//! Reads. They run on snapshots of the store and never involve the writer.
//!
//! - `view` resolves the revision, time and context that a request asks for.
//! - `executor` limits how many reads reason at once, and decides on which thread each one runs.
//! - `session` is what a read works with while it runs.
//! - `stored` lets the engine's goal-directed evaluation read from a snapshot.
//! - `proposal` lets a read answer as if a change were in force.
//! - `instances` pages through the instances of a rule.
//! - `rule_index_cache` keeps parsed theories, and `page_cache` keeps the rest of paged answers.
//! - `index_cache` keeps the indexes for ranges, prefixes and networks, and `direct_caches` the
//!   plans and rows of recent checks.
//! - `subscription` serves watches from the stored change log.
//! - `spools` limits the disk space of copies that are being sent to clients.

mod change_cache;
mod direct_caches;
mod executor;
mod index_cache;
mod instances;
mod page_cache;
mod proposal;
mod rule_index_cache;
mod schedule_cache;
mod session;
mod spools;
mod stored;
mod subscription;
mod view;

pub(super) use change_cache::ChangeCache;
pub(super) use executor::ReadExecutor;
pub(crate) use executor::ReadWork;
pub(crate) use instances::InstanceCursor;
pub(super) use proposal::Proposal;
pub(crate) use session::{ReadSession, ReadTier};
pub(crate) use spools::SpoolQuota;
pub(crate) use subscription::{Subscription, WatchStart, is_selected};
pub(super) use view::ResolvedView;
pub(crate) use view::View;
