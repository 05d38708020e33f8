//! What is still to be joined, by stratum.

use std::collections::{BTreeMap, VecDeque};

use super::RuleId;
use crate::engine::solve::NodeId;

#[derive(Default)]
pub(super) struct Stage {
    pub templates: VecDeque<RuleId>,
    /// The atoms being published now.
    pub wave: VecDeque<NodeId>,
    /// Those that surfaced meanwhile. Going breadth first keeps derivations short.
    pub next_wave: Vec<NodeId>,
}

/// Entries may be out of date, so whoever takes one checks that it still applies.
#[derive(Default)]
pub(super) struct Agenda {
    /// Templates whose stratum is not settled yet.
    pub unfiled: Vec<RuleId>,
    stages: BTreeMap<u32, Stage>,
}

impl Agenda {
    pub fn add_template(&mut self, rule: RuleId) {
        self.unfiled.push(rule);
    }

    pub fn stage(&mut self, stratum: u32) -> &mut Stage {
        self.stages.entry(stratum).or_default()
    }

    /// The lowest stratum with something to do.
    pub fn lowest(&mut self) -> Option<u32> {
        loop {
            let stage = self.stages.first_entry()?;
            let Stage { templates, wave, next_wave } = stage.get();
            if templates.len() + wave.len() + next_wave.len() > 0 {
                return Some(*stage.key());
            }
            stage.remove();
        }
    }
}
