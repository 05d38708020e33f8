//! Tenants: many databases in one daemon, each with its own file, history, writer and limits.
//!
//! - `registry` has [`Tenants`], which creates and deletes tenants and lends their databases to calls.
//! - `tenant` opens and closes the database of one tenant.
//! - `maintenance` closes idle tenants, and opens those that need a tick or a new base.
//! - `base` follows the theories that all tenants share, and puts them in force in a tenant.
//! - `folder` has the layout on disk, and `name` has [`TenantName`].

mod base;
mod folder;
mod maintenance;
mod name;
mod registry;
mod tenant;

pub(crate) use name::TenantName;
pub(crate) use registry::{TenantOptions, Tenants};
pub(crate) use tenant::Lease;
