//! The running database: one writer, the watched folder and subscriptions.

pub(crate) mod folder;
