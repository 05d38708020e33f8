//! The calls that take a view.

use super::reads::{PAGE_SIZE, pages};
use super::replies::{self, each};
use super::{Answer, Client, ClientError, Conclusion, Page, Reply, literal, literals, proto};
use crate::theory::{Diagnostic, Term};

/// How to see the database. The default is as it is.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct View {
    pub context: Vec<String>,
    pub at_revision: Option<u64>,
    pub at_time: Option<i64>,
    pub allow_stale: bool,
}

pub(crate) struct Selection {
    pub body: String,
    pub parameters: Vec<(String, Term)>,
    pub variables: Vec<String>,
    pub order_by: Vec<String>,
}

/// Gets the warnings about a question.
pub(crate) type Warn = fn(&[Diagnostic]);

pub(super) fn pass_on(warnings: Vec<proto::Diagnostic>, warn: Warn) {
    warn(&Vec::from_iter(warnings.into_iter().map(Into::into)));
}

impl Client {
    /// An older daemon would ignore the view, and answer another question.
    pub(super) fn check_view(&self, view: &View) -> Reply<()> {
        let is_plain = View { allow_stale: false, ..view.clone() } == View::default();
        if is_plain
            || self.call(async |stub| stub.get_status(proto::GetStatusRequest {}).await)?.has_views
        {
            return Ok(());
        }
        Err(ClientError::setup(
            "this daemon is too old for a context, a revision or a time; upgrade it",
        ))
    }

    /// The revision, an answer for each literal, and the warnings.
    pub fn check(
        &self,
        asked: &[String],
        view: &View,
    ) -> Reply<(u64, Vec<Answer>, Vec<Diagnostic>)> {
        self.check_view(view)?;
        let request = proto::CheckRequest {
            literals: literals(asked),
            context: literals(&view.context),
            at_revision: view.at_revision,
            at_time: view.at_time,
            allow_stale: view.allow_stale,
            check_names: true,
        };
        let reply = self.call(async |stub| stub.check(request).await)?;
        let warnings = reply.warnings.into_iter().map(Into::into).collect();
        Ok((reply.revision, each(reply.answers, replies::answer)?, warnings))
    }

    pub fn query(
        &self,
        pattern: Option<String>,
        include_undecided: bool,
        view: View,
        warn: Warn,
    ) -> impl Iterator<Item = Reply<Page<Conclusion>>> {
        pages(move |page_token| {
            self.check_view(&view)?;
            let request = proto::QueryRequest {
                pattern: pattern.clone().map(literal),
                page_size: PAGE_SIZE,
                page_token,
                include_undecided,
                context: literals(&view.context),
                at_revision: view.at_revision,
                at_time: view.at_time,
                allow_stale: view.allow_stale,
                check_names: true,
            };
            let reply = self.call(async |stub| stub.query(request).await)?;
            pass_on(reply.warnings, warn);
            let items = each(reply.conclusions, replies::conclusion)?;
            Ok((Page { revision: Some(reply.revision), items }, reply.next_page_token))
        })
    }

    /// The columns' names, and all rows.
    pub fn select(
        &self,
        selection: Selection,
        view: &View,
        warn: Warn,
    ) -> Reply<(Vec<String>, Page<Vec<Term>>)> {
        let Selection { body, parameters, variables, order_by } = selection;
        let mut request = proto::SelectRequest {
            body,
            parameters: parameters
                .iter()
                .map(|(name, value)| (name.clone(), value.into()))
                .collect(),
            variables,
            order_by,
            page_size: u32::MAX,
            page_token: String::new(),
            context: literals(&view.context),
            at_revision: view.at_revision,
            at_time: view.at_time,
            allow_stale: view.allow_stale,
            check_names: true,
        };
        let mut items = Vec::new();
        loop {
            let reply = self.call(async |stub| stub.select(request.clone()).await)?;
            pass_on(reply.warnings, warn);
            items.extend(each(reply.rows, |row| each(row.values, |it| replies::term(Some(it))))?);
            if reply.next_page_token.is_empty() {
                return Ok((reply.variables, Page { revision: Some(reply.revision), items }));
            }
            request.page_token = reply.next_page_token;
        }
    }
}
