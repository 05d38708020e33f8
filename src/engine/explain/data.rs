//! The data types of an explanation. Parts refer to each other by index, so nothing nests deeply.

use crate::theory::{Literal, Pattern, PatternTerm, Position, Signature, Symbol, Term, Verdict};

/// Why a literal has its verdict: a graph, in which each literal is explained once.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Explanation {
    /// The literal that was asked about, and then the others, the nearest first.
    pub nodes: Vec<Node>,
    /// The rules that the steps use.
    pub rules: Vec<Rule>,
    /// The rules that decided the verdict, in plain words. The nearest to the question come first.
    pub reasons: Vec<Reason>,
}

impl Explanation {
    /// Whether a limit has truncated the explanation.
    pub fn is_cut(&self) -> bool {
        self.nodes.iter().any(|node| node.cut)
    }

    /// Whether a premise depends on a literal that is undecided.
    pub(crate) fn is_open(&self, finding: &Finding) -> bool {
        finding.nodes.iter().any(|&at| self.nodes[at].standing() == Verdict::Undecided)
    }

    /// The rule, for or against an undecided literal, whose undecided premise leaves it undecided.
    pub(crate) fn undecided_step<'a>(&self, node: &'a Node) -> Option<&'a Step> {
        let attacks = node.attacks.iter().filter(|it| it.outcome != Outcome::Beaten);
        let parties = attacks.flat_map(|it| [Some(&it.step), it.rival.map(|at| &node.steps[at])]);
        let mut steps = parties.flatten().chain(node.steps.first());
        steps.find(|step| step.findings.iter().any(|it| self.is_open(it))).or(node.steps.first())
    }
}

/// A rule that mattered to a verdict or to an output of a decision, as a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reason {
    /// In a decision, the name of the output. It is empty in an explanation.
    pub output: String,
    /// The rule's `says` or `otherwise` with the values put in, or else its description or label.
    pub text: String,
    /// The `source` in the rule's `meta`, such as a section of a law.
    pub source: Option<String>,
    /// Whether the rule applies. If not, it failed or is undecided.
    pub applies: bool,
    /// The rule's label.
    pub rule: String,
    /// The name of the theory that has the rule.
    pub theory: String,
    /// The position of the rule in that theory.
    pub position: Position,
}

/// One literal, with the facts and rules that support or attack it.
///
/// A literal that is proved or undecided follows from its first fact, or else from its first step.
/// For a proved literal, following those steps and the steps that beat its attackers never leads
/// back to the literal. If the literal has attackers, its first step is a rule that beats one of
/// them and loses to none.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// The literal.
    pub literal: Literal,
    /// The pattern in SPL, if the node stands for a question or a premise that has variables and
    /// that nothing matches. `literal` then has the names of the pattern's variables as symbols.
    pub pattern: Option<String>,
    /// The literal's verdict.
    pub verdict: Verdict,
    /// The higher verdict that the literal would have if no rule were ever overruled. It is set
    /// only in the scalable mode, for a premise of an attacker, and the node then explains this
    /// verdict.
    pub potential: Option<Verdict>,
    /// The places where the literal is stated as a fact.
    pub facts: Vec<Origin>,
    /// The rules for the literal. An unproved literal has a step for each rule whose head matches,
    /// and the step says what stops that rule.
    pub steps: Vec<Step>,
    /// The rules for the literal's opposite or rivals that apply or may apply. An unproved literal
    /// lists only the attacks that win or tie.
    pub attacks: Vec<Attack>,
    /// For a literal that a default proves, the rules that would have overruled the default. Each
    /// step says what stops its rule.
    pub preferred: Vec<Step>,
    /// Whether the literal is undecided and its explanation leads back to it.
    pub in_loop: bool,
    /// A limit was reached here, so facts, steps, findings or attacks may be missing.
    pub cut: bool,
}

impl Node {
    /// The verdict that this node explains.
    pub fn standing(&self) -> Verdict {
        self.potential.unwrap_or(self.verdict)
    }

    /// The attack that keeps an unproved literal from being proved.
    pub(crate) fn deciding_attack(&self) -> Option<&Attack> {
        let strongest = self.attacks.iter().min_by_key(|it| it.outcome != Outcome::Wins);
        strongest.filter(|_| self.standing() == Verdict::Unproved)
    }

    /// The failed rule that comes closest to proving the literal, or to overruling its default.
    pub(crate) fn closest_step(&self) -> Option<&Step> {
        self.steps.iter().chain(&self.preferred).find(|it| it.deciding_findings().count() > 0)
    }
}

/// Where a statement is written.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origin {
    /// The theory's name; `None` for a fact that a client asserted.
    pub source: Option<String>,
    /// The position in that theory.
    pub position: Position,
    /// The name in the `claims` that encloses the statement.
    pub claimant: Option<String>,
    /// Whether the statement is a fact of the question's context.
    pub in_context: bool,
}

/// A rule as it is written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// The rule's label, or `@line:column` if it has none.
    pub label: String,
    /// The rule in SPL.
    pub text: String,
    /// The `description` in its `meta`.
    pub description: Option<String>,
    /// Where the rule is written.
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
    /// One finding for each premise, in order. An `or` contributes the findings of the case that is
    /// met. A rule that does not apply has only the findings that stop it, and an `or` that stops it
    /// has findings for each case.
    pub findings: Vec<Finding>,
}

impl Step {
    pub(crate) fn is_stopped(&self) -> bool {
        self.findings.first().is_some_and(|it| it.kind.stops())
    }

    pub(crate) fn deciding_findings(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|it| it.deciding)
    }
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
    /// The literals that the finding refers to, as indexes into [`Explanation::nodes`].
    pub nodes: Vec<usize>,
    /// Further nodes, whose failure affects the premise. They are the overruled literals that keep
    /// rows out of a total, or the literal of an absence test that holds.
    pub unproved: Vec<usize>,
    /// The index of the premise in the rule's body. It is `None` for a finding on the whole rule.
    pub premise: Option<usize>,
    /// The premise fails in addition to an earlier one. A later finding of a failed rule that is not
    /// marked so begins another case of an `or`.
    pub further: bool,
    /// The finding stops the rule that comes closest to applying. Its first node, if it has one, is
    /// the closest to being proved.
    pub deciding: bool,
}

/// What a [`Finding`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FindingKind {
    /// The node meets the premise. If the node is undecided, the premise is undecided too.
    Holds,
    /// Nothing that the premise tests for absence is proved. A node is a match that is undecided.
    Absent,
    /// The node is a definite opposite, which meets a `(not L)`.
    Denied,
    /// A comparison or a `bind` holds.
    True,
    /// Nothing meets the premise. The nodes are its literal or pattern, and a few matches that
    /// rules fail to prove.
    Missing,
    /// As `Missing`, but the missing premise in turn needs the literal that is being explained.
    Circular,
    /// The premise tests for absence, but the node is proved.
    Present,
    /// A comparison or a `bind` does not hold.
    False,
    /// An expression, in a premise or in the head, has no value.
    Arithmetic,
    /// The premises hold, but the head evaluates to another literal. For a pattern, a node is a
    /// match that the rule supports but that is overruled.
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
    /// Whether this finding keeps the rule from proving its head.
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
    /// How the attack ends.
    pub outcome: Outcome,
    /// The supporting rule that the attacker is compared with, as an index into the node's steps.
    pub rival: Option<usize>,
    /// The priority between the two rules. For a tie, it is a priority that would settle the tie,
    /// provided that both rules have labels.
    pub priority: Option<Priority>,
    /// For a tie, the priority that would settle it the other way, unless that would close a cycle.
    pub alternative: Option<Priority>,
    /// The rival literal that the attacker concludes, in SPL. It is `None` if the attacker
    /// concludes the opposite.
    pub value: Option<String>,
}

/// How an [`Attack`] ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Outcome {
    /// The supporting rule applies, and is preferred to the attacker.
    Beaten,
    /// The attacker applies, and is preferred to every rule for the literal that may apply.
    Wins,
    /// The attacker applies and is not beaten, but no priority ranks it against the supporting
    /// rule.
    Tie,
    /// It is undecided whether the attacker applies, or whether the rule that would beat it
    /// applies.
    Undecided,
}

/// A priority between two rules. Between rules for rivals, it may be a chain of priorities.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Priority {
    /// The priority as a `prefer` statement.
    pub text: String,
    /// Where the priority is stated, or `None` if it is only a suggestion.
    pub origin: Option<Origin>,
}

/// The limits of an explanation. [`Node::cut`] is set where a limit is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Lists every fact and instance that supports the literal asked about, not only one.
    pub all_supports: bool,
    /// How many literals are explained. Further literals are named but not explained.
    pub max_literals: usize,
    /// The approximate maximum size of the explanation, not counting the literal that was asked
    /// about.
    pub max_bytes: usize,
    /// The maximum amount of search. Trying a row costs 4, and setting up a search costs 64 or
    /// more.
    pub max_work: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self { all_supports: false, max_literals: 200, max_bytes: 3 << 20, max_work: 32_000_000 }
    }
}

/// The literal or pattern that an explanation is about.
#[derive(Clone, Debug)]
pub(crate) enum ExplainTarget {
    Literal(Literal),
    /// The pattern's first match is explained, and a proved match is preferred. If nothing matches,
    /// the explanation says why.
    Pattern(Pattern),
}

impl ExplainTarget {
    /// Returns `None` for a pattern without variables or wildcards, which the caller reads as a
    /// literal.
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

/// The literal that represents an unmatched pattern. Each variable becomes a symbol with its name.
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
