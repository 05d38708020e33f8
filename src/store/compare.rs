//! Compares what is stored with what it should be.

use super::block::{self, Block};
use super::changes::{Encoder, Value, VerdictChange};
use super::derived::Derived;
use super::rewind::Scan;
use super::tables::Packed;
use super::{Delta, LogPosition, Result, Snapshot, StoreError};
use crate::engine::Engine;
use crate::theory::{Literal, Verdict};

impl Snapshot {
    /// What turns the stored conclusions into the engine's.
    pub fn difference(&self, engine: &Engine) -> Result<Delta> {
        let stored = self.scan(Packed::Conclusions, &[])?;
        let mut walk = Walk { stored, encoder: Encoder::default(), delta: Delta::default() };
        let mut outcome = Ok(());
        engine.for_each_conclusion(|literal, verdict| {
            if outcome.is_ok() {
                outcome = walk.meet(literal, verdict);
            }
        });
        outcome?;
        drop_below(None, &mut walk.stored, &mut walk.delta)?;
        Ok(walk.delta)
    }

    /// Checks that the index and the counts follow from the conclusions, and that the log reads.
    pub fn check_tables(&self) -> Result<()> {
        let (mut scan, mut conclusions) = (self.scan(Packed::Conclusions, &[])?, Block::default());
        while let Some((key, value)) = scan.current() {
            if key <= conclusions.last_key() {
                return Err(StoreError::malformed("order of conclusions"));
            }
            conclusions.push(key, value);
            scan.advance()?;
        }
        let Derived { by_argument, counts } = Derived::of(&conclusions)?;
        self.check_table(Packed::ByArgument, &by_argument)?;
        self.check_table(Packed::Predicates, &counts)?;
        let mut position = LogPosition::after(0);
        while let Some(part) = self.log_part(position)? {
            position = part.next;
        }
        Ok(())
    }

    fn check_table(&self, table: Packed, expected: &Block) -> Result<()> {
        let definition = table.definition();
        let name = redb::TableHandle::name(&definition);
        let differs =
            || StoreError::Damaged(format!("table {name} disagrees with the conclusions"));
        let mut scan = self.scan(table, &[])?;
        block::for_each(expected.bytes(), |key, value| {
            if scan.current() == Some((key, value)) { scan.advance() } else { Err(differs()) }
        })?;
        scan.current().map_or(Ok(()), |_| Err(differs()))
    }
}

/// Goes through the stored conclusions in step with the engine's.
struct Walk {
    stored: Scan,
    encoder: Encoder,
    delta: Delta,
}

impl Walk {
    fn meet(&mut self, literal: &Literal, verdict: Verdict) -> Result<()> {
        let (key, value) = self.encoder.encode(literal, Verdict::Unproved, verdict);
        drop_below(Some(key), &mut self.stored, &mut self.delta)?;
        let Some((_, stored)) = self.stored.current().filter(|(found, _)| *found == key) else {
            self.delta.record(literal, Verdict::Unproved, verdict);
            return Ok(());
        };
        if stored != value {
            self.delta.record(literal, Value::read(stored)?.after, verdict);
        }
        self.stored.advance()
    }
}

/// Records the stored conclusions below `limit`, or all that are left, as no longer holding.
fn drop_below(limit: Option<&[u8]>, stored: &mut Scan, delta: &mut Delta) -> Result<()> {
    while let Some((key, value)) = stored.current()
        && limit.is_none_or(|limit| key < limit)
    {
        let VerdictChange { literal, after, .. } = VerdictChange::read(key, value)?;
        delta.record(&literal, after, Verdict::Unproved);
        stored.advance()?;
    }
    Ok(())
}
