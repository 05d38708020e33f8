//! The calls that select, list and restore tenants.

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};

use super::error::{ClientError, Reply};
use super::{Client, decode, encode};
use crate::daemon::TenantName;
use crate::grpc::schema::{RpcRequest, proto};

const PIECE_BYTES: usize = 256 << 10;

impl Client {
    /// Sends all later calls to a tenant. An older daemon would ignore the choice and use its
    /// default database, so this method first asks the daemon.
    pub fn select_tenant(&mut self, tenant: &TenantName) -> Reply<()> {
        self.0.set_tenant(tenant)?;
        if self.supports(|status| status.tenant == tenant.as_str())? {
            return Ok(());
        }
        Err(ClientError::setup("this daemon is too old for tenants; upgrade it"))
    }

    /// Every tenant that the token may manage, in the order of their names.
    pub fn tenants(&self) -> Reply<Vec<proto::Tenant>> {
        let (mut tenants, mut request) = (Vec::new(), proto::ListTenantsRequest::default());
        loop {
            let page = self.call(&request)?;
            tenants.extend(page.tenants);
            if page.next_page_token.is_empty() {
                return Ok(tenants);
            }
            request.page_token = page.next_page_token;
        }
    }

    pub fn restore_tenant(
        &self,
        name: &TenantName,
        backup: Bytes,
    ) -> Reply<proto::RestoreTenantResponse> {
        let messages = || {
            let starts = (0..backup.len().max(1)).step_by(PIECE_BYTES);
            let (name, backup) = (name.to_string(), backup.clone());
            let piece = move |start: usize| {
                let end = backup.len().min(start + PIECE_BYTES);
                let (data, last) = (backup[start..end].to_vec(), end == backup.len());
                encode(&proto::RestoreTenantRequest { name: name.clone(), data, last })
            };
            stream::iter(starts.map(piece)).boxed()
        };
        decode(self.0.call(proto::RestoreTenantRequest::METHOD, &messages)?)
    }
}
