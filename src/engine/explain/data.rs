//! What an explanation consists of. Its parts refer to each other by index, so nothing nests deeply.

use crate::theory::{Literal, Pattern, PatternTerm, Position, Signature, Symbol, Term, Verdict};

/// Why a literal has its verdict: a graph, in which each literal is explained once.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Explanation {
    /// The literal that was asked about, and then the others, the nearest first.
    pub nodes: Vec<Node>,
    /// The rules that the steps use.
    pub rules: Vec<Rule>,
}

impl Explanation {
    /// Whether a limit has kept something out.
    pub fn is_cut(&self) -> bool {
        self.nodes.iter().any(|node| node.cut)
    }
}

/// One literal, with what speaks for it and against it.
///
/// Unless it is unproved, it rests on its first fact or else on its first step. Following those, and
/// the rivals that beat its attackers, never leads from a proved literal back to itself.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// The literal.
    pub literal: Literal,
    /// Only in the first node, if a pattern was asked about and nothing matches it: that pattern in
    /// SPL. The literal then has the names of its holes as symbols.
    pub pattern: Option<String>,
    /// What is concluded about it.
    pub verdict: Verdict,
    /// Only in the scalable mode, for what an attacker rests on: the higher verdict that the literal
    /// would have if no rule were ever overruled. The node then explains that one.
    pub potential: Option<Verdict>,
    /// Where it is stated as a fact.
    pub facts: Vec<Origin>,
    /// Rules for it. If it is unproved, one for each rule whose head fits, with what stops that.
    pub steps: Vec<Step>,
    /// Rules for its opposite or its rivals that are, or may be, a threat. If it is unproved, those that prevail.
    pub attacks: Vec<Attack>,
    /// It is undecided, and its explanation leads back to it.
    pub in_loop: bool,
    /// A limit was reached here, so facts, steps, findings or attacks may be missing.
    pub cut: bool,
}

impl Node {
    /// The verdict that this node explains.
    pub fn standing(&self) -> Verdict {
        self.potential.unwrap_or(self.verdict)
    }
}

/// Where a statement is written.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origin {
    /// The theory's name; `None` for a fact that a client asserted.
    pub source: Option<String>,
    /// Where in that theory.
    pub position: Position,
    /// Who `claims` it.
    pub claimant: Option<String>,
    /// It is a fact of the question's context.
    pub in_context: bool,
}

/// A rule as it is written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// Its label, or `@line:column` if it has none.
    pub label: String,
    /// The rule in SPL.
    pub text: String,
    /// The `description` in its `meta`.
    pub description: Option<String>,
    /// Where it stands.
    pub origin: Origin,
}

/// A rule with values for its variables.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// An index into [`Explanation::rules`].
    pub rule: usize,
    /// The variables that got a value, by the names that the rule gives them.
    pub bindings: Vec<(Symbol, Term)>,
    /// One for each premise, in order; an `or` has those of the case that is met. A rule that does not
    /// apply has just the one that stops it, or one for each case of the `or` that does.
    pub findings: Vec<Finding>,
}

/// How a premise is met, or what stops a rule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// What was found.
    pub kind: FindingKind,
    /// The premise, or for a finding on the rule as a whole its head, in SPL with the values put in.
    pub text: String,
    /// More on the cause, in words.
    pub detail: Option<String>,
    /// The literals behind it, as indexes into [`Explanation::nodes`].
    pub nodes: Vec<usize>,
}

/// What a [`Finding`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FindingKind {
    /// The node meets the premise; if it is undecided, so is the premise.
    Holds,
    /// Nothing that the premise tests for absence is proved. A node is a match that is undecided.
    Absent,
    /// The node is a definite opposite, which meets a `(not L)`.
    Denied,
    /// A comparison or a `bind` holds.
    True,
    /// Nothing meets the premise. The nodes are its literal, or a few matches that rules fail to prove.
    Missing,
    /// As `Missing`, and the premise lacks this very literal in turn.
    Circular,
    /// The premise tests for absence, but the node is proved.
    Present,
    /// A comparison or a `bind` does not hold.
    False,
    /// An expression, in a premise or in the head, has no value.
    Arithmetic,
    /// The premises hold, but the head comes out as another literal. For a pattern, a node is a
    /// match that the rule supports in vain.
    OtherHead,
    /// The rule can never fire.
    Inert,
    /// The rule is a defeater, which proves nothing.
    Defeater,
    /// The node is the head's opposite, and definite.
    Contradicted,
    /// An aggregate has its value. The nodes are the literals of its first rows.
    Total,
    /// The node is a rival of the head, and definite.
    Outdone,
}

impl FindingKind {
    /// Whether this keeps the rule from proving its head.
    pub fn stops(self) -> bool {
        !matches!(self, Self::Holds | Self::Absent | Self::Denied | Self::True | Self::Total)
    }
}

/// A rule for the opposite of a node's literal, or for another value of its key.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attack {
    /// The attacking rule, and how its premises are met.
    pub step: Step,
    /// What comes of it.
    pub outcome: Outcome,
    /// The rule that it is weighed against, as an index into the node's steps.
    pub rival: Option<usize>,
    /// The priority between the two. For a tie, one that would settle it, if both have labels.
    pub priority: Option<Priority>,
    /// For a tie, the priority that would settle it the other way, unless that would close a cycle.
    pub alternative: Option<Priority>,
    /// The literal with another value that it concludes, in SPL; `None` if it concludes the opposite.
    pub value: Option<String>,
}

/// What comes of an [`Attack`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Outcome {
    /// The rival applies, and is preferred to it.
    Beaten,
    /// It is a threat, and preferred to every rule for the literal that may apply.
    Wins,
    /// It is a threat and not beaten, but no priority ranks it and the rival.
    Tie,
    /// It is undecided whether it is a threat, or whether the rival that would beat it applies.
    Undecided,
}

/// One priority between two rules, or between rivals a chain of them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Priority {
    /// As a `prefer` statement.
    pub text: String,
    /// Where it is stated; `None` for one that is only suggested.
    pub origin: Option<Origin>,
}

/// How much an explanation may say. Where a limit is reached, [`Node::cut`] is set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Lists every fact and instance that supports the literal asked about, not only one.
    pub all_supports: bool,
    /// How many literals are explained. Those that they rest on in turn are only named.
    pub max_literals: usize,
    /// Roughly how large the explanation may get, beside the literal asked about.
    pub max_bytes: usize,
    /// How much it may search. Trying a row costs 4, and setting up a search 64 or more.
    pub max_work: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { all_supports: false, max_literals: 200, max_bytes: 3 << 20, max_work: 32_000_000 }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum ExplainTarget {
    Literal(Literal),
    /// Its first match is explained, a proved one before others, or else why there is none.
    Pattern(Pattern),
}

impl ExplainTarget {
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

impl std::fmt::Display for ExplainTarget {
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
