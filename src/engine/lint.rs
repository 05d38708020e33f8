//! Warnings about a source that depend on what else is in force.

use super::Engine;
use crate::theory::Diagnostic;

impl Engine {
    /// Warnings about a source that depend on what else is in force. It costs as much as the source.
    pub(crate) fn lint(&self, _source: &str) -> Vec<Diagnostic> {
        Vec::new()
    }
}
