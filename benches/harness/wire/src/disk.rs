//! What redb costs with nothing on top, at its default settings.

use std::fs;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use redb::{Database, TableDefinition};
use report::{Latencies, Value, json};

const COMMITS: u64 = 2000;
const TABLE: TableDefinition<'_, &[u8], &[u8]> = TableDefinition::new("floor");

/// The latencies of durable commits of one small entry each.
pub fn commits(path: &Path) -> Result<Value> {
    let (database, mut latencies) = (Database::create(path)?, Latencies::default());
    for bytes in (0..COMMITS).map(u64::to_be_bytes) {
        let start = Instant::now();
        let transaction = database.begin_write()?;
        transaction.open_table(TABLE)?.insert(&bytes[..], &bytes[..])?;
        transaction.commit()?;
        latencies.push(start.elapsed());
    }
    Ok(latencies.summary())
}

/// The time to insert and commit the lines of a file as keys. They are read and sorted first.
pub fn insert(lines: &Path, path: &Path) -> Result<Value> {
    let (text, database) = (fs::read_to_string(lines)?, Database::create(path)?);
    let mut keys: Vec<_> = text.lines().collect();
    keys.sort_unstable();
    let start = Instant::now();
    let transaction = database.begin_write()?;
    let mut table = transaction.open_table(TABLE)?;
    for key in &keys {
        table.insert(key.as_bytes(), &[0][..])?;
    }
    drop(table);
    transaction.commit()?;
    Ok(json!({ "seconds": start.elapsed().as_secs_f64(), "keys": keys.len() }))
}
