//! The RPCs that manage tenants.

use std::io::Seek;
use std::sync::Arc;

use bytes::Bytes;
use tokio::io::AsyncWriteExt;
use tonic::{Status, Streaming};

use super::Call;
use super::paging::{DEFAULT_PAGE_SIZE, PageTokens};
use crate::daemon::{Error, Reason, TenantName, Tenants};
use crate::grpc::{proto, schema};

/// This many tenants fit in a reply, whatever their names.
const MAX_PAGE_SIZE: usize = 10_000;

impl Call {
    /// Checks the name against the token first, so that a refusal does not show whether it exists.
    fn managed(&self, name: &str) -> Result<(&Arc<Tenants>, TenantName), Error> {
        let name = name.parse()?;
        self.caller.require_tenant(&name)?;
        Ok((self.shared.tenants()?, name))
    }

    pub(super) async fn create_tenant(
        self,
        request: proto::CreateTenantRequest,
    ) -> Result<proto::CreateTenantResponse, Error> {
        let (tenants, name) = self.managed(&request.name)?;
        Ok(proto::CreateTenantResponse { revision: tenants.create(name, None).await? })
    }

    pub(super) async fn delete_tenant(
        self,
        request: proto::DeleteTenantRequest,
    ) -> Result<proto::DeleteTenantResponse, Error> {
        let (tenants, name) = self.managed(&request.name)?;
        tenants.delete(name).await.map(|()| proto::DeleteTenantResponse {})
    }

    pub(super) async fn list_tenants(
        self,
        request: proto::ListTenantsRequest,
    ) -> Result<proto::ListTenantsResponse, Error> {
        let tokens = PageTokens::new("ListTenants");
        let bookmark = tokens.read(&request.page_token)?;
        let after = str::from_utf8(&bookmark).ok().and_then(|name| name.parse().ok());
        let size = match request.page_size {
            0 => DEFAULT_PAGE_SIZE,
            size => (size as usize).min(MAX_PAGE_SIZE),
        };
        let is_visible = |name: &TenantName| self.caller.require_tenant(name).is_ok();
        let mut listed = self.shared.tenants()?.list(after.as_ref(), size + 1, is_visible).await?;
        let has_more = listed.len() > size;
        listed.truncate(size);
        let next_page_token = (listed.last().filter(|_| has_more))
            .map(|(name, _)| tokens.write(name.as_str().as_bytes()))
            .unwrap_or_default();
        let tenants = listed.into_iter().map(|(name, summary)| proto::Tenant {
            name: name.to_string(),
            revision: summary.map(|it| it.revision),
            files_in_error: summary.map(|it| it.files_in_error),
        });
        Ok(proto::ListTenantsResponse { tenants: tenants.collect(), next_page_token })
    }

    pub(super) async fn restore_tenant(
        self,
        mut messages: Streaming<Bytes>,
    ) -> Result<proto::RestoreTenantResponse, Status> {
        let mut next = async || -> Result<proto::RestoreTenantRequest, Status> {
            let message = "nothing was restored, since no message had `last` set";
            let bytes = messages.message().await?;
            schema::decode(bytes.ok_or_else(|| Error::new(Reason::InvalidInput, message))?)
        };
        let failed = |cause: std::io::Error| {
            Error::new(Reason::CopyFailed, format_args!("cannot store the backup: {cause}"))
        };
        let (mut message, mut bytes) = (next().await?, 0);
        let (tenants, name) = self.managed(&message.name)?;
        let mut file = tokio::fs::File::from_std(tenants.temporary_file().map_err(failed)?);
        loop {
            bytes += message.data.len();
            self.check_size("the backup", bytes)?;
            file.write_all(&message.data).await.map_err(failed)?;
            if message.last {
                break;
            }
            message = next().await?;
        }
        file.flush().await.map_err(failed)?;
        let mut file = file.into_std().await;
        file.rewind().map_err(failed)?;
        Ok(proto::RestoreTenantResponse { revision: tenants.create(name, Some(file)).await? })
    }
}
