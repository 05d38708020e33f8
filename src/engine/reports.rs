//! Words for what a change ran into: limits, constraints, contradictions.

use super::ground::{Exhausted, Limit, Relation, RuleId};
use super::ids::Id;
use super::solve::{ClauseId, ClauseKind, Flags, Level, NodeId};
use super::sources::SourceId;
use super::{Budget, Engine, Refusal, RefusalKind};
use crate::syntax::premise_text;
use crate::theory::{Diagnostic, Origin, Theory, Warnings};

/// How many premises of a violating instance are shown.
const PREMISES_SHOWN: usize = 16;

impl Engine {
    /// Where a fact or instance is written; `None` for an asserted fact.
    pub(super) fn origin(&self, clause: ClauseId) -> Option<(&Theory, Origin)> {
        let record = &self.grounder.graph.clauses[clause];
        match record.kind {
            ClauseKind::Asserted => None,
            ClauseKind::Given => {
                let theory = &self.sources.all[SourceId::from_index(record.owner as usize)].theory;
                Some((theory, theory.facts[record.position as usize].origin))
            }
            _ => {
                let (theory, rule) = self.sources.rule(self.grounder.rule_of(clause));
                Some((theory, rule.origin))
            }
        }
    }

    fn placed(&self, diagnostic: Diagnostic, clause: Option<ClauseId>) -> Diagnostic {
        match clause.and_then(|clause| self.origin(clause)) {
            Some((theory, origin)) => diagnostic.at(&theory.name, origin.position),
            None => diagnostic,
        }
    }

    /// An instance that makes this sink reach `level`.
    fn instance_in(&self, sink: Relation, level: Level) -> Option<(ClauseId, RuleId)> {
        let atom = self.grounder.catalog.find_atom(sink, &[])?;
        let clause = self
            .grounder
            .support(atom)
            .filter(|_| self.grounder.graph.nodes[atom].level >= level)?;
        Some((clause, self.grounder.rule_of(clause)))
    }

    pub(super) fn violation(&self) -> Option<Refusal> {
        let (clause, id) = self.instance_in(Relation::VIOLATIONS, Level::Proved)?;
        let (_, rule) = self.sources.rule(id);
        let values = self.grounder.bindings(clause, rule.variables.len()).into_iter();
        let texts: Vec<_> =
            values.map(|value| value.map_or("_".into(), |it| it.to_string())).collect();
        let mut premises: Vec<_> = rule
            .body
            .iter()
            .take(PREMISES_SHOWN)
            .map(|premise| premise_text(premise, &texts))
            .collect();
        premises.extend((rule.body.len() > PREMISES_SHOWN).then(|| "…".to_owned()));
        let instance = if premises.is_empty() { "()".to_owned() } else { premises.join(" ") };
        let message = format!("the constraint {} is violated by {instance}", rule.name());
        let error = self.placed(Diagnostic::error("constraint-violated", message), Some(clause));
        Some(Refusal { kind: RefusalKind::Violation, diagnostics: vec![error] })
    }

    pub(super) fn exhaustion(
        &self,
        Exhausted { limit, rule }: Exhausted,
        budget: Budget,
    ) -> Refusal {
        let (theory, rule) = self.sources.rule(rule);
        let (cause, hint) = match limit {
            Limit::Instances => (
                format!("takes the change beyond {} new instances", budget.instances),
                "bound the rule with a guard, or raise --max-instances",
            ),
            Limit::Rounds => (
                format!("still computes new values after {} rounds of recursion", budget.rounds),
                "bound the rule with a guard, or raise --max-rounds",
            ),
            Limit::Time => (
                format!("is still being grounded after {:?}", budget.time),
                "join its premises on shared variables, or raise --max-time",
            ),
            Limit::Memory => (
                "takes the daemon beyond its memory".to_owned(),
                "bound the rule with a guard, or raise --max-memory",
            ),
            Limit::Capacity => {
                ("has more instances than one database holds".to_owned(), "split the data")
            }
        };
        let error =
            Diagnostic::error("budget-exceeded", format!("the rule {} {cause}", rule.name()));
        let error = error.at(&theory.name, rule.origin.position).with_hint(hint);
        Refusal { kind: RefusalKind::Exhausted, diagnostics: vec![error] }
    }

    pub(super) fn chase_cut(&self) -> Option<Diagnostic> {
        let (clause, id) = self.instance_in(Relation::CHASE_CUTS, Level::Undecided)?;
        let message = format!(
            "the chase is cut at depth {}, where the rule {} would go on inventing nulls, so answers may be missing",
            self.grounder.chase_depth,
            self.sources.rule(id).1.name(),
        );
        let warning =
            Diagnostic::warning("chase-cut", message).with_hint("--chase-depth sets the depth");
        Some(self.placed(warning, Some(clause)))
    }

    /// The pairs of opposites that have become both definite in this transaction.
    pub(super) fn contradictions(&self) -> Vec<Diagnostic> {
        let (graph, mut warnings) = (&self.grounder.graph, Warnings::default());
        let is_new = |atom: NodeId| {
            let node = &graph.nodes[atom];
            node.is(Flags::TOUCHED)
                && node.level == Level::Definite
                && node.before != Level::Definite
        };
        for &atom in graph.events.touched.iter().filter(|&&atom| is_new(atom)) {
            let Some(opposite) = self.grounder.catalog.opposite(atom, graph) else { continue };
            let is_reported_there = is_new(opposite) && !Relation::of(atom, graph).is_negated();
            if graph.nodes[opposite].level == Level::Definite && !is_reported_there {
                let [one, other] = [opposite, atom].map(|it| self.grounder.literal(it));
                let message = format!("{one} and {other} are both definite");
                let mut supports =
                    [atom, opposite].into_iter().filter_map(|it| self.grounder.support(it));
                let written = supports.find(|&clause| self.origin(clause).is_some());
                warnings.push(self.placed(Diagnostic::warning("contradiction", message), written));
            }
        }
        warnings.into_vec()
    }

    /// Names the theories that give these atoms as facts.
    pub(super) fn still_given(&self, atoms: &[NodeId]) -> Vec<Diagnostic> {
        let (graph, mut warnings) = (&self.grounder.graph, Warnings::default());
        for &atom in atoms.iter().filter(|&&atom| graph.nodes[atom].is(Flags::FACT)) {
            let given =
                graph.clauses_of(atom).find(|&it| graph.clauses[it].kind == ClauseKind::Given);
            if let Some((theory, origin)) = given.and_then(|clause| self.origin(clause)) {
                let message = format!(
                    "{} stays, because {} gives it",
                    self.grounder.literal(atom),
                    theory.name
                );
                warnings.push(
                    Diagnostic::warning("still-given", message).at(&theory.name, origin.position),
                );
            }
        }
        warnings.into_vec()
    }
}
