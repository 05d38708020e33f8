//! Reads all rows as of the creation of a new slot.

use postgres_protocol::escape::escape_identifier;

use super::mirror::Mirror;
use super::position::Point;
use super::slot;
use crate::postgres::client::Connection;
use crate::postgres::error::{Error, Result};
use crate::theory::Literal;

const ROWS_BETWEEN_PROGRESS: u64 = 1 << 13;

#[derive(Clone, Copy)]
pub(crate) enum SnapshotProgress {
    /// `expected` is an estimate, and is 0 if PostgreSQL has none.
    Reading {
        rows: u64,
        expected: u64,
    },
    /// The fraction of the facts that has been sent to the daemon.
    Sending(f64),
    Ended,
}

/// Replaces the slot, and fills the empty mirrors. Returns the facts, and the point from which the
/// new slot streams the later changes.
pub(super) fn read(
    replication: &mut Connection,
    slot: &str,
    mirrors: &mut [Mirror],
    progress: &dyn Fn(SnapshotProgress),
) -> Result<(Vec<Literal>, Point)> {
    slot::drop_slot(replication, slot)?;
    let expected = mirrors.iter().map(|it| it.table.estimated_rows).sum();
    progress(SnapshotProgress::Reading { rows: 0, expected });
    replication.execute("BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ")?;
    let [_, lsn, _, _] = replication
        .row(&format!("CREATE_REPLICATION_SLOT {slot} LOGICAL pgoutput USE_SNAPSHOT"))?;
    let [time, user] =
        replication.row("SELECT (extract(epoch FROM now()) * 1000)::bigint, current_user")?;
    let (mut facts, mut rows, role) = (Vec::new(), 0_u64, escape_identifier(&user));
    for mirror in mirrors.iter_mut() {
        let read = replication.for_each_row(&mirror.table.select_all(), |row| {
            let mut arguments = Vec::with_capacity(row.len());
            for argument in 0..row.len() {
                arguments.push(mirror.table.term(row, argument)?);
            }
            if mirror.add(&arguments)? {
                facts.push(mirror.table.fact(arguments));
            }
            rows += 1;
            if rows.is_multiple_of(ROWS_BETWEEN_PROGRESS) {
                progress(SnapshotProgress::Reading { rows, expected });
            }
            Ok(())
        });
        let (name, schema) = (&mirror.table.name, escape_identifier(&mirror.table.name.schema));
        read.map_err(|error| {
            error.with_remedy(format_args!(
                "GRANT USAGE ON SCHEMA {schema} TO {role}; GRANT SELECT ON {name} TO {role}; and \
                 if the table has row security, ALTER ROLE {role} BYPASSRLS"
            ))
        })?;
        check_not_rewritten(replication, mirror)?;
    }
    replication.execute("COMMIT")?;
    let time = time.parse().map_err(|_| Error::unexpected_reply())?;
    Ok((facts, Point { lsn: lsn.parse()?, time, checksum: Mirror::checksum(mirrors) }))
}

/// A table that was truncated or rewritten after the snapshot began looks empty to the snapshot.
/// The table's row in `pg_class` is then as of the snapshot, while the function sees the new file.
fn check_not_rewritten(replication: &mut Connection, Mirror { table, .. }: &Mirror) -> Result<()> {
    let oid = table.oid;
    let same = replication.execute(&format!(
        "SELECT FROM pg_class WHERE oid = {oid} AND relfilenode = pg_relation_filenode({oid})"
    ))?;
    match same[..] {
        [1] => Ok(()),
        _ => Err(Error::diverged(format!("{} was rewritten during the snapshot", table.name))),
    }
}
