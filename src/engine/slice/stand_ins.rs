//! Gives a small engine a literal with a stored verdict that no fact has: a private fact stands in
//! for it, and a rule concludes it from that.

use crate::theory::{
    Atom, Expression, Literal, Origin, Premise, Rule, RuleKind, Symbol, Variable, Verdict,
};

/// The literals that one such rule concludes.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StandIn {
    predicate: Symbol,
    arity: usize,
    negated: bool,
    windowed: bool,
    is_undecided: bool,
}

fn defeasible(body: Vec<Premise>, head: Atom) -> Rule {
    Rule {
        label: None,
        kind: RuleKind::Defeasible,
        body: body.into(),
        variables: head.columns.iter().map(|_| Symbol::new("?value")).collect(),
        head: Some(head),
        inert: None,
        origin: Origin::default(),
    }
}

impl StandIn {
    /// With the fact that stands in for this literal.
    pub fn of(literal: Literal, verdict: Verdict) -> (Self, Literal) {
        let kind = Self {
            predicate: literal.predicate.clone(),
            arity: literal.arguments.len(),
            negated: literal.negated,
            windowed: literal.window.is_some(),
            is_undecided: verdict == Verdict::Undecided,
        };
        let fact = Literal { predicate: kind.name(), negated: false, ..literal };
        (kind, fact)
    }

    fn name(&self) -> Symbol {
        let digits =
            [self.negated, self.windowed, self.is_undecided].map(|it| if it { "1" } else { "0" });
        Symbol::private(&[digits[0], digits[1], digits[2], &self.predicate].concat())
    }

    pub fn rules(&self) -> Vec<Rule> {
        let width = self.arity as u32 + if self.windowed { 2 } else { 0 };
        let head = Atom {
            predicate: self.predicate.clone(),
            columns: (0..width).map(|it| Expression::Variable(Variable(it))).collect(),
            negated: self.negated,
            windowed: self.windowed,
        };
        let fact = Premise::Holds(Atom { predicate: self.name(), negated: false, ..head.clone() });
        if !self.is_undecided {
            return vec![defeasible(vec![fact], head)];
        }
        let predicate = Symbol::private("paradox");
        let paradox = Atom { predicate, columns: [].into(), negated: false, windowed: false };
        vec![
            defeasible(vec![Premise::Unless(paradox.clone())], paradox.clone()),
            defeasible(vec![fact, Premise::Holds(paradox)], head),
        ]
    }
}
