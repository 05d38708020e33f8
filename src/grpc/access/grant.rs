//! What a token allows, and in which databases.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::daemon::TenantName;

/// What a call needs from its token.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::grpc) enum Right {
    /// The call needs no token.
    Nothing,
    /// The call needs a valid token, and touches no database.
    AnyToken,
    Decide,
    Read,
    Backup,
    /// Either of the next two. The handler checks the parts of the write.
    Write,
    WriteFacts,
    WriteTheories,
    Admin,
    /// The call names its tenant in the request, so the handler checks the name.
    ManageTenants,
}

impl Right {
    /// The word of `allow` to ask for.
    pub fn word(self) -> &'static str {
        match self {
            Self::Nothing | Self::AnyToken | Self::Decide => "decide",
            Self::Read => "read",
            Self::Write | Self::WriteFacts => "write-facts",
            Self::WriteTheories => "write-theories",
            Self::Backup | Self::Admin | Self::ManageTenants => "admin",
        }
    }

    pub fn only_reads(self) -> bool {
        matches!(self, Self::Nothing | Self::AnyToken | Self::Decide | Self::Read | Self::Backup)
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy)]
    pub(super) struct Permissions: u8 {
        const DECIDE = 1;
        const READ = 1 << 1;
        const BACKUP = 1 << 2;
        const WRITE_FACTS = 1 << 3;
        const WRITE_THEORIES = 1 << 4;
        const ADMIN = 1 << 5;
    }
}

impl Permissions {
    /// The permissions of one word of an `allow` list or of a JWT's `scope`.
    pub fn of_word(word: &str) -> Option<Self> {
        Some(match word {
            "decide" => Self::DECIDE,
            "read" => Self::DECIDE | Self::READ,
            "write-facts" => Self::WRITE_FACTS,
            "write-theories" => Self::WRITE_THEORIES,
            "admin" => Self::all(),
            _ => return None,
        })
    }
}

/// In a list of tenants, this entry stands for every tenant.
pub(super) const EVERY_TENANT: &str = "*";

/// All that the daemon knows about the holder of a token.
pub(in crate::grpc) struct Grant {
    pub(super) name: Option<Arc<str>>,
    pub(super) permissions: Permissions,
    /// `None` for a token of the default database, which reaches no tenant.
    pub(super) tenants: Option<BTreeSet<String>>,
    /// The only predicates whose facts the token may write. `None` stands for all.
    pub(super) predicates: Option<BTreeSet<String>>,
    /// In seconds since the Unix epoch.
    pub expires_at: Option<u64>,
    /// Whether the token is from `--read-token-file` or `--write-token-file`.
    pub is_from_token_file: bool,
}

impl Grant {
    /// Refuses a limit on predicates that the other permissions would make meaningless.
    pub(super) fn check_predicates(&self) -> Result<(), &'static str> {
        match self.predicates {
            Some(_) if self.permissions.contains(Permissions::WRITE_THEORIES) => Err(
                "`predicates` cannot limit `write-theories` or `admin`, since a theory can give any fact",
            ),
            Some(_) if !self.permissions.contains(Permissions::WRITE_FACTS) => {
                Err("`predicates` limits only `write-facts`, which the token does not have")
            }
            _ => Ok(()),
        }
    }

    pub fn has(&self, right: Right) -> bool {
        self.permissions.intersects(match right {
            Right::Nothing | Right::AnyToken => return true,
            Right::ManageTenants if self.tenants.is_none() => return false,
            Right::Decide => Permissions::DECIDE,
            Right::Read => Permissions::READ,
            Right::Backup => Permissions::BACKUP,
            Right::Write => Permissions::WRITE_FACTS | Permissions::WRITE_THEORIES,
            Right::WriteFacts => Permissions::WRITE_FACTS,
            Right::WriteTheories => Permissions::WRITE_THEORIES,
            Right::Admin | Right::ManageTenants => Permissions::ADMIN,
        })
    }

    /// Whether the token is valid in a tenant, or with `None` in the default database.
    pub fn reaches(&self, tenant: Option<&TenantName>) -> bool {
        match (&self.tenants, tenant) {
            (None, None) => true,
            (Some(listed), Some(tenant)) => {
                listed.contains(tenant.as_str()) || listed.contains(EVERY_TENANT)
            }
            (None, Some(_)) | (Some(_), None) => false,
        }
    }

    pub fn may_write(&self, predicate: &str) -> bool {
        self.has(Right::WriteFacts)
            && self.predicates.as_ref().is_none_or(|listed| listed.contains(predicate))
    }
}
