//! `ceteris tenant`.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Value, json};

use super::connection::ConnectionFlags;
use super::output::{self, Output};
use super::write_flags::EditFlags;
use crate::cli::{Failure, Outcome};
use crate::daemon::TenantName;
use crate::grpc::client::{Client, ClientError};
use crate::grpc::{json, proto};
use crate::theory::Printable;

/// The exit code when a tenant would refuse the change. `what-if` has the same for its limits.
const WOULD_BREAK: u8 = 4;

/// Create, list, restore and delete tenants, and preview a change of their base
#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Create a tenant, which holds only the base
    Create(Named),
    /// Delete a tenant with all its data and history
    Delete(Named),
    /// List the tenants that the token may manage
    List(CallFlags),
    /// Create a tenant from a backup
    Restore {
        #[command(flatten)]
        named: Named,
        /// A file that `ceteris backup` wrote
        backup: PathBuf,
    },
    Preview(Box<Preview>),
}

#[derive(clap::Args)]
struct CallFlags {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    connection: ConnectionFlags,
}

#[derive(clap::Args)]
struct Named {
    /// 1 to 63 lower-case letters, digits and dashes
    name: TenantName,
    #[command(flatten)]
    flags: CallFlags,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        match self.command {
            Command::Create(Named { name, flags: CallFlags { output, connection } }) => {
                let request = proto::CreateTenantRequest { name: name.to_string() };
                let reply = connection.connect_to_daemon()?.call(&request)?;
                output.print(|out| writeln!(out, "created {name}"), || json::to_json(&reply))
            }
            Command::Delete(Named { name, flags: CallFlags { output, connection } }) => {
                let request = proto::DeleteTenantRequest { name: name.to_string() };
                let reply = connection.connect_to_daemon()?.call(&request)?;
                output.print(|out| writeln!(out, "deleted {name}"), || json::to_json(&reply))
            }
            Command::List(CallFlags { output, connection }) => {
                let tenants = connection.connect_to_daemon()?.tenants()?;
                output.print(
                    |out| tenants.iter().try_for_each(|tenant| write_tenant(out, tenant)),
                    || json!({ "tenants": Value::from_iter(tenants.iter().map(json::to_json)) }),
                )
            }
            Command::Restore { named: Named { name, flags }, backup } => {
                let bytes = std::fs::read(&backup)
                    .map_err(|error| Failure::new(format!("{}: {error}", backup.display())))?;
                let client = flags.connection.connect_to_daemon()?;
                let reply = client.restore_tenant(&name, bytes.into())?;
                flags.output.print(
                    |out| writeln!(out, "restored {name} at revision {}", reply.revision),
                    || json::to_json(&reply),
                )
            }
            Command::Preview(preview) => preview.run(),
        }
    }
}

fn write_tenant(out: &mut impl Write, tenant: &proto::Tenant) -> io::Result<()> {
    let name = Printable(&tenant.name);
    match tenant.files_in_error.unwrap_or(0) {
        0 => writeln!(out, "{name}"),
        count => writeln!(out, "{name} (base files not in force: {count})"),
    }
}

/// Try a change of the base in every tenant, without making it
///
/// The command exits with 4 if a tenant would refuse the change.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ceteris tenant preview --put access.spl=draft.spl")]
struct Preview {
    /// Count only the changes that match this pattern; may be repeated
    #[arg(long = "pattern", value_name = "PATTERN")]
    patterns: Vec<String>,
    #[command(flatten)]
    edit: EditFlags,
    #[command(flatten)]
    flags: CallFlags,
}

/// A tenant's name, and what the change would do to it.
type Effect = (TenantName, Result<proto::FlipSummary, ClientError>);

impl Preview {
    fn run(self) -> Outcome {
        let mut client = self.flags.connection.connect_to_daemon()?;
        let names = client.tenants()?.into_iter().map(|tenant| tenant.name.parse());
        let names: Vec<TenantName> = names.collect::<Result<_, _>>().map_err(Failure::new)?;
        // A table is read by the declarations of the base, which every tenant has.
        client.select_tenant(names.first().ok_or_else(|| Failure::new("there is no tenant"))?)?;
        let literal = |text| proto::Literal { text, ..Default::default() };
        let request = proto::WhatIfRequest {
            change: Some(self.edit.read(&client)?.into()),
            patterns: self.patterns.into_iter().map(literal).collect(),
            ..Default::default()
        };
        let mut effects: Vec<Effect> = Vec::new();
        for name in names {
            match try_in(&mut client, &name, &request) {
                Err(error) if error.is_unanswered() => return Err(error.into()),
                effect => effects.push((name, effect)),
            }
        }
        self.flags.output.print(
            |out| effects.iter().try_for_each(|effect| write_effect(out, effect)),
            || json!({ "tenants": Value::from_iter(effects.iter().map(effect_json)) }),
        )?;
        match effects.iter().filter(|(_, effect)| effect.is_err()).count() {
            0 => Ok(()),
            refused => {
                eprintln!("error: {refused} of {} tenants would refuse the change", effects.len());
                Err(Failure::Reported(WOULD_BREAK))
            }
        }
    }
}

fn try_in(
    client: &mut Client,
    name: &TenantName,
    request: &proto::WhatIfRequest,
) -> Result<proto::FlipSummary, ClientError> {
    client.select_tenant(name)?;
    Ok(client.call(request)?.summary.unwrap_or_default())
}

fn write_effect(out: &mut output::Out, (name, effect): &Effect) -> io::Result<()> {
    match effect {
        Ok(summary) => writeln!(out, "{name}: {} gained, {} lost", summary.gained, summary.lost),
        Err(error) => {
            writeln!(out, "{name}: refused")?;
            error.message.lines().try_for_each(|line| writeln!(out, "  {}", Printable(line)))
        }
    }
}

fn effect_json((name, effect): &Effect) -> Value {
    match effect {
        Ok(summary) => json!({ "name": name.as_str(), "summary": json::to_json(summary) }),
        Err(ClientError { reason, message, diagnostics, .. }) => {
            let diagnostics = Value::from_iter(diagnostics.iter().map(json::diagnostic));
            let error = json!({ "reason": reason, "message": message, "diagnostics": diagnostics });
            json!({ "name": name.as_str(), "error": error })
        }
    }
}
