//! Clauses: the flat rules that written rules compile to.

use smallvec::SmallVec;

use crate::engine::collections::{Id, id};
use crate::engine::join::{Body, Goal, LiteralTest};
use crate::engine::model::{
    AtomId, Contribution, Level, RankedLevel, Relation, RuleId, RuleRole, Terms, Value, Values,
};
use crate::theory::{Aggregate, ClockComparison, Expression, Term, Undefined, Variable};

id! {
    /// A clause of the program.
    ClauseId
}

/// How the head of a clause depends on one of its body literals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DependencyKind {
    /// The literal is in a lower stratum, which is evaluated first.
    Lower,
    /// The literal and the head are mutually recursive, without negation.
    Recursive,
    /// The literal and the head are in a recursion through negation or conflict.
    ThroughNegation,
}

/// A premise of a clause that looks up a relation.
#[derive(Clone, Copy)]
pub struct BodyLiteral {
    pub relation: Relation,
    pub test: LiteralTest,
    pub dependency: DependencyKind,
    /// The index of the goal in a template, or of the atom in a ground clause.
    pub place: u32,
}

/// What a clause's instances mean for their head.
#[derive(Clone, Copy, Default)]
pub struct ClauseRole {
    /// The highest level that an instance can contribute.
    pub cap: Level,
    pub supports: bool,
    pub attacks: bool,
    /// Whether the head is a user's literal or the potential of one, and not an auxiliary relation.
    pub is_written: bool,
    /// Whether the statistics count this clause's instances for its rule.
    pub is_counted: bool,
    /// Whether the clause reports the instances that it drops because an expression has no value.
    pub reports_errors: bool,
}

impl ClauseRole {
    pub const FACT: Self = Self { is_written: true, reports_errors: false, ..Self::AUXILIARY };
    pub const AUXILIARY: Self = Self {
        cap: Level::Definite,
        supports: true,
        attacks: false,
        is_written: false,
        is_counted: false,
        reports_errors: true,
    };

    /// Whether the clause's instances affect the opposite of their head.
    pub fn opposes(self) -> bool {
        self.is_written && (self.attacks || self.cap == Level::Definite)
    }
}

/// The body of a clause with variables, and the register for each column of its head.
pub struct Template {
    pub body: Body,
    pub head: Box<[Variable]>,
}

impl Template {
    /// Returns the register for each column of a body literal.
    pub fn columns(&self, literal: BodyLiteral) -> &[Variable] {
        match &self.body.goals()[literal.place as usize] {
            Goal::Literal(_, subgoal) => &subgoal.columns,
            _ => &[],
        }
    }

    /// Returns the first column of a body literal that holds a constant, with that constant.
    pub fn first_constant(&self, literal: BodyLiteral) -> Option<(usize, Value)> {
        let constant =
            |(column, &register)| Some((column, self.body.registers().constant(register)?));
        self.columns(literal).iter().enumerate().find_map(constant)
    }
}

/// Groups the rows of one input relation, and derives a row for each group: the group's values,
/// followed by the result of the aggregate.
pub struct Aggregator {
    /// The position among the rule's aggregates, in written order.
    pub ordinal: usize,
    /// The aggregate, without its body.
    pub aggregate: Aggregate,
    /// The variable for each column of an input row. The group's variables come first.
    pub columns: Box<[Variable]>,
    /// A second head, which lists the groups that have rows. It exists if an empty group has a value.
    pub has_rows: Option<Relation>,
    /// Whether the aggregate is in the body of another.
    pub is_nested: bool,
}

impl Aggregator {
    /// Evaluates the aggregated expression for a row.
    pub fn value_of(&self, row: &[Value], terms: &impl Terms) -> Result<Term, Undefined> {
        evaluate(&self.aggregate.value, &self.columns, row, terms)
    }
}

/// Derives each row of one input relation for which a comparison with the clock holds.
pub struct Timer {
    pub deadline: ClockComparison,
    /// The variable for each column of an input row.
    pub columns: Box<[Variable]>,
}

impl Timer {
    pub fn flips_at(&self, row: &[Value], terms: &impl Terms) -> Result<i128, Undefined> {
        self.deadline.flips_at(&evaluate(&self.deadline.value, &self.columns, row, terms)?)
    }
}

fn evaluate(
    value: &Expression,
    columns: &[Variable],
    row: &[Value],
    terms: &impl Terms,
) -> Result<Term, Undefined> {
    value.evaluate(&|variable| {
        let column = columns.iter().position(|&it| it == variable);
        terms.term(row[column.expect("a row has each variable of its value")]).into_owned()
    })
}

/// How a clause derives its head.
#[derive(Default)]
pub enum ClauseKind {
    #[default]
    Vacant,
    /// A clause without variables: the head's atom and, if it has columns, their spelling in the
    /// rule.
    Ground(AtomId, Option<Box<Values>>),
    Template(Box<Template>),
    Aggregator(Box<Aggregator>),
    Timer(Box<Timer>),
}

/// The properties of a clause that depend on the rest of the program.
#[derive(PartialEq, Eq)]
pub struct ClausePlacement {
    pub dependency_kinds: SmallVec<[DependencyKind; 8]>,
    /// Whether conflict resolution needs the instances to be counted separately for this rule.
    pub is_attributed: bool,
}

/// A flat rule. One written rule compiles to one or more clauses.
#[derive(Default)]
pub struct Clause {
    rule: Option<RuleId>,
    head: Relation,
    role: ClauseRole,
    is_attributed: bool,
    literals: SmallVec<[BodyLiteral; 2]>,
    kind: ClauseKind,
}

impl Clause {
    pub fn new(
        rule: RuleId,
        head: Relation,
        role: ClauseRole,
        literals: SmallVec<[BodyLiteral; 2]>,
        kind: ClauseKind,
    ) -> Self {
        Self { rule: Some(rule), head, role, is_attributed: false, literals, kind }
    }

    pub fn rule(&self) -> RuleId {
        self.rule.expect("a clause in use has a rule")
    }

    pub fn head(&self) -> Relation {
        self.head
    }

    pub fn role(&self) -> ClauseRole {
        self.role
    }

    pub fn body_literals(&self) -> &[BodyLiteral] {
        &self.literals
    }

    /// Returns the body literals that are edges of the dependency graph.
    pub fn dependencies(&self) -> impl Iterator<Item = &BodyLiteral> {
        self.literals.iter().filter(|literal| literal.test != LiteralTest::Asked)
    }

    /// Returns the relations of the body literals and of the heads.
    pub fn relations(&self) -> impl Iterator<Item = Relation> {
        let has_rows = self.aggregator().and_then(|it| it.has_rows);
        self.literals.iter().map(|literal| literal.relation).chain([self.head]).chain(has_rows)
    }

    #[inline]
    pub fn aggregator(&self) -> Option<&Aggregator> {
        match &self.kind {
            ClauseKind::Aggregator(aggregator) => Some(aggregator),
            _ => None,
        }
    }

    pub fn kind(&self) -> &ClauseKind {
        &self.kind
    }

    pub fn template(&self) -> Option<&Template> {
        match &self.kind {
            ClauseKind::Template(template) => Some(template),
            _ => None,
        }
    }

    /// Returns the atoms in the body of a ground clause, and nothing for any other clause.
    pub fn ground_premises(&self) -> impl Iterator<Item = AtomId> {
        let literals =
            if matches!(self.kind, ClauseKind::Ground(..)) { &self.literals[..] } else { &[] };
        literals.iter().map(|literal| AtomId::from_index(literal.place as usize))
    }

    pub fn rule_role(&self) -> Option<RuleRole> {
        let ClauseRole { supports, attacks, .. } = self.role;
        self.is_attributed.then(|| RuleRole::new(self.rule(), supports, attacks))?
    }

    pub fn placement(&self) -> ClausePlacement {
        let dependency_kinds = self.literals.iter().map(|literal| literal.dependency).collect();
        ClausePlacement { dependency_kinds, is_attributed: self.is_attributed }
    }

    pub fn place(&mut self, placement: &ClausePlacement) {
        self.literals
            .iter_mut()
            .zip(&placement.dependency_kinds)
            .for_each(|(literal, &dependency)| literal.dependency = dependency);
        self.is_attributed = placement.is_attributed;
    }

    /// Computes an instance's contribution from the level and rank of the atom for each body
    /// literal. The weakest premise decides. Also returns whether all the positive premises could
    /// hold.
    #[inline]
    pub fn contribution(
        &self,
        level: impl Fn(usize) -> Level,
        rank: impl Fn(usize) -> i64,
    ) -> (Contribution, bool) {
        let (mut contribution, mut is_possible, mut is_denied) =
            (Contribution::non_recursive(self.role.cap), true, false);
        for (index, literal) in self.literals.iter().enumerate() {
            let level = level(index);
            if literal.test == LiteralTest::Holds && level == Level::Unsupported {
                return (Contribution::NONE, false);
            }
            let tested = match (literal.test, level) {
                (LiteralTest::Holds, _) => level,
                (LiteralTest::Relevant | LiteralTest::Asked, Level::Unsupported) => level,
                (LiteralTest::Absent, Level::Definite) if !is_denied => Level::Unsupported,
                (LiteralTest::Absent, _) if !is_denied => level.negated(),
                (
                    LiteralTest::Relevant
                    | LiteralTest::Asked
                    | LiteralTest::Absent
                    | LiteralTest::Denied,
                    _,
                ) => Level::Definite,
            };
            is_denied = literal.test == LiteralTest::Denied && level == Level::Definite;
            is_possible &= literal.test != LiteralTest::Holds || level >= Level::Undecided;
            contribution.level = contribution.level.min(match (tested, literal.dependency) {
                (Level::Refuted, DependencyKind::Lower | DependencyKind::Recursive) => {
                    Level::Unsupported
                }
                _ => tested,
            });
            if literal.dependency == DependencyKind::Recursive {
                contribution.weakest_premise =
                    contribution.weakest_premise.min(RankedLevel::new(level, rank(index)));
            }
        }
        (
            if contribution.level == Level::Unsupported {
                Contribution::NONE
            } else {
                contribution
            },
            is_possible,
        )
    }
}
