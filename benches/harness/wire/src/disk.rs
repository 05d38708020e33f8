//! What redb costs with nothing on top, at its default settings.

use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition, TableHandle};
use report::{Latencies, Value, json};

const COMMITS: u64 = 2000;

type Entries = Vec<(Vec<u8>, Vec<u8>)>;

fn table(name: &str) -> TableDefinition<'_, &'static [u8], &'static [u8]> {
    TableDefinition::new(name)
}

/// The latencies of durable commits of one small entry each.
pub fn commits(path: &Path) -> Result<Value> {
    let (database, mut latencies) = (Database::create(path)?, Latencies::default());
    for bytes in (0..COMMITS).map(u64::to_be_bytes) {
        let start = Instant::now();
        let transaction = database.begin_write()?;
        transaction.open_table(table("floor"))?.insert(&bytes[..], &bytes[..])?;
        transaction.commit()?;
        latencies.push(start.elapsed());
    }
    Ok(latencies.summary())
}

/// The time to insert and commit the entries of a database, which are read into memory first.
pub fn copy(from: &Path, to: &Path) -> Result<Value> {
    let (tables, database) = (read_tables(from)?, Database::create(to)?);
    let start = Instant::now();
    let transaction = database.begin_write()?;
    for (name, entries) in &tables {
        let mut table = transaction.open_table(table(name))?;
        for (key, value) in entries {
            table.insert(&key[..], &value[..])?;
        }
    }
    transaction.commit()?;
    let keys: usize = tables.iter().map(|(_, entries)| entries.len()).sum();
    Ok(json!({ "seconds": start.elapsed().as_secs_f64(), "keys": keys }))
}

fn read_tables(path: &Path) -> Result<Vec<(String, Entries)>> {
    let database = Database::open(path)?;
    let (transaction, mut tables) = (database.begin_read()?, Vec::new());
    for handle in transaction.list_tables()? {
        let mut entries = Entries::new();
        for entry in transaction.open_table(table(handle.name()))?.iter()? {
            let (key, value) = entry?;
            entries.push((key.value().to_vec(), value.value().to_vec()));
        }
        tables.push((handle.name().to_owned(), entries));
    }
    Ok(tables)
}
