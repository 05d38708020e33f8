//! Weighs the rules for a literal's opposite against those for it.

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use super::builder::{Builder, Within};
use super::{Attack, Outcome, Priority};
use crate::engine::ground::{Edge, RuleId};
use crate::engine::solve::{ClauseId, Level, NodeId};
use crate::engine::sources::{SourceId, Sources};
use crate::syntax::Label;
use crate::theory::{Origin, RuleKind};

/// The work of looking at one camp or one priority.
const WEIGHING: usize = 8;

/// Where each priority is first stated: a source, and an index into its priorities.
pub(super) type PriorityPlaces = HashMap<Edge, (SourceId, usize)>;

/// One rule's instances for one side.
#[derive(Clone, Copy)]
pub(super) struct Camp {
    pub rule: RuleId,
    pub node: NodeId,
}

impl Builder<'_> {
    /// The camps of the supporting rules that are, or may be, applicable.
    pub(super) fn supporters(&mut self, atom: NodeId) -> Within<Vec<Camp>> {
        let mut camps = self.camps(atom)?;
        camps.retain(|camp| {
            self.grounder.rules[camp.rule].kind != RuleKind::Defeater
                && self.level(camp.node) >= Level::Undecided
        });
        Ok(camps)
    }

    fn camps(&mut self, atom: NodeId) -> Within<Vec<Camp>> {
        let camps = self.grounder.contests.camps_for(atom, self.graph);
        camps.map(|(rule, node)| self.work.spend(WEIGHING).map(|()| Camp { rule, node })).collect()
    }

    /// Lists the threats to a literal. `shown` has the clauses of the node's steps, and gets those
    /// of the rivals that have to be added.
    pub(super) fn add_attacks(&mut self, atom: NodeId, shown: &mut Vec<ClauseId>) -> Within {
        let Some(opposite) = self.grounder.catalog.opposite(atom, self.graph) else {
            return Ok(());
        };
        let supporters = self.supporters(atom)?;
        let mut attackers = self.camps(opposite)?;
        attackers.retain(|camp| self.level(self.graph.twin(camp.node)) >= Level::Undecided);
        attackers.sort_by_key(|camp| self.place(camp.rule));
        for attacker in attackers {
            self.work.spend(WEIGHING * supporters.len())?;
            let (outcome, rival) = self.weigh(attacker, &supporters, shown.first().copied());
            let prevails = matches!(outcome, Outcome::Wins | Outcome::Tie);
            if prevails || self.level(atom) >= Level::Undecided {
                self.add_attack(attacker, outcome, rival, shown)?;
            }
        }
        Ok(())
    }

    fn prefers(&self, winner: RuleId, loser: RuleId) -> bool {
        self.grounder.precedence.superiors(loser).binary_search(&winner).is_ok()
    }

    /// What comes of an attack, and against which supporter.
    fn weigh(
        &self,
        attacker: Camp,
        supporters: &[Camp],
        support: Option<ClauseId>,
    ) -> (Outcome, Option<Camp>) {
        let best = |is_wanted: &dyn Fn(RuleId) -> bool| {
            let wanted = supporters.iter().copied().filter(|camp| is_wanted(camp.rule));
            wanted.min_by_key(|camp| self.seniority(camp.node, support))
        };
        match best(&|rule| self.prefers(rule, attacker.rule)) {
            Some(rival) if self.level(rival.node) >= Level::Proved => {
                (Outcome::Beaten, Some(rival))
            }
            Some(rival) => (Outcome::Undecided, Some(rival)),
            None if self.level(self.graph.twin(attacker.node)) < Level::Proved => {
                (Outcome::Undecided, None)
            }
            None => match best(&|rule| !self.prefers(attacker.rule, rule)) {
                Some(rival) => (Outcome::Tie, Some(rival)),
                None => (Outcome::Wins, best(&|_| true)),
            },
        }
    }

    /// Orders camps so that the first does not rest on their literal, unless all do.
    fn seniority(&self, camp: NodeId, support: Option<ClauseId>) -> impl Ord + use<> {
        let node = &self.graph.nodes[camp];
        let is_outer = self.graph.uses(camp).next().is_some_and(|(_, need)| need.outer);
        let merits = (node.level.min(Level::Proved), node.support() == support);
        (Reverse((merits, is_outer || node.level == Level::Definite)), node.rank())
    }

    fn add_attack(
        &mut self,
        attacker: Camp,
        outcome: Outcome,
        rival: Option<Camp>,
        shown: &mut Vec<ClauseId>,
    ) -> Within {
        if let Some(rival) = rival.filter(|rival| self.step_of(rival.rule).is_none()) {
            self.add_support(rival.node)?;
            shown.extend(self.grounder.support(rival.node));
        }
        let priority = match (outcome, rival.map(|rival| rival.rule)) {
            (_, None) => None,
            (Outcome::Tie, Some(rival)) => self.suggest(rival, attacker.rule)?,
            (Outcome::Wins, Some(loser)) => self.stated(Edge { winner: attacker.rule, loser })?,
            (_, Some(winner)) => self.stated(Edge { winner, loser: attacker.rule })?,
        };
        // An instance that applies says more than one that is merely a threat.
        let threat = self.graph.twin(attacker.node);
        let applies = self.level(attacker.node) >= self.level(threat).min(Level::Proved);
        if let Some(clause) = self.grounder.support(if applies { attacker.node } else { threat }) {
            let step = self.instance(clause)?;
            let rival = rival.and_then(|rival| self.step_of(rival.rule));
            self.node().attacks.push(Attack { step, outcome, rival, priority });
        }
        Ok(())
    }

    fn stated(&mut self, edge: Edge) -> Within<Option<Priority>> {
        let sources = &self.engine.sources;
        let places = self.priority_places.get_or_init(|| priority_places(sources));
        let Some(&(source, index)) = places.get(&edge) else { return Ok(None) };
        let theory = &sources.all[source].theory;
        let position = theory.priorities[index].position;
        let origin = Some(self.origin(theory, Origin { position, claimant: None })?);
        Ok(self.statement(edge)?.map(|text| Priority { text, origin }))
    }

    /// A priority that would settle a tie: for the supporter, unless that would close a cycle.
    fn suggest(&mut self, supporter: RuleId, attacker: RuleId) -> Within<Option<Priority>> {
        let mut edge = Edge { winner: supporter, loser: attacker };
        let (mut open, mut above) = (vec![supporter], HashSet::new());
        while let Some(rule) = open.pop() {
            let superiors = self.grounder.precedence.superiors(rule);
            self.work.spend(WEIGHING * superiors.len())?;
            open.extend(superiors.iter().filter(|&&superior| above.insert(superior)));
        }
        if above.contains(&attacker) {
            edge = Edge { winner: attacker, loser: supporter };
        }
        Ok(self.statement(edge)?.map(|text| Priority { text, origin: None }))
    }

    /// A `prefer`, which names the sources if they differ. `None` if a rule has no label.
    fn statement(&mut self, edge: Edge) -> Within<Option<String>> {
        let rules = [edge.winner, edge.loser].map(|id| self.engine.sources.rule(id));
        let names = rules.map(|(theory, rule)| {
            let label = rule.label.as_deref()?;
            Some(match rules[0].0.name == rules[1].0.name {
                true => label.to_owned(),
                false => format!("{}#{label}", theory.name),
            })
        });
        let [Some(winner), Some(loser)] = names else { return Ok(None) };
        let text = format!("(prefer {} {})", Label(&winner), Label(&loser));
        self.reserve(text.len())?;
        Ok(Some(text))
    }
}

fn priority_places(sources: &Sources) -> PriorityPlaces {
    let mut places = PriorityPlaces::new();
    for &source in sources.by_name.values() {
        for (index, edge) in sources.all[source].resolution.edges.iter().enumerate() {
            edge.iter().for_each(|&edge| _ = places.entry(edge).or_insert((source, index)));
        }
    }
    places
}
