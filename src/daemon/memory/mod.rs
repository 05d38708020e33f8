//! Keeps the process within its memory limit.
//!
//! `system` measures the memory that the operating system counts against the process. A write is
//! refused in advance if its size shows that it cannot fit, and otherwise as soon as the measured
//! memory passes the limit.

mod system;

use bytesize::ByteSize;

use super::error::{Error, Reason};
use crate::engine::{MemoryLimit, Statistics};
use crate::theory::Diagnostic;
pub(crate) use system::{available, avoid_huge_pages, economise, in_use, wait_for_freed_memory};

/// The code of a refusal that was made before any work, so that trying again is cheap.
pub(super) const NO_ROOM: &str = "memory-limit";

// Rough estimates of peak memory.
const BYTES_A_FACT: u64 = 400;
const BYTES_A_RULE: u64 = 2000;
const BYTES_A_BYTE_OF_TEXT: u64 = 8;
const BYTES_A_STORED_CHANGE: u64 = 64;

/// Estimates the memory of one database, which has `scheduled` facts that will start or expire. The
/// allocator cannot tell which database its memory is for.
pub(crate) fn estimate(statistics: Statistics, scheduled: usize) -> u64 {
    let literals = statistics.conclusions.max(statistics.facts) + scheduled as u64;
    literals * BYTES_A_FACT + statistics.rules * BYTES_A_RULE
}

/// The most memory that writes may take the process to.
#[derive(Clone, Copy)]
pub(crate) struct Memory {
    most: u64,
    /// The limit on the estimated memory of one database. Only a tenant has one.
    share: Option<u64>,
}

impl Memory {
    pub fn at_most(most: u64) -> Self {
        Self { most, share: None }
    }

    pub fn with_share(self, share: u64) -> Self {
        Self { share: Some(share), ..self }
    }

    /// The most memory that one database may use.
    pub fn share(self) -> u64 {
        self.share.map_or(self.most, |share| share.min(self.most))
    }

    pub fn literals_in_share(self) -> u64 {
        self.share() / BYTES_A_FACT
    }

    /// Refuses a change that makes a database grow beyond its share. The arguments are results of
    /// [`estimate`].
    pub(super) fn admit_growth(self, before: u64, after: u64) -> Result<(), Error> {
        let Some(share) = self.share.filter(|&share| after > share.max(before)) else {
            return Ok(());
        };
        let [after, share] = [after, share].map(ByteSize);
        let message = format!("the tenant would need about {after} of memory, and may use {share}");
        let error = Diagnostic::error("budget-exceeded", message)
            .with_hint("retract facts, delete theories, or raise --max-tenant-memory");
        Err(Error::refusal(Reason::BudgetExceeded, [error]))
    }

    pub fn most(self) -> u64 {
        self.most
    }

    /// Returns the limit for a write that only removes. Such a write gets extra room, because it is
    /// the way to free memory.
    pub(super) fn for_removal(self) -> Self {
        Self { most: self.most.max(in_use()).saturating_add(self.most / 4), ..self }
    }

    /// Returns the limit for reasoning, which leaves a third of the free memory unused. The
    /// engine's tables may double between two measurements, and the result must still be stored or
    /// undone.
    pub(super) fn for_engine(self) -> MemoryLimit {
        MemoryLimit { most: self.most - self.most.saturating_sub(in_use()) / 3, in_use }
    }

    pub fn admit_facts(self, count: usize) -> Result<(), Error> {
        self.admit(NO_ROOM, count as u64 * BYTES_A_FACT)
    }

    /// Refuses to read a theory that would not fit.
    pub fn admit_text(self, text: &str) -> Result<(), Error> {
        self.admit(NO_ROOM, text.len() as u64 * BYTES_A_BYTE_OF_TEXT)
    }

    /// Refuses an applied change that has passed the limit, or would while it is stored.
    pub(super) fn admit_commit(self, verdicts_changed: u64) -> Result<(), Error> {
        self.admit("budget-exceeded", verdicts_changed * BYTES_A_STORED_CHANGE)
    }

    fn admit(self, code: &'static str, wanted: u64) -> Result<(), Error> {
        let in_use = in_use();
        if in_use.saturating_add(wanted) <= self.most {
            return Ok(());
        }
        let [in_use, wanted, most] = [in_use, wanted, self.most].map(ByteSize);
        let message = format!(
            "the write needs about {wanted} more memory, and {in_use} of {most} are in use"
        );
        let error = Diagnostic::error(code, message)
            .with_hint("retract facts, delete theories, or raise --max-memory");
        Err(Error::refusal(Reason::BudgetExceeded, [error]))
    }
}

/// Estimates the memory that the engine still holds for data that it no longer has. The engine's
/// tables never shrink, so only a new engine frees this memory.
#[derive(Default)]
pub(super) struct UnusedMemory {
    /// The bytes by which the process grew for changes that were rolled back.
    undone: u64,
    /// The most conclusions that the engine has had.
    largest: u64,
}

impl UnusedMemory {
    /// Records a change that was rolled back, given the memory in use before the change.
    pub fn note_undone(&mut self, in_use_before: u64) {
        self.undone += in_use().saturating_sub(in_use_before);
    }

    pub fn note_size(&mut self, conclusions: u64) {
        self.largest = self.largest.max(conclusions);
    }

    /// Whether memory is short, and a new engine would free enough of it to justify the pause.
    pub fn is_worth_a_rebuild(&self, conclusions: u64, memory: Memory) -> bool {
        let gone = self.largest.saturating_sub(conclusions);
        if gone == 0 && self.undone == 0 {
            return false;
        }
        let in_use = in_use();
        let unused = in_use as f64 * gone as f64 / self.largest.max(1) as f64;
        in_use > memory.most / 4 * 3 && self.undone + unused as u64 >= memory.most / 8
    }
}
