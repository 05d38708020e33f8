//! What an explanation is asked about.

use crate::theory::{Literal, Pattern, PatternTerm, Signature, Term};

#[derive(Clone, Debug)]
pub(crate) enum Asked {
    Literal(Literal),
    /// Its first match is explained, a proved one before others, or else why there is none.
    Pattern(Pattern),
}

impl Asked {
    /// `None` for a pattern without a hole, which is to be read as a literal.
    pub fn of_pattern(pattern: Pattern) -> Option<Self> {
        let mut columns = pattern.arguments.iter().chain(pattern.window.iter().flatten());
        columns.any(|it| !matches!(it, PatternTerm::Given(_))).then_some(Self::Pattern(pattern))
    }

    pub fn signature(&self) -> Signature {
        match self {
            Self::Literal(it) => Signature::of(it),
            Self::Pattern(it) => Signature::of_pattern(it),
        }
    }
}

impl std::fmt::Display for Asked {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Literal(literal) => literal.fmt(out),
            Self::Pattern(pattern) => pattern.fmt(out),
        }
    }
}

/// The literal of the node for a pattern: each hole is the symbol of its name.
pub(super) fn placeholder(pattern: &Pattern) -> Literal {
    let term = |argument: &PatternTerm| match argument {
        PatternTerm::Given(term) => term.clone(),
        PatternTerm::Variable(name) => Term::symbol(&format!("?{}", name.as_str())),
        PatternTerm::Wildcard => Term::symbol("_"),
    };
    let (predicate, negated) = (pattern.predicate.clone(), pattern.negated);
    Literal {
        predicate,
        arguments: pattern.arguments.iter().map(term).collect(),
        negated,
        window: None,
    }
}
