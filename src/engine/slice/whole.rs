//! Takes the rules that only read a request into the slice as a whole, without searching them.
//!
//! The search exists to find the few stored facts that matter. A rule whose premises all follow from
//! the request has none to find, and an engine applies it much faster than the walk would. Such a
//! rule may still lead to far more than the question needs, so the caller allows only a few steps
//! for each fact of the request, and otherwise searches as usual.

use super::bindings::PartialBindings;
use super::goal::Goal;
use super::inputs::SliceError;
use super::search::Search;
use super::walk::Walk;
use crate::engine::rule_index::{is_existential, signature};
use crate::engine::statements::OnDemandCause;
use crate::theory::Signature;

impl Walk<'_> {
    fn depends_on_input(&self, predicate: &Signature) -> bool {
        self.rule_index.on_demand().cause(predicate) == Some(OnDemandCause::Input)
    }

    /// Makes the slice give the right verdict for every literal of a predicate.
    pub fn demand_whole(&mut self, predicate: Signature) -> Result<(), SliceError> {
        let (rule_index, mut open) = (self.rule_index, vec![predicate]);
        while let Some(predicate) = open.pop() {
            if !self.whole.insert(predicate.clone()) {
                continue;
            }
            let goals = [false, true].map(|negated| Goal::any(predicate.clone(), negated));
            if !self.facts.is_recomputed(&predicate) || predicate.dual().is_some() {
                goals.into_iter().for_each(|it| self.demand(it));
                continue;
            }
            rule_index.uniques(&predicate).iter().for_each(|&it| self.tables.slice.add_unique(it));
            for goal in goals {
                self.take_matches(&goal, true)?;
                for id in rule_index.rules_for(&predicate, goal.negated, &goal.arguments) {
                    let (rule, mut read) = (rule_index.rule(id), Vec::new());
                    self.steps.spend(1 + rule.body.len() / 4)?;
                    for premise in &rule.body {
                        premise.for_each_atom(&mut |it| read.push(signature(it)));
                    }
                    if rule.disabled.is_some() {
                        continue;
                    } else if read.iter().all(|it| self.depends_on_input(it))
                        && !is_existential(rule)
                    {
                        self.tables.slice.add_rule(id);
                        open.append(&mut read);
                    } else {
                        let search = Search::through(&rule.body, PartialBindings::unknown(rule));
                        self.push(Search { rule: Some(id), ..search });
                    }
                }
            }
        }
        Ok(())
    }
}
