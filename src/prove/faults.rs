//! Lets a test break the encoding of priorities. The engine, which confirms counterexamples, keeps
//! the right ones.

use std::cell::Cell;

use crate::engine::{Engine, RuleId};

#[derive(Clone, Copy, Debug)]
pub(super) enum PriorityFault {
    Ignored,
    Reversed,
}

thread_local! {
    pub(super) static FAULT: Cell<Option<PriorityFault>> = const { Cell::new(None) };
}

/// The rules that the broken encoding takes to be preferred to `rule`, if this thread has a fault.
pub(super) fn superiors(engine: &Engine, rule: RuleId) -> Option<Vec<RuleId>> {
    let all = || engine.rules().into_iter().map(|it| it.0);
    Some(match FAULT.get()? {
        PriorityFault::Ignored => Vec::new(),
        PriorityFault::Reversed => {
            all().filter(|&it| engine.superiors(it).contains(&rule)).collect()
        }
    })
}
