//! Keeps engines with compiled rules for later questions.

use std::sync::{Mutex, MutexGuard, PoisonError};

use hashbrown::HashMap;

use super::subprogram::SliceRules;
use crate::engine::facade::Engine;
use crate::engine::interface::Budget;
use crate::engine::rule_index::RuleIndex;

const MAX_RULE_SETS: usize = 64;
/// Rules may derive literals without end when the facts that stop them are absent.
const MAX_LITERALS_WITHOUT_FACTS: u64 = 1000;

/// Idle engines that have the rules of a slice compiled, and hold no facts. A pool is valid for one
/// [`RuleIndex`].
#[derive(Default)]
pub(crate) struct EnginePool(Mutex<HashMap<SliceRules, Vec<Engine>>>);

impl EnginePool {
    fn idle(&self) -> MutexGuard<'_, HashMap<SliceRules, Vec<Engine>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes an idle engine or builds a new one. Returns `None` if the rules exceed the budget
    /// without any facts.
    pub(super) fn take(
        &self,
        slice_rules: &SliceRules,
        rule_index: &RuleIndex,
        budget: Budget,
    ) -> Option<Engine> {
        let idle = self.idle().get_mut(slice_rules).and_then(Vec::pop);
        idle.or_else(|| {
            let mut engine = Engine::new(rule_index.options());
            let budget = Budget { instances: MAX_LITERALS_WITHOUT_FACTS, ..budget };
            engine.apply_unchecked(slice_rules.change(rule_index), budget).ok()?.commit();
            Some(engine)
        })
    }

    pub(super) fn put_back(&self, slice_rules: &SliceRules, engine: Engine) {
        let mut idle = self.idle();
        if let Some(engines) = idle.get_mut(slice_rules) {
            return engines.push(engine);
        }
        if idle.len() >= MAX_RULE_SETS {
            idle.extract_if(|_, _| true).next();
        }
        idle.insert(slice_rules.clone(), vec![engine]);
    }
}
