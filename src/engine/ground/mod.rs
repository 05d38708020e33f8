//! The grounder: keeps the solver's graph equal to the relevant instances of the rules in force.
//!
//! Edits (facts, rules and priorities in or out) only queue work. [`Grounder::run`] does it, and
//! [`Grounder::end_transaction`] frees what is no longer mentioned.

mod agenda;
mod catalog;
mod clauses;
mod compile;
mod contests;
mod dictionary;
mod join;
mod literals;
mod lookup;
mod meter;
mod nulls;
mod plan;
mod precedence;
mod rules;
mod run;
mod spelling;
mod strata;
mod table;
mod template;
mod triggers;
mod warm_up;
mod witnesses;

use std::mem;

use hashbrown::HashMap;

pub(super) use catalog::{Class, PredicateId, Relation};
pub(super) use dictionary::{Dictionary, Value};
pub(super) use meter::{Exhausted, Limit, Meter};
pub(super) use precedence::Edge;
pub(super) use rules::RuleId;

use super::ids::recycle;
use super::solve::{Flags, Graph, NodeId};
use super::tuning::SPARE_IDS;
use super::{Mode, Options};

#[derive(Default)]
pub(super) struct Counts {
    pub facts: u64,
    pub rules: u64,
    pub instances: u64,
    /// Instances that joins ever found.
    pub created: u64,
    /// Clauses removed since grounding last ran.
    removed: u64,
}

#[derive(Default)]
pub(super) struct Grounder {
    pub graph: Graph,
    pub catalog: catalog::Catalog,
    pub dictionary: Dictionary,
    pub rules: rules::Rules,
    pub precedence: precedence::Precedence,
    pub contests: contests::Contests,
    pub spellings: spelling::Spellings,
    pub counts: Counts,
    pub chase_depth: u32,
    strata: strata::Strata,
    agenda: agenda::Agenda,
    /// How many more clauses than one state each of these facts.
    repeated_facts: HashMap<NodeId, u32>,
    /// Predicates that may have lost their last use, or an index its last plan.
    untidy: Vec<PredicateId>,
    /// The size of the dictionary after the last sweep.
    swept_to: usize,
    matches: join::Matches,
    bindings: join::Bindings,
    triggered: Vec<triggers::Trigger>,
}

impl Grounder {
    pub fn new(options: Options) -> Self {
        let graph = Graph::new(options.mode == Mode::Scalable);
        let mut grounder = Self { graph, chase_depth: options.chase_depth, ..Self::default() };
        let sinks = grounder.catalog.add_internal(0, Class::Sink).predicate();
        let sinks = &mut grounder.catalog.predicates[sinks];
        (sinks.stratum, sinks.mentions) = (strata::TOP, 1);
        grounder
    }

    /// Forgets what changed, and frees the atoms, predicates and terms that nothing mentions.
    pub fn end_transaction(&mut self) {
        self.graph.forget_changes();
        self.spellings.changed = HashMap::new();
        let mut orphans = mem::take(&mut self.graph.events.orphans);
        for &orphan in &orphans {
            let is_shadow = self.graph.nodes[orphan].is(Flags::SHADOW);
            let atom = if is_shadow { self.graph.twin(orphan) } else { orphan };
            let node = &self.graph.nodes[atom];
            if node.is(Flags::ATOM) && !node.is(Flags::CONTESTED) && !self.graph.is_mentioned(atom)
            {
                self.catalog.remove_atom(atom, &mut self.graph);
            }
        }
        orphans.clear();
        self.graph.events.orphans = orphans;
        self.untidy.iter().for_each(|&predicate| self.catalog.tidy(predicate));
        recycle(&mut self.untidy);
        self.matches.recycle();
        self.graph.trim();
        self.catalog.trim();
        self.contests.trim();
        self.sweep_terms();
    }

    /// A sweep reads every row, so it waits until enough new terms have come to pay for that.
    fn sweep_terms(&mut self) {
        let allowance = SPARE_IDS + (self.graph.nodes.in_use() + self.rules.entries.end()) / 2;
        if self.dictionary.in_use() > self.swept_to + allowance {
            let templates = self.rules.entries.iter().filter_map(|(_, entry)| entry.template());
            let constants = templates.flat_map(|template| template.registers.iter().copied());
            self.dictionary.retain(self.catalog.all_values().chain(constants));
            self.swept_to = self.dictionary.in_use();
        }
        self.swept_to = self.swept_to.min(self.graph.nodes.in_use() * 4);
    }
}
