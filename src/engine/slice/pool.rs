//! Idle engines that have the rules of a slice compiled, and no facts.

use std::sync::{Mutex, MutexGuard, PoisonError};

use hashbrown::HashMap;

use super::gathered::Outline;
use super::rulebook::Rulebook;
use crate::engine::facade::Engine;
use crate::engine::interface::Budget;

const MOST_OUTLINES: usize = 64;
/// Without the facts that bound them, rules may derive without end.
const MOST_LITERALS_WITHOUT_FACTS: u64 = 1000;

/// Belongs to one rulebook.
#[derive(Default)]
pub(crate) struct Pool(Mutex<HashMap<Outline, Vec<Engine>>>);

impl Pool {
    fn idle(&self) -> MutexGuard<'_, HashMap<Outline, Vec<Engine>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `None` if the rules do not come to an end on their own.
    pub(super) fn take(
        &self,
        outline: &Outline,
        book: &Rulebook,
        budget: Budget,
    ) -> Option<Engine> {
        let idle = self.idle().get_mut(outline).and_then(Vec::pop);
        idle.or_else(|| {
            let mut engine = Engine::new(book.options());
            let budget = Budget { instances: MOST_LITERALS_WITHOUT_FACTS, ..budget };
            engine.apply_unchecked(outline.change(book), budget).ok()?.commit();
            Some(engine)
        })
    }

    pub(super) fn give_back(&self, outline: &Outline, engine: Engine) {
        let mut idle = self.idle();
        if let Some(engines) = idle.get_mut(outline) {
            return engines.push(engine);
        }
        if idle.len() >= MOST_OUTLINES {
            idle.extract_if(|_, _| true).next();
        }
        idle.insert(outline.clone(), vec![engine]);
    }
}
