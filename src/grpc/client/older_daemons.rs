//! Refuses a request with a field that an older daemon would silently ignore.

use super::error::Reply;
use super::{Client, ClientError, Edit, View};
use crate::grpc::schema::proto;

impl Client {
    /// Whether the daemon's status shows a feature. A scoped token may lack the right to read the
    /// status, but a daemon that has such tokens also has every feature that is asked about here.
    pub(super) fn supports(
        &self,
        has: impl FnOnce(proto::GetStatusResponse) -> bool,
    ) -> Reply<bool> {
        match self.status() {
            Err(error) if error.reason.as_deref() == Some("NOT_ALLOWED") => Ok(true),
            status => status.map(has),
        }
    }

    pub(super) fn keeps_history(&self) -> Reply<bool> {
        self.supports(|status| status.file_format >= 2)
    }

    pub(super) fn check_edit_support(&self, edit: &Edit) -> Reply<()> {
        if edit.needs_history() && !self.keeps_history()? {
            return Err(ClientError::setup(
                "this daemon is too old for times, patterns, notes, request ids and --replace; upgrade it",
            ));
        }
        Ok(())
    }

    /// Refuses a daemon that would ignore `without` and the fields that came with it.
    pub fn require_without(&self, purpose: &str, remedy: &str) -> Reply<()> {
        match self.supports(|status| status.has_without)? {
            true => Ok(()),
            false => Err(ClientError::setup(format!("this daemon is too old {purpose}; {remedy}"))),
        }
    }

    pub fn check_without_support(&self, view: &View) -> Reply<()> {
        match view.without.is_empty() {
            true => Ok(()),
            false => self.require_without("for --without", "upgrade it"),
        }
    }

    /// Refuses a view that an older daemon would ignore, because the daemon would then answer a
    /// different question.
    pub(super) fn check_view_support(&self, view: &View) -> Reply<()> {
        self.check_without_support(view)?;
        let is_plain = View { allow_stale: false, ..view.clone() } == View::default();
        if is_plain || self.supports(|status| status.has_views)? {
            return Ok(());
        }
        Err(ClientError::setup(
            "this daemon is too old for a context, a revision or a time; upgrade it",
        ))
    }
}
