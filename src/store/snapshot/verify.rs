//! Compares what is stored with what it should be.

use super::rewind::Scan;
use crate::engine::Engine;
use crate::store::encoding::block::{self, Block};
use crate::store::encoding::changes::{ChangeEncoder, VerdictChange, VerdictEntry};
use crate::store::tables::PackedTable;
use crate::store::tables::derived::DerivedEdits;
use crate::store::{Delta, Result, StoreError};
use crate::theory::{Literal, Verdict};

/// Returns the changes that turn the stored conclusions into the engine's.
pub(super) fn difference(stored: Scan, engine: &Engine) -> Result<Delta> {
    let mut walk =
        ConclusionMerge { stored, encoder: ChangeEncoder::default(), delta: Delta::default() };
    let mut outcome = Ok(());
    engine.for_each_conclusion(|literal, verdict| {
        if outcome.is_ok() {
            outcome = walk.compare(literal, verdict);
        }
    });
    outcome?;
    drop_below(None, &mut walk.stored, &mut walk.delta)?;
    Ok(walk.delta)
}

/// Checks that the index and the counts follow from the conclusions.
pub(super) fn check_derived(open_scan: impl Fn(PackedTable) -> Result<Scan>) -> Result<()> {
    let (mut scan, mut conclusions) = (open_scan(PackedTable::Conclusions)?, Block::default());
    while let Some((key, value)) = scan.current() {
        if key <= conclusions.last_key() {
            return Err(StoreError::malformed("order of conclusions"));
        }
        conclusions.push(key, value);
        scan.advance()?;
    }
    let DerivedEdits { by_argument, counts } = DerivedEdits::of(&conclusions)?;
    check_table(PackedTable::ByArgument, open_scan(PackedTable::ByArgument)?, &by_argument)?;
    check_table(PackedTable::Predicates, open_scan(PackedTable::Predicates)?, &counts)
}

fn check_table(table: PackedTable, mut scan: Scan, expected: &Block) -> Result<()> {
    let definition = table.definition();
    let name = redb::TableHandle::name(&definition);
    let differs = || StoreError::Damaged(format!("table {name} disagrees with the conclusions"));
    block::for_each(expected.bytes(), |key, value| {
        if scan.current() == Some((key, value)) { scan.advance() } else { Err(differs()) }
    })?;
    scan.current().map_or(Ok(()), |_| Err(differs()))
}

/// Walks the stored conclusions in step with the engine's.
struct ConclusionMerge {
    stored: Scan,
    encoder: ChangeEncoder,
    delta: Delta,
}

impl ConclusionMerge {
    fn compare(&mut self, literal: &Literal, verdict: Verdict) -> Result<()> {
        let (key, value) = self.encoder.encode(literal, Verdict::Unproved, verdict);
        drop_below(Some(key), &mut self.stored, &mut self.delta)?;
        let Some((_, stored)) = self.stored.current().filter(|(found, _)| *found == key) else {
            self.delta.record(literal, Verdict::Unproved, verdict);
            return Ok(());
        };
        if stored != value {
            self.delta.record(literal, VerdictEntry::read(stored)?.after, verdict);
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
