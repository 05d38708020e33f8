//! Checks that the first line of an explanation names a rule or a missing literal that decides.

use ceteris::Verdict;
use ceteris::explain::{Explanation, Node};

use super::truth::{Role, Truth};
use super::{Check, Checker};
use crate::oracle::syntax::Literal;

impl Checker<'_> {
    pub fn headline(&self, explanation: &Explanation) -> Check {
        let (node, literal, text) = (&self.nodes[0], &self.literals[0], explanation.headline());
        if explanation.is_cut() || node.steps.is_empty() || !node.facts.is_empty() {
            return Ok(());
        }
        let named = self.first_rule_in(explanation, &text);
        let checked = match (node.verdict, named) {
            (Verdict::Unproved, _) => self.blames(&text, named),
            (_, None) => Err("it names no rule".to_owned()),
            (Verdict::Undecided, Some(rule)) => self.is_in_doubt(rule, literal),
            (_, Some(rule)) => self.proves(rule, literal),
        };
        checked.map_err(|fault| format!("{fault}: {text}"))
    }

    /// Finds the rule whose place comes first in the text.
    fn first_rule_in(&self, explanation: &Explanation, text: &str) -> Option<usize> {
        let offset = |rule: &ceteris::explain::Rule| {
            let place = format!("{}:{}", rule.origin.source.as_ref()?, rule.origin.position.line);
            let is_whole = |at: &usize| !text[at + place.len()..].starts_with(char::is_numeric);
            text.match_indices(&place).map(|it| it.0).find(is_whole)
        };
        let found = explanation.rules.iter().zip(&self.rules);
        found.filter_map(|(rule, &index)| Some((offset(rule)?, index))).min().map(|it| it.1)
    }

    fn proves(&self, rule: usize, literal: &Literal) -> Check {
        let definitions = self.definitions;
        let supporters = definitions.rules_for(literal, Role::Applicable);
        require!(supporters.get(&rule) == Some(&Truth::Yes), "the rule does not apply");
        let threats = definitions.rules_for(&literal.opposite(), Role::Threat);
        if definitions.is_definite(literal) || threats.is_empty() {
            return Ok(());
        }
        let prefers = |winner, loser| definitions.priorities.contains(&(winner, loser));
        require!(!threats.keys().any(|&it| prefers(it, rule)), "the rule loses to an attacker");
        require!(threats.keys().any(|&it| prefers(rule, it)), "the rule beats no attacker");
        Ok(())
    }

    fn is_in_doubt(&self, rule: usize, literal: &Literal) -> Check {
        let supporters = self.definitions.rules_for(literal, Role::Applicable);
        let threats = self.definitions.rules_for(&literal.opposite(), Role::Threat);
        let truths = [supporters.get(&rule), threats.get(&rule)];
        require!(truths.contains(&Some(&Truth::Maybe)), "the rule is not in doubt");
        Ok(())
    }

    fn blames(&self, text: &str, named: Option<usize>) -> Check {
        let (_, cause) = text.split_once(" because ").ok_or("it gives no cause")?;
        let is_about = |node: &Node| {
            let subject = node.pattern.clone().unwrap_or_else(|| node.literal.to_string());
            node.potential.is_none() && cause.starts_with(&format!("{subject} is "))
        };
        let at = self.nodes.iter().position(is_about).unwrap_or(0);
        let (definitions, literal) = (self.definitions, &self.literals[at]);
        require!(self.nodes[at].verdict == Verdict::Unproved, "the cause is not unproved");
        let supporters = definitions.rules_for(literal, Role::Applicable);
        let is_overruled = !supporters.is_empty() && !definitions.is_definite(&literal.opposite());
        match named {
            None => require!(supporters.is_empty(), "the literal is not missing but overruled"),
            Some(rule) if is_overruled => {
                let threats = definitions.rules_for(&literal.opposite(), Role::Threat);
                require!(threats.get(&rule) == Some(&Truth::Yes), "the rule does not attack");
                let beats = |it: &usize| definitions.priorities.contains(&(*it, rule));
                require!(!supporters.keys().any(beats), "the attacker may be beaten");
            }
            Some(rule) => {
                let is_own = self.nodes[at].steps.iter().any(|it| self.rules[it.rule] == rule);
                require!(is_own, "the rule does not conclude the literal");
                let is_closest = supporters.is_empty() || supporters.contains_key(&rule);
                require!(is_closest, "another rule applies");
            }
        }
        Ok(())
    }
}
