//! Conflict between a literal and its opposite, spelled out as plain clauses.
//!
//! Most literals have no opponent, and their instances derive them directly. Where both sides have
//! clauses, each rule's instances derive a *camp* instead, since priorities are between rules. Then
//!
//! ```text
//! wins(s) ← threat(s), no camp that is preferred to s holds
//! q       ← a supporting camp holds, ~q is not definite, no camp s for ~q wins
//! q       ← a strict camp is definite
//! ```

use std::mem;

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::catalog::Catalog;
use super::precedence::Precedence;
use super::rules::Rules;
use super::{Relation, RuleId, Value};
use crate::engine::ids::{Id, Pool, id};
use crate::engine::solve::{
    ClauseId, ClauseKind, Flags, Graph, Level, Need, NodeId, Provenance, Test,
};
use crate::engine::tuning::WIDEST_GATE;
use crate::theory::RuleKind;

id! {
    /// Kept in the `row` of a camp's node.
    ContestId
}

#[derive(Clone, Copy)]
struct Camp {
    rule: RuleId,
    node: NodeId,
}

#[derive(Default)]
struct Contest {
    /// The positive literal and the negative one; `None` in a vacant place.
    literals: Option<[NodeId; 2]>,
    camps: SmallVec<[Camp; 4]>,
    gates: SmallVec<[ClauseId; 8]>,
    outdated: bool,
}

#[derive(Default)]
pub(in crate::engine) struct Contests {
    all: Pool<ContestId, Contest>,
    by_literal: HashMap<NodeId, ContestId>,
    outdated: Vec<ContestId>,
}

fn side(node: NodeId, graph: &Graph) -> usize {
    usize::from(Relation::of(node, graph).is_negated())
}

impl Contests {
    /// Opens a contest if a new clause for `literal` calls for one.
    pub(super) fn open_if_needed(
        &mut self,
        literal: NodeId,
        is_defeater: bool,
        catalog: &mut Catalog,
        graph: &mut Graph,
    ) {
        let opposed =
            || catalog.opposite(literal, graph).is_some_and(|it| graph.nodes[it].has_clauses());
        if graph.nodes[literal].is(Flags::CONTESTED) || !(is_defeater || opposed()) {
            return;
        }
        let values: SmallVec<[Value; 4]> = catalog.values(literal, graph).into();
        let opposite = catalog.intern_atom(Relation::of(literal, graph).opposite(), &values, graph);
        let mut literals = [literal, opposite];
        literals.rotate_left(side(literal, graph));
        let id = self.all.add(Contest { literals: Some(literals), ..Contest::default() });
        self.mark_outdated(id);
        for literal in literals {
            self.by_literal.insert(literal, id);
            graph.nodes[literal].flags.insert(Flags::CONTESTED);
            for clause in graph.clauses_of(literal).collect::<SmallVec<[_; 4]>>() {
                let record = graph.clauses[clause];
                if matches!(record.kind, ClauseKind::Ground | ClauseKind::Instance) {
                    let rule = RuleId::from_index(record.owner as usize);
                    let camp = self.camp(literal, rule, record.kind, graph);
                    graph.move_clause(clause, camp);
                }
            }
        }
    }

    /// The node that a rule's instances for a contested literal derive.
    pub(super) fn camp(
        &mut self,
        literal: NodeId,
        rule: RuleId,
        kind: ClauseKind,
        graph: &mut Graph,
    ) -> NodeId {
        let id = self.by_literal[&literal];
        let relation = graph.nodes[literal].relation;
        // A ground rule's only instance need not look for the others.
        let camps = if kind == ClauseKind::Ground { &[][..] } else { &self.all[id].camps };
        let is_its =
            |camp: &&Camp| camp.rule == rule && graph.nodes[camp.node].relation == relation;
        if let Some(camp) = camps.iter().find(is_its) {
            return camp.node;
        }
        let node = graph.add_node(Flags::CAMP, relation, id.index() as u32);
        self.all[id].camps.push(Camp { rule, node });
        self.mark_outdated(id);
        node
    }

    fn contest_of(head: NodeId, graph: &Graph) -> Option<ContestId> {
        let node = &graph.nodes[head];
        node.is(Flags::CAMP).then(|| ContestId::from_index(node.row as usize))
    }

    /// The atom that a clause with this head concludes.
    pub fn literal_of(&self, head: NodeId, graph: &Graph) -> NodeId {
        let literals = Self::contest_of(head, graph).and_then(|id| self.all[id].literals);
        literals.map_or(head, |literals| literals[side(head, graph)])
    }

    /// The camps on this literal's side, defeaters included; none if it is not contested.
    pub fn camps_for(
        &self,
        literal: NodeId,
        graph: &Graph,
    ) -> impl Iterator<Item = (RuleId, NodeId)> {
        let camps = self.by_literal.get(&literal).into_iter().flat_map(|&id| &self.all[id].camps);
        let own = camps.filter(move |camp| side(camp.node, graph) == side(literal, graph));
        own.map(|camp| (camp.rule, camp.node))
    }

    /// The facts and instances that conclude this literal, defeaters included.
    pub fn clauses_for(&self, literal: NodeId, graph: &Graph) -> impl Iterator<Item = ClauseId> {
        let own = self.camps_for(literal, graph).map(|(_, camp)| camp);
        let clauses = [literal].into_iter().chain(own).flat_map(|head| graph.clauses_of(head));
        clauses.filter(|&clause| graph.clauses[clause].kind != ClauseKind::Gate)
    }

    /// Notes that something about the instances under `head` has changed, if that is a camp.
    pub(super) fn invalidate(&mut self, head: NodeId, graph: &Graph) {
        Self::contest_of(head, graph).into_iter().for_each(|id| self.mark_outdated(id));
    }

    fn mark_outdated(&mut self, id: ContestId) {
        if !mem::replace(&mut self.all[id].outdated, true) {
            self.outdated.push(id);
        }
    }

    /// Builds the gates of every contest whose camps or priorities changed.
    pub(super) fn rebuild(&mut self, rules: &Rules, precedence: &Precedence, graph: &mut Graph) {
        for id in mem::take(&mut self.outdated) {
            let contest = &mut self.all[id];
            let Some(literals) = contest.literals else { continue };
            contest.clear(graph);
            if contest.camps.is_empty() {
                self.all.remove(id);
                for literal in literals {
                    self.by_literal.remove(&literal);
                    graph.nodes[literal].flags.remove(Flags::CONTESTED);
                    graph.events.orphans.push(literal);
                }
                continue;
            }
            let mut teams = [Team::new(), Team::new()];
            for &Camp { rule, node } in &contest.camps {
                let mut needs =
                    graph.clauses_of(node).take(1).flat_map(|clause| graph.needs(clause));
                let (kind, outer) = (rules[rule].kind, needs.all(|need| need.outer));
                teams[side(node, graph)].push(Member { rule, kind, node, outer });
            }
            let mut builder = Builder { graph, precedence, gates: &mut contest.gates };
            builder.conclude(literals[0], literals[1], &teams[0], &teams[1]);
            builder.conclude(literals[1], literals[0], &teams[1], &teams[0]);
        }
    }

    pub(super) fn trim(&mut self) {
        self.all.trim();
        if self.by_literal.len() * 8 < self.by_literal.capacity() {
            self.by_literal.shrink_to_fit();
        }
    }
}

impl Contest {
    /// Removes the gates and the empty camps, and sorts the others by rule.
    fn clear(&mut self, graph: &mut Graph) {
        self.outdated = false;
        let heads = self.gates.iter().map(|&gate| graph.clauses[gate].head);
        let mut helpers: SmallVec<[_; 8]> =
            heads.filter(|&it| graph.nodes[it].is(Flags::HELPER)).collect();
        // A helper's clauses are made one after the other.
        helpers.dedup();
        self.gates.drain(..).for_each(|gate| graph.remove_clause(gate));
        helpers.into_iter().for_each(|helper| graph.remove_node(helper));
        self.camps.retain(|camp| {
            let in_use = graph.nodes[camp.node].has_clauses();
            if !in_use {
                graph.remove_node(camp.node);
            }
            in_use
        });
        self.camps.sort_unstable_by_key(|camp| camp.rule);
    }
}

/// A camp, with what the gates need to know of it.
#[derive(Clone, Copy)]
struct Member {
    rule: RuleId,
    kind: RuleKind,
    node: NodeId,
    /// It rests on lower strata alone. So a denial that is a plain fact stops a recursion at once.
    outer: bool,
}

type Team = SmallVec<[Member; 4]>;
type Needs = SmallVec<[Need; 8]>;

fn need(test: Test, node: NodeId, outer: bool) -> Need {
    Need { node, test, outer }
}

struct Builder<'a> {
    graph: &'a mut Graph,
    precedence: &'a Precedence,
    gates: &'a mut SmallVec<[ClauseId; 8]>,
}

impl Builder<'_> {
    fn conclude(
        &mut self,
        literal: NodeId,
        opposite: NodeId,
        own: &[Member],
        attackers: &[Member],
    ) {
        let shadow = Some(self.graph.twin(literal)).filter(|&shadow| shadow != literal);
        let supporters: Team =
            own.iter().filter(|it| it.kind != RuleKind::Defeater).copied().collect();
        if supporters.is_empty() {
            return;
        }
        let uncontradicted = need(Test::NotDefinite, opposite, false);
        for strict in supporters.iter().filter(|member| member.kind == RuleKind::Strict) {
            self.gate(literal, Level::Definite, &[need(Test::Definite, strict.node, strict.outer)]);
        }
        let wins =
            attackers.iter().map(|&attacker| self.wins(literal, attacker, &supporters)).collect();
        let unopposed = self.none_of(literal, wins);
        let applicable = supporters.iter().map(|it| need(Test::Holds, it.node, it.outer)).collect();
        for support in self.gather(literal, applicable) {
            let needs: Needs =
                [support, uncontradicted].into_iter().chain(unopposed.clone()).collect();
            self.gate(literal, Level::Proved, &needs);
        }
        if let Some(shadow) = shadow {
            self.gate(shadow, Level::Proved, &[need(Test::Definite, literal, false)]);
            for member in supporters {
                let threat = need(Test::Holds, self.graph.twin(member.node), member.outer);
                self.gate(shadow, Level::Proved, &[threat, uncontradicted]);
            }
        }
    }

    /// A premise that holds when the attacker is a threat and no supporter beats it.
    fn wins(&mut self, literal: NodeId, attacker: Member, supporters: &[Member]) -> Need {
        let threat = need(Test::Holds, self.graph.twin(attacker.node), attacker.outer);
        let superiors = self.precedence.superiors(attacker.rule);
        let holds = |member: &Member| need(Test::Holds, member.node, member.outer);
        let beating: Needs = if superiors.len() <= supporters.len() {
            let found = |rule| supporters.binary_search_by_key(rule, |member| member.rule).ok();
            superiors.iter().filter_map(found).map(|at| holds(&supporters[at])).collect()
        } else {
            supporters
                .iter()
                .filter(|it| superiors.binary_search(&it.rule).is_ok())
                .map(holds)
                .collect()
        };
        let is_final = attacker.outer && !self.precedence.is_beatable(attacker.rule);
        if beating.is_empty() {
            return Need { outer: is_final, ..threat };
        }
        let mut needs = self.none_of(literal, beating);
        needs.insert(0, threat);
        let helper = self.helper(literal);
        self.gate(helper, Level::Proved, &needs);
        need(Test::Holds, helper, is_final && needs.iter().all(|need| need.outer))
    }

    fn none_of(&mut self, literal: NodeId, alternatives: Needs) -> Needs {
        let gathered = self.gather(literal, alternatives).into_iter();
        gathered.map(|it| Need { test: Test::Absent, ..it }).collect()
    }

    /// A few premises of which one holds exactly when one of `alternatives` does.
    fn gather(&mut self, literal: NodeId, alternatives: Needs) -> Needs {
        if alternatives.len() <= WIDEST_GATE {
            return alternatives;
        }
        let mut gathered = Needs::new();
        for outer in [true, false] {
            let mut group = alternatives.iter().filter(|it| it.outer == outer).peekable();
            if group.peek().is_some() {
                let helper = self.helper(literal);
                group.for_each(|&alternative| self.gate(helper, Level::Proved, &[alternative]));
                gathered.push(need(Test::Holds, helper, outer));
            }
        }
        gathered
    }

    fn helper(&mut self, literal: NodeId) -> NodeId {
        self.graph.add_node(Flags::HELPER, self.graph.nodes[literal].relation, 0)
    }

    fn gate(&mut self, head: NodeId, cap: Level, needs: &[Need]) {
        let from = Provenance { kind: ClauseKind::Gate, owner: 0, position: 0 };
        self.gates.push(self.graph.add_clause(head, from, cap, needs));
    }
}
