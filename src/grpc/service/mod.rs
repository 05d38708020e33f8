//! The handlers of the `Reasoner` service. Each validates its request, asks the database, and builds
//! its reply.
//!
//! | File | Contents |
//! | --- | --- |
//! | `rpcs` | The table that maps each RPC to its handler and to the right that it needs |
//! | `writes`, `what_if` | Assert, Retract, PutTheory, DeleteTheory, Apply and Import; WhatIf |
//! | `reads`, `select`, `explain` | Check, Query and GetStatus; Select; Explain |
//! | `replay`, `log_line` | Replay, and the lines of the decision log that it reads |
//! | `authorize` | AuthZEN evaluations, which have no RPC of their own |
//! | `decide`, `suggest` | Decide and ListDecisions; Suggest |
//! | `listings`, `facts`, `history` | ListTheories, ListPredicates and ListInstances; ListFacts; History and Forget |
//! | `streams` | Watch, GetTheory and Backup |
//! | `views`, `paging`, `decision_log` | What the reads share: views, pages and the decision log |
//! | `tenants` | CreateTenant, DeleteTenant, ListTenants and RestoreTenant |
//! | `write_access` | Checks each part of a write against the caller's token |
//! | `request_ids` | The `X-Request-ID` and `traceparent` of a call |
//!
//! A handler that reads must call `catch_up` first. On a node of a cluster, that call waits until
//! the node has applied every write that another node has acknowledged.

mod authorize;
mod decide;
mod decision_log;
mod explain;
mod facts;
mod history;
mod listings;
mod log_line;
mod paging;
mod reads;
mod replay;
mod request_ids;
mod rpcs;
mod select;
mod streams;
mod suggest;
mod tenants;
mod views;
mod what_if;
mod write_access;
mod writes;

use std::sync::Arc;

use super::access::{Caller, Right, tenant_in};
use crate::daemon::{Database, Error, Lease, Reason, TenantName, Tenants, View};
pub(crate) use authorize::AccessQuestion;
pub(crate) use decision_log::DecisionLog;
use decision_log::{Asker, PendingLogEntry};
pub(super) use request_ids::RequestIds;
pub(super) use rpcs::{EncodedReplies, Handle, Handler, Rpc};

/// A request of up to this many literals is parsed on the async thread that received it, because
/// moving it to a blocking thread would cost more.
const MAX_INLINE_LITERALS: usize = 256;

/// The state that all calls share.
#[derive(Clone)]
pub(super) struct Service {
    database: Database,
    shared: Arc<SharedSettings>,
}

struct SharedSettings {
    /// The size limit of one theory's text, and of one import.
    max_input_bytes: u64,
    tenants: Option<Arc<Tenants>>,
    decisions: Option<DecisionLog>,
}

impl SharedSettings {
    fn tenants(&self) -> Result<&Arc<Tenants>, Error> {
        let message = "this daemon has no tenants; start it with --tenants";
        self.tenants.as_ref().ok_or_else(|| Error::new(Reason::UnknownTenant, message))
    }
}

impl Service {
    pub fn new(
        database: Database,
        tenants: Option<Arc<Tenants>>,
        max_input_bytes: u64,
        decisions: Option<DecisionLog>,
    ) -> Self {
        Self { database, shared: Arc::new(SharedSettings { max_input_bytes, tenants, decisions }) }
    }

    /// Determines the database that a request addresses and the caller who sent it. Handlers get
    /// both from the returned value and from nowhere else.
    pub fn begin_call<B>(
        &self,
        request: &http::Request<B>,
        rpc: &'static Rpc,
    ) -> impl Future<Output = Result<Call, Error>> + Send + use<B> {
        let mut call = Call {
            database: self.database.clone(),
            tenant: None,
            caller: request.extensions().get().cloned().unwrap_or_default(),
            ids: RequestIds::of(request.headers()),
            shared: Arc::clone(&self.shared),
        };
        let tenant = tenant_in(request.headers());
        async move {
            if let Some(name) = tenant?.filter(|_| rpc.right != Right::ManageTenants) {
                // Opening a tenant is a large future, which a call without a tenant should not copy.
                let lease = call.shared.tenants()?.lease(&name, rpc.name == "Watch");
                let lease = Box::pin(lease).await?;
                call.database = lease.database().clone();
                call.tenant = Some((name, Arc::new(lease)));
            }
            Ok(call)
        }
    }
}

/// One call of an RPC. The handlers are methods of this type.
///
/// 1. The access guard checks the request's token against the right that the [`Rpc`] needs.
/// 2. The dispatcher calls [`Service::begin_call`], and reads the request within its size limit.
/// 3. The handler consumes the `Call` and returns a reply or an [`Error`].
/// 4. The dispatcher encodes the reply, or converts the error to a gRPC status.
#[derive(Clone)]
pub(super) struct Call {
    database: Database,
    /// The tenant that `database` belongs to. `None` for the default database.
    tenant: Option<(TenantName, Arc<Lease>)>,
    caller: Caller,
    ids: RequestIds,
    shared: Arc<SharedSettings>,
}

impl Call {
    pub fn lease(&self) -> Option<Arc<Lease>> {
        self.tenant.as_ref().map(|(_, lease)| Arc::clone(lease))
    }

    fn tenant_name(&self) -> Option<&str> {
        self.tenant.as_ref().map(|(name, _)| name.as_str())
    }

    /// Starts an entry of the decision log. `question` is evaluated only if there is a log.
    fn decision(
        &self,
        rpc: &str,
        view: &View,
        question: impl FnOnce() -> serde_json::Value,
    ) -> PendingLogEntry {
        let log = self.shared.decisions.as_ref();
        let asker = Asker { name: self.caller.name(), tenant: self.tenant_name(), ids: &self.ids };
        log.map(|log| log.begin(rpc, asker, view, question())).unwrap_or_default()
    }

    /// Runs slow work on a blocking thread, where it delays no other request.
    async fn run_blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        let call = self.clone();
        let outcome = tokio::task::spawn_blocking(move || work(&call)).await;
        outcome.map_err(|error| Error::new(Reason::Internal, error))?
    }
}

/// Refuses a repeated field that has more than `limit` elements.
fn check_count<T>(field: &str, items: &[T], limit: usize) -> Result<(), Error> {
    if items.len() > limit {
        let message = format!("{field} has {} elements, and the limit is {limit}", items.len());
        return Err(Error::new(Reason::TooLarge, message));
    }
    Ok(())
}
