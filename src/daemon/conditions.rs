//! What must hold just before a write.

use super::records::Records;
use super::{Error, Reason};
use crate::engine::Engine;
use crate::theory::{Diagnostic, Literal, Position};

#[derive(Clone, Default)]
pub(crate) struct Conditions {
    pub revision: Option<u64>,
    /// Names, each with the revision of its version in force, or 0.
    pub theories: Vec<(String, u64)>,
    pub proved: Vec<Literal>,
    pub not_proved: Vec<Literal>,
}

impl Conditions {
    pub(super) fn asks_for_verdicts(&self) -> bool {
        !(self.proved.is_empty() && self.not_proved.is_empty())
    }

    pub(super) fn check(
        &self,
        engine: &Engine,
        records: &Records,
        revision: u64,
    ) -> Result<(), Error> {
        let mut unmet = Vec::new();
        let mut note = |field: &str, message| {
            unmet
                .push(Diagnostic::error("unmet-condition", message).at(field, Position::default()));
        };
        if let Some(expected) = self.revision.filter(|&expected| expected != revision) {
            note("if_revision", format!("the revision is {revision}, not {expected}"));
        }
        for (index, (name, expected)) in self.theories.iter().enumerate() {
            let found = records.version(name).map_or(0, |it| it.revision);
            if found != *expected {
                note(
                    &format!("if_theories[{index}]"),
                    format!("its revision is {found}, not {expected}"),
                );
            }
        }
        for (index, literal) in self.proved.iter().enumerate() {
            if !engine.verdict(literal).is_proved() {
                note(&format!("if_proved[{index}]"), format!("{literal} is not proved"));
            }
        }
        for (index, literal) in self.not_proved.iter().enumerate() {
            if engine.verdict(literal).is_proved() {
                note(&format!("if_not_proved[{index}]"), format!("{literal} is proved"));
            }
        }
        if unmet.is_empty() { Ok(()) } else { Err(Error::refusal(Reason::ConditionUnmet, unmet)) }
    }
}
