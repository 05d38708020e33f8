//! Resolves the conflicts of one predicate in three-valued logic.

use super::search::{Row, may_agree};
use crate::engine::model::RuleId;
use crate::engine::read::EngineView;
use crate::theory::{RuleKind, Term};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Truth {
    False,
    Unknown,
    True,
}

impl Truth {
    pub fn of(is_true: bool) -> Self {
        if is_true { Self::True } else { Self::False }
    }

    fn negated(self) -> Self {
        match self {
            Self::False => Self::True,
            Self::Unknown => Self::Unknown,
            Self::True => Self::False,
        }
    }
}

fn any(all: impl Iterator<Item = Truth>) -> Truth {
    all.max().unwrap_or(Truth::False)
}

fn all(all: impl Iterator<Item = Truth>) -> Truth {
    all.min().unwrap_or(Truth::True)
}

fn equality(one: &[Option<Term>], other: &[Option<Term>]) -> Truth {
    match one.len() == other.len() && may_agree(one, other) {
        false => Truth::False,
        true if one.contains(&None) || other.contains(&None) => Truth::Unknown,
        true => Truth::True,
    }
}

/// A fact, or an instance of a rule that applies or may apply, for one literal.
pub(super) struct Claim {
    pub negated: bool,
    pub row: Row,
    /// `None` for a fact.
    pub rule: Option<(RuleId, RuleKind)>,
    /// The index of the cause, if it is unknown whether the instance applies.
    pub cause: Option<usize>,
    pub is_definite: Truth,
}

impl Claim {
    pub fn supports(&self) -> bool {
        !matches!(self.rule, Some((_, RuleKind::Defeater)))
    }

    fn applies(&self) -> Truth {
        if self.cause.is_some() { Truth::Unknown } else { Truth::True }
    }
}

/// All claims for and against the literals of one predicate.
pub(super) struct Conflicts<'a> {
    pub view: EngineView<'a>,
    pub claims: &'a [Claim],
    /// The keys of the predicate's `unique` statements.
    pub keys: Vec<&'a [bool]>,
}

impl Conflicts<'_> {
    /// Whether the literal of `other` is the literal of `claim`, its opposite or one of its rivals.
    pub fn may_affect(&self, other: &Claim, claim: &Claim) -> bool {
        equality(&other.row, &claim.row) > Truth::False
            || (!claim.negated && self.rivalry(claim, other) > Truth::False)
    }

    /// Whether two rows have the same key and window, and different values. An unknown value counts
    /// as different, because it matters only if it is.
    fn rivalry(&self, one: &Claim, other: &Claim) -> Truth {
        if one.row.len() != other.row.len() || equality(&one.row, &other.row) == Truth::True {
            return Truth::False;
        }
        any(self.keys.iter().map(|key| {
            let columns = (0..one.row.len()).filter(|&it| key.get(it) != Some(&false));
            all(columns.map(|it| equality(&one.row[it..=it], &other.row[it..=it])))
        }))
    }

    /// The claims that support the literal of `claim`, each with whether it does.
    fn supporters(&self, claim: &Claim) -> Vec<(&Claim, Truth)> {
        let is_open = claim.row.contains(&None);
        let own = self.claims.iter().filter(|it| it.supports() && it.negated == claim.negated);
        // An open row stands only for the literals that no other row gives.
        let own = own.filter(|it| !is_open || it.row == claim.row);
        let own = own.map(|it| (it, it.applies().min(equality(&it.row, &claim.row))));
        own.filter(|it| it.1 > Truth::False).collect()
    }

    /// Whether a literal with these supporters survives one attack. A tie is unknown, not false.
    fn survives(
        &self,
        supporters: &[(&Claim, Truth)],
        (attacker, applies): (&Claim, Truth),
        ranks: impl Fn(RuleId, RuleId) -> bool,
    ) -> Truth {
        let Some((rule, _)) = attacker.rule else { return applies.negated() };
        let allows_ties = |id| {
            let (theory, rule) = self.view.sources().rule(id);
            theory.allows(rule, "tie")
        };
        let outcome = |&(supporter, supports): &(&Claim, Truth)| match supporter.rule {
            Some((own, _)) if ranks(own, rule) => supports,
            Some((own, _)) if attacker.supports() && !ranks(rule, own) => {
                if allows_ties(own) || allows_ties(rule) { Truth::False } else { Truth::Unknown }
            }
            _ => Truth::False,
        };
        let is_beaten = any(supporters.iter().map(outcome));
        applies.negated().max(is_beaten.min(applies.min(attacker.is_definite).negated()))
    }

    fn against_opposite(&self, claim: &Claim, supporters: &[(&Claim, Truth)]) -> Truth {
        let precedence = self.view.program().precedence();
        let opposed = self.claims.iter().filter(|it| it.negated != claim.negated);
        let attacks = opposed.map(|it| (it, it.applies().min(equality(&it.row, &claim.row))));
        let survived = attacks.filter(|it| it.1 > Truth::False).map(|attack| {
            self.survives(supporters, attack, |winner, loser| precedence.prefers(winner, loser))
        });
        any(supporters.iter().map(|it| it.1)).min(all(survived))
    }

    /// Whether the literal of `claim` is proved. Also returns the number of claims that were read.
    pub fn is_proved(&self, claim: &Claim) -> (Truth, usize) {
        let (supporters, mut scans) = (self.supporters(claim), 3);
        let precedence = self.view.program().precedence();
        let mut is_proved = self.against_opposite(claim, &supporters);
        for rival in self.claims.iter().filter(|it| !claim.negated && !it.negated && it.supports())
        {
            let rivalry = self.rivalry(claim, rival).min(rival.applies());
            if rivalry > Truth::False {
                scans += 2;
                let stands = self.against_opposite(rival, &self.supporters(rival));
                let attack = (rival, rivalry.min(stands.max(rival.is_definite)));
                let ranks = |winner, loser| winner != loser && precedence.outranks(winner, loser);
                is_proved = is_proved.min(self.survives(&supporters, attack, ranks));
            }
        }
        let is_definite = any(supporters.iter().map(|it| it.1.min(it.0.is_definite)));
        (is_proved.max(is_definite), scans * self.claims.len())
    }
}
