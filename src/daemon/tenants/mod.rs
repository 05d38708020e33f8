//! Tenants: many databases in one daemon, each with its own file, history, writer and limits.
//!
//! - `registry` has [`Tenants`], which lends the tenants' databases to calls.
//! - `lifecycle` creates and deletes tenants, and `catalogue` replicates their list in a cluster.
//! - `tenant` opens and closes the database of one tenant.
//! - `maintenance` closes idle tenants, and opens those that need a tick or a new base.
//! - `base` follows the theories that all tenants share, and `offer` puts them in force in a tenant.
//! - `folder` has the layout on disk, and `name` has [`TenantName`].

mod base;
mod catalogue;
mod folder;
mod lifecycle;
mod locks;
mod maintenance;
mod name;
mod offer;
mod registry;
mod tenant;

pub(crate) use name::TenantName;
pub(crate) use registry::{TenantOptions, Tenants};
pub(crate) use tenant::Lease;
