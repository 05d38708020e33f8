//! A rule in the form that direct evaluation applies, with numbers in place of names and constants.

use smallvec::SmallVec;

use super::dictionary::{self, Dictionary, Goal, Relation, Row, UNKNOWN, Value};
use crate::engine::rule_index::{StatementId, signature};
use crate::theory::{Atom, Comparison, Expression, Premise, Rule, RuleKind, Verdict};

/// A rule with more variables is left to a slice.
const MAX_VARIABLES: usize = 16;

/// The value of each variable of a rule.
pub type Bindings = [Value; MAX_VARIABLES];
pub const NO_BINDINGS: Bindings = [UNKNOWN; MAX_VARIABLES];

/// A set of positions in the body of a rule.
#[derive(Clone, Copy, Default)]
pub struct Positions(u64);

impl Positions {
    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, at: usize) -> bool {
        self.0 >> at & 1 == 1
    }

    pub fn without(self, at: usize) -> Self {
        Self(self.0 & !(1 << at))
    }
}

#[derive(Clone, Copy)]
enum Column {
    Constant(Value),
    Variable(u8),
    Wildcard,
}

pub struct AtomPlan {
    relation: Relation,
    columns: SmallVec<[Column; 4]>,
}

impl AtomPlan {
    /// Returns `None` for an atom with a window, a function, a null or too many arguments.
    fn of(atom: &Atom, dictionary: &mut Dictionary) -> Option<Self> {
        let relation = dictionary.relation(&signature(atom), atom.negated)?;
        let column = |it: &Expression| match it {
            Expression::Constant(term) => Some(Column::Constant(dictionary.value(term))),
            Expression::Variable(variable) => Some(Column::Variable(variable.index() as u8)),
            Expression::Wildcard => Some(Column::Wildcard),
            Expression::Apply(..) | Expression::Skolem(_) => None,
        };
        let columns = atom.columns.iter().map(column).collect::<Option<_>>()?;
        (!atom.windowed).then_some(Self { relation, columns })
    }

    pub fn goal(&self, values: &Bindings) -> Goal {
        let value = |column: &Column| match *column {
            Column::Constant(value) => value,
            Column::Variable(variable) => values[usize::from(variable)],
            Column::Wildcard => UNKNOWN,
        };
        Goal { relation: self.relation, arguments: dictionary::row(self.columns.iter().map(value)) }
    }

    /// Unifies the atom with a row, and returns the extended bindings if they match.
    pub fn unify(&self, row: &Row, mut values: Bindings) -> Option<Bindings> {
        for (&column, &value) in self.columns.iter().zip(row).filter(|it| *it.1 != UNKNOWN) {
            let own = match column {
                Column::Constant(constant) => constant,
                Column::Variable(variable) => {
                    std::mem::replace(&mut values[usize::from(variable)], value)
                }
                Column::Wildcard => UNKNOWN,
            };
            if own != UNKNOWN && own != value {
                return None;
            }
        }
        Some(values)
    }
}

pub enum PremisePlan {
    /// `is_repeated` says that another premise has the same predicate.
    Match {
        atom: AtomPlan,
        is_repeated: bool,
    },
    Absence(AtomPlan),
    /// A comparison or a test.
    Guard,
    /// The literal is declined if an instance gets as far as this premise.
    Unsupported,
}

impl PremisePlan {
    fn of(premise: &Premise, rule: &Rule, dictionary: &mut Dictionary) -> Self {
        let supported = match premise {
            Premise::Holds(atom) => {
                let atoms = rule.body.iter().filter_map(Premise::atom);
                let is_repeated = atoms.filter(|it| it.predicate == atom.predicate).count() > 1;
                AtomPlan::of(atom, dictionary).map(|atom| Self::Match { atom, is_repeated })
            }
            Premise::Unless(atom) => AtomPlan::of(atom, dictionary).map(Self::Absence),
            Premise::Compare(..) | Premise::Test(_) => Some(Self::Guard),
            Premise::UnlessOrDenied(_)
            | Premise::Bind(..)
            | Premise::Clock(_)
            | Premise::Or(_)
            | Premise::UnlessAll(_)
            | Premise::Aggregate(_) => None,
        };
        supported.unwrap_or(Self::Unsupported)
    }
}

pub struct RulePlan {
    pub id: StatementId,
    pub kind: RuleKind,
    pub head: AtomPlan,
    body: Vec<PremisePlan>,
    /// Whether an instance could be dropped because an expression has no value.
    pub can_lack_value: bool,
}

fn can_lack_value(premise: &Premise) -> bool {
    let is_total =
        matches!(premise, Premise::Compare(Comparison::Equal | Comparison::NotEqual, ..))
            || premise.atom().is_some();
    !is_total || premise.expressions().iter().any(|it| matches!(it, Expression::Apply(..)))
}

impl RulePlan {
    /// Returns `None` if the rule is too large, or its head is not supported.
    pub fn of(id: StatementId, rule: &Rule, dictionary: &mut Dictionary) -> Option<Self> {
        if rule.variables.len() > MAX_VARIABLES || rule.body.len() >= u64::BITS as usize {
            return None;
        }
        Some(Self {
            id,
            kind: rule.kind,
            head: AtomPlan::of(rule.head.as_ref()?, dictionary)?,
            body: rule.body.iter().map(|it| PremisePlan::of(it, rule, dictionary)).collect(),
            can_lack_value: rule.body.iter().any(can_lack_value),
        })
    }

    /// The strongest verdict that an instance can have.
    pub fn strongest(&self) -> Verdict {
        if self.kind == RuleKind::Strict { Verdict::Definite } else { Verdict::Defeasible }
    }

    pub fn whole_body(&self) -> Positions {
        Positions((1 << self.body.len()) - 1)
    }

    /// The premises at these positions, each with its position.
    pub fn premises(&self, positions: Positions) -> impl Iterator<Item = (usize, &PremisePlan)> {
        self.body.iter().enumerate().filter(move |it| positions.contains(it.0))
    }
}
