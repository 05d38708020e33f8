//! What one commit makes durable, and how it is written into the tables.

use redb::WriteTransaction;

use super::history::log;
use super::tables::undo::UndoRecorder;
use super::tables::{self, PackedTable, packed};
use super::{Delta, Head, Result, SourceEdit, StoreState};

pub(crate) struct Batch {
    pub head: Head,
    /// The deltas, in the order of their revisions.
    pub deltas: Vec<Delta>,
    /// The edits of sources in order, each with the revision that was the latest after the edit.
    pub sources: Vec<(u64, SourceEdit)>,
}

impl Batch {
    /// Writes the batch straight into the tables, and returns how many keys it wrote. The memtable
    /// must have been checkpointed first.
    pub(super) fn write(
        &self,
        transaction: &WriteTransaction,
        state: &mut StoreState,
    ) -> Result<u64> {
        let (mut written, mut replaced_bytes) = (0, hashbrown::HashMap::<u64, u64>::new());
        for (revision, edit) in &self.sources {
            let (keys, bytes) = edit.apply(transaction, *revision, state)?;
            written += keys;
            *replaced_bytes.entry(*revision).or_default() += bytes;
        }
        let mut log = transaction.open_table(tables::LOG)?;
        let mut revisions = transaction.open_table(tables::REVISIONS)?;
        for delta in &self.deltas {
            let with_undo = delta.needs_undo() && delta.revision != state.empty_until + 1;
            written += write_literals(transaction, delta, with_undo)?;
            written += log::append(&mut log, state, delta.revision, &delta.changes)?;
            if let Some(record) = &delta.record {
                let weight =
                    delta.weight(with_undo) + replaced_bytes.get(&delta.revision).unwrap_or(&0);
                written += log::put_revision(
                    &mut revisions,
                    delta.revision,
                    &record.bytes(weight),
                    delta.facts(),
                )?;
                log::count(state, delta, weight);
            }
        }
        Ok(written)
    }
}

fn write_literals(transaction: &WriteTransaction, delta: &Delta, with_undo: bool) -> Result<u64> {
    let mut written = 0;
    delta.for_each_edit(|table, edits| {
        let mut stored = transaction.open_table(table.definition())?;
        if !(with_undo && table.has_past()) {
            written += packed::merge((table, &mut stored), edits)?;
            return Ok(());
        }
        let mut undo = UndoRecorder::new(delta.revision, table as u8);
        written +=
            packed::merge_observed((table, &mut stored), edits, |key, old| undo.note(key, old))?;
        written += packed::merge(
            (PackedTable::Undo, &mut transaction.open_table(tables::UNDO)?),
            undo.edits(),
        )?;
        Ok(())
    })?;
    Ok(written)
}
