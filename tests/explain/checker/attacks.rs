//! Checks the attackers of a literal, what comes of each, and the priority behind that.

use std::collections::BTreeMap;

use ceteris::Verdict;
use ceteris::explain::{Attack, Node, Outcome, Priority};

use super::truth::{Role, Truth};
use super::{Check, Checker};
use crate::oracle::history::World;
use crate::oracle::reference::priorities;
use crate::oracle::syntax::{Literal, Reference, Statement};

impl Checker<'_> {
    pub fn attacks(&self, node: &Node, literal: &Literal) -> Check {
        let supporters = self.definitions.rules_for(literal, Role::Applicable);
        let threats = self.definitions.rules_for(&literal.opposite(), Role::Threat);
        let mut expected: Vec<_> = (threats.iter())
            .map(|(&rule, &threat)| (rule, self.outcome(rule, threat, &supporters)))
            .collect();
        if node.verdict == Verdict::Unproved {
            expected.retain(|(_, outcome)| matches!(outcome, Outcome::Wins | Outcome::Tie));
        }
        let mut listed: Vec<_> =
            node.attacks.iter().map(|it| (self.rules[it.step.rule], it.outcome)).collect();
        listed.sort();
        require!(listed == expected, "its attackers are {expected:?}, not {listed:?}");
        for attack in &node.attacks {
            let threat = self.applying(&attack.step, &literal.opposite(), Role::Threat)?;
            require!(threat == threats[&self.rules[attack.step.rule]], "a weaker instance attacks");
            self.rival(node, literal, attack).map_err(|fault| format!("{fault}: {attack:?}"))?;
        }
        Ok(())
    }

    fn prefers(&self, winner: usize, loser: usize) -> bool {
        self.definitions.priorities.contains(&(winner, loser))
    }

    fn outcome(&self, rule: usize, threat: Truth, supporters: &BTreeMap<usize, Truth>) -> Outcome {
        let superiors = supporters.iter().filter(|(it, _)| self.prefers(**it, rule));
        match (superiors.map(|(_, &applicable)| applicable).max(), threat) {
            (Some(Truth::Yes), _) => Outcome::Beaten,
            (Some(_), _) | (_, Truth::Maybe) => Outcome::Undecided,
            _ if supporters.keys().all(|&it| self.prefers(rule, it)) => Outcome::Wins,
            _ => Outcome::Tie,
        }
    }

    fn rival(&self, node: &Node, literal: &Literal, attack: &Attack) -> Check {
        let attacker = self.rules[attack.step.rule];
        let Some(step) = attack.rival.map(|at| &node.steps[at]) else {
            let supporters = self.definitions.rules_for(literal, Role::Applicable);
            let may_lose = supporters.keys().any(|&it| self.prefers(it, attacker));
            require!(attack.outcome == Outcome::Undecided && !may_lose, "it lacks a rival");
            require!(attack.priority.is_none(), "a priority needs two rules");
            return Ok(());
        };
        let (rival, truth) =
            (self.rules[step.rule], self.applying(step, literal, Role::Applicable)?);
        require!(attack.outcome != Outcome::Beaten || truth == Truth::Yes, "its rival is in doubt");
        match attack.outcome {
            Outcome::Tie => self.suggested(attack.priority.as_ref(), rival, attacker),
            Outcome::Wins => self.stated(attack.priority.as_ref(), attacker, rival),
            _ => self.stated(attack.priority.as_ref(), rival, attacker),
        }
    }

    /// A world of the rules, and of only this priority.
    fn with_only(&self, source: &str, priority: Statement) -> World {
        let mut world = self.definitions.world.clone();
        world.theories.values_mut().for_each(|all| all.retain(|it| it.as_rule().is_some()));
        world.theories.get_mut(source).unwrap().push(priority);
        world
    }

    fn stated(&self, priority: Option<&Priority>, winner: usize, loser: usize) -> Check {
        let priority = priority.ok_or("the priority is not named")?;
        let origin = priority.origin.as_ref().ok_or("the priority has no place")?;
        let written = self.definitions.statement(origin).ok_or("nothing stands there")?;
        let homes = [origin.source.as_deref().unwrap(), self.definitions.rules[winner].0];
        for (home, statement) in homes.into_iter().zip([written.clone(), read(&priority.text)?]) {
            let pairs = priorities(&self.with_only(home, statement));
            require!(pairs == Ok([(winner, loser)].into()), "that priority means {pairs:?}");
        }
        Ok(())
    }

    /// The suggestion must be one that can be added, and rank the two rules.
    fn suggested(&self, priority: Option<&Priority>, rival: usize, attacker: usize) -> Check {
        require!(!self.prefers(attacker, rival), "the rival has lost");
        let rules = [rival, attacker].map(|it| self.definitions.rules[it]);
        let are_labelled = rules.iter().all(|(_, rule)| rule.label.is_some());
        require!(priority.is_some() == are_labelled, "a tie between labels gets a suggestion");
        let Some(priority) = priority else { return Ok(()) };
        require!(priority.origin.is_none(), "a suggestion has no place");
        let mut world = self.definitions.world.clone();
        world.theories.get_mut(rules[0].0).unwrap().push(read(&priority.text)?);
        let pairs = priorities(&world).map_err(|_| "the suggestion would be refused")?;
        let settles = pairs.contains(&(rival, attacker)) || pairs.contains(&(attacker, rival));
        require!(settles, "the suggestion does not rank them");
        Ok(())
    }
}

fn read(text: &str) -> Check<Statement> {
    let reference = |name: &str| match name.split_once('#') {
        Some((source, label)) => Reference { source: Some(source.into()), label: label.into() },
        None => Reference { source: None, label: name.into() },
    };
    let names = text.strip_prefix("(prefer ").and_then(|it| it.strip_suffix(')')?.split_once(' '));
    let (winner, loser) = names.ok_or(format!("{text} is no priority"))?;
    Ok(Statement::Prefer(reference(winner), reference(loser)))
}
