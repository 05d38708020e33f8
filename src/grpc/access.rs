//! Who may call what.

use std::path::PathBuf;

/// Where the daemon finds its certificates and tokens.
#[derive(Default)]
pub(crate) struct AccessFiles;
