//! The replication slot and the publication, and what the catalogue says about the followed tables.

use std::fmt;
use std::str::FromStr;

use postgres_protocol::escape::escape_literal;
use xxhash_rust::xxh3::xxh3_64;

use super::mirror::Mirror;
use crate::daemon::FollowerRecord;
use crate::postgres::client::{self, ConnectOptions, Connection, Lsn};
use crate::postgres::error::{Error, Result};
use crate::postgres::retry;

/// The first release whose stream has the messages of `pg_logical_emit_message`.
const OLDEST_VERSION: u32 = 140_000;

/// The name of a follower. It has only characters that a slot's name may have.
#[derive(Clone)]
pub(crate) struct FollowerName(String);

impl FollowerName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The name of the follower's slot, and of its publication.
    pub(super) fn slot(&self) -> String {
        format!("ceteris_{}", self.0)
    }

    pub(super) fn lock(&self) -> String {
        format!("the slot {}", self.slot())
    }
}

impl FromStr for FollowerName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match FollowerRecord::is_name(text) {
            true => Ok(Self(text.into())),
            false => Err("a name has 1 to 55 lower-case letters, digits and underscores"),
        }
    }
}

impl fmt::Display for FollowerName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

pub(super) fn check_server(sql: &mut Connection) -> Result<()> {
    let [version, level] =
        sql.row("SELECT current_setting('server_version_num'), current_setting('wal_level')")?;
    if version.parse().is_ok_and(|version: u32| version < OLDEST_VERSION) {
        return Err(Error::refused("following needs PostgreSQL 14 or later"));
    } else if level != "logical" {
        return Err(Error::refused(format!(
            "PostgreSQL's wal_level is {level}; run: ALTER SYSTEM SET wal_level = logical, and \
             then restart PostgreSQL"
        )));
    }
    Ok(())
}

/// Creates the publication, unless it already has every change to exactly these tables.
pub(super) fn ensure_publication(
    sql: &mut Connection,
    name: &str,
    mirrors: &[Mirror],
) -> Result<()> {
    let mut tables = Vec::from_iter(mirrors.iter().map(|it| (it.table.oid, &it.table.name)));
    tables.sort();
    tables.dedup();
    // PostgreSQL 14 lacks the columns for row filters and column lists, so they are read as JSON.
    let published = sql.rows::<1>(&format!(
        "SELECT prrelid FROM pg_publication p JOIN pg_publication_rel r ON prpubid = p.oid
         WHERE pubname = '{name}' AND pubinsert AND pubupdate AND pubdelete AND pubtruncate
           AND to_jsonb(r) ->> 'prqual' IS NULL AND to_jsonb(r) ->> 'prattrs' IS NULL
         ORDER BY prrelid"
    ))?;
    if published == Vec::from_iter(tables.iter().map(|it| [it.0.to_string()])) {
        return Ok(());
    }
    let list = Vec::from_iter(tables.iter().map(|it| it.1.to_string())).join(", ");
    let create =
        format!("DROP PUBLICATION IF EXISTS {name}; CREATE PUBLICATION {name} FOR TABLE {list}");
    sql.execute(&create).map(drop).map_err(|error| error.with_remedy(&create))
}

/// A digest of everything that can change a table's facts without a change in the stream, such as
/// dropping or replacing the table, converting a column, renaming a label of an enum, or leaving the
/// publication. A catalogue row's `xmin` changes with each `ALTER` of that row.
pub(super) fn definitions(
    sql: &mut Connection,
    publication: &str,
    mirrors: &[Mirror],
) -> Result<Vec<u64>> {
    let digest = |Mirror { table, .. }: &Mirror| {
        let columns = Vec::from_iter(table.columns.iter().map(|it| escape_literal(&it.name)));
        let rows = sql.rows::<1>(&format!(
            "SELECT ROW(c.oid, relreplident, attnum, a.xmin,
                 EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
                 ARRAY(SELECT indkey::text FROM pg_index
                       WHERE indrelid = c.oid AND (indisprimary OR indisreplident) ORDER BY 1),
                 ARRAY(SELECT enumlabel FROM pg_enum, pg_type t WHERE t.oid = atttypid
                       AND enumtypid IN (t.oid, typbasetype, typelem) ORDER BY enumsortorder),
                 (SELECT ROW(p.xmin, r.oid) FROM pg_publication p, pg_publication_rel r
                  WHERE pubname = '{publication}' AND prpubid = p.oid AND prrelid = c.oid))
             FROM pg_class c JOIN pg_attribute a ON attrelid = c.oid
             WHERE c.oid = {} AND attname IN ({}) ORDER BY attnum",
            table.name.oid(),
            columns.join(", ")
        ))?;
        let arguments = table.declaration.arguments.iter();
        let arguments = arguments.map(|it| format!("{:?}", (it.name.as_str(), &it.sort)));
        Ok(xxh3_64(format!("{rows:?} {}", String::from_iter(arguments)).as_bytes()))
    };
    mirrors.iter().map(digest).collect()
}

/// The position from which the slot can stream, or `None` if it is missing or has lost its log.
pub(super) fn confirmed_position(sql: &mut Connection, name: &str) -> Result<Option<Lsn>> {
    let found = sql.rows::<4>(&format!(
        "SELECT database, database = current_database(), wal_status, confirmed_flush_lsn
         FROM pg_replication_slots WHERE slot_name = '{name}'"
    ))?;
    match &found[..] {
        [[database, is_own, ..]] if is_own != "t" => Err(Error::refused(format!(
            "the slot {name} belongs to the database {database}; give this follower another --name"
        ))),
        [[_, _, status, position]] if status != "lost" => Ok(position.parse().ok()),
        _ => Ok(None),
    }
}

/// Returns whether there was such a slot.
pub(super) fn drop_slot(sql: &mut Connection, name: &str) -> Result<bool> {
    let dropped = sql.execute(&format!(
        "SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots
         WHERE slot_name = '{name}' AND database = current_database()"
    ))?;
    Ok(dropped == [1])
}

/// Returns whether there was a slot or a publication to drop.
pub(crate) fn drop_slot_and_publication(
    options: &ConnectOptions,
    name: &FollowerName,
) -> Result<bool> {
    let (mut sql, slot) = (client::connect(options)?, name.slot());
    if !retry::try_lock(&mut sql, &name.lock())? {
        return Err(Error::refused(format!("the follower `{name}` is running; stop it first")));
    }
    let had_slot = drop_slot(&mut sql, &slot)
        .map_err(|it| it.with_remedy(format!("SELECT pg_drop_replication_slot('{slot}')")))?;
    let found = sql.execute(&format!("SELECT FROM pg_publication WHERE pubname = '{slot}'"))?;
    let drop = format!("DROP PUBLICATION IF EXISTS {slot}");
    sql.execute(&drop).map_err(|error| error.with_remedy(&drop))?;
    Ok(had_slot || found == [1])
}
