//! Classifies a recursion through aggregates by following its results through its clauses. The
//! class decides whether an update may continue from the previous result.

use hashbrown::HashMap;

use super::clause::{Aggregator, Clause, ClauseKind, Template};
use crate::engine::join::{Formula, Goal};
use crate::engine::model::Relation;
use crate::theory::{Aggregation, Comparison, Expression, Operator, Term, Variable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LoopKind {
    /// More rows only improve the results, and better results only give more or better rows, as in
    /// shortest paths and company control. The rounds reach the least fixpoint.
    Monotone,
    /// The results are only computed with, and never decide which literals exist, as in a bill of
    /// materials. On acyclic data such a loop has one fixpoint.
    Computing,
    General,
}

/// How a value may move from one round to the next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Trend {
    #[default]
    Fixed,
    Rises,
    Falls,
    Varies,
}

impl Trend {
    /// The trend of a value that follows both of these.
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Fixed, only) | (only, Self::Fixed) => only,
            _ if self == other => self,
            _ => Self::Varies,
        }
    }

    fn reversed(self) -> Self {
        match self {
            Self::Rises => Self::Falls,
            Self::Falls => Self::Rises,
            Self::Fixed | Self::Varies => self,
        }
    }

    /// The trend of an arbitrary function of this value.
    fn scrambled(self) -> Self {
        if self == Self::Fixed { self } else { Self::Varies }
    }

    fn of(expression: &Expression, variable: &impl Fn(Variable) -> Self) -> Self {
        let all = |operands: &[Expression]| {
            operands.iter().fold(Self::Fixed, |trend, it| trend.and(Self::of(it, variable)))
        };
        let is_positive = |it: &Expression| matches!(it, Expression::Constant(term @ Term::Number(_)) if *term > Term::integer(0));
        match expression {
            Expression::Constant(_) | Expression::Wildcard => Self::Fixed,
            Expression::Variable(it) => variable(*it),
            Expression::Skolem(it) => it
                .frontier
                .iter()
                .fold(Self::Fixed, |trend, &it| trend.and(variable(it)))
                .scrambled(),
            Expression::Apply(operator, operands) => match (operator, &operands[..]) {
                // Vadalog's `+` adds wherever an operand is a number.
                (
                    Operator::Add | Operator::AddOrJoin | Operator::Minimum | Operator::Maximum,
                    _,
                ) => all(operands),
                (Operator::Subtract, [_]) => all(operands).reversed(),
                (Operator::Subtract, [_, rest @ ..]) => {
                    all(&operands[..1]).and(all(rest).reversed())
                }
                (Operator::Multiply, [one, other]) if is_positive(one) || is_positive(other) => {
                    all(operands)
                }
                _ => all(operands).scrambled(),
            },
        }
    }
}

/// Returns the kind of the loop that has these clauses, and its relations that hold varying values.
pub fn classify(clauses: &[&Clause]) -> (LoopKind, Vec<Relation>) {
    let mut analysis = Analysis { clauses, ..Analysis::default() };
    loop {
        (analysis.has_changed, analysis.tests_values, analysis.may_regress) = (false, false, false);
        clauses.iter().for_each(|clause| analysis.visit(clause));
        if !analysis.has_changed {
            break;
        }
    }
    let kind = match (analysis.may_regress, analysis.tests_values) {
        (false, _) => LoopKind::Monotone,
        (true, false) => LoopKind::Computing,
        (true, true) => LoopKind::General,
    };
    (kind, analysis.columns.into_keys().collect())
}

fn is_copy(goal: &Goal, [target, source]: [Variable; 2]) -> bool {
    matches!(goal, Goal::Bind(to, Formula::Expression(Expression::Variable(from))) if (*to, *from) == (target, source))
}

#[derive(Default)]
struct Analysis<'a> {
    clauses: &'a [&'a Clause],
    /// The trend of each column, for the relations that have a column which is not fixed.
    columns: HashMap<Relation, Vec<Trend>>,
    has_changed: bool,
    /// Whether a varying value decides whether an instance exists.
    tests_values: bool,
    /// Whether a better result can remove an instance or make another result worse.
    may_regress: bool,
}

impl Analysis<'_> {
    fn column(&self, relation: Relation, index: usize) -> Trend {
        self.columns.get(&relation).map_or(Trend::Fixed, |it| it[index])
    }

    fn derive(&mut self, relation: Relation, trends: Vec<Trend>) {
        if trends.iter().any(|&it| it != Trend::Fixed) {
            let known = self.columns.entry(relation).or_insert(vec![Trend::Fixed; trends.len()]);
            for (known, new) in known.iter_mut().zip(trends) {
                self.has_changed |= known.and(new) != *known;
                *known = known.and(new);
            }
        }
    }

    /// Records a test that a value with this trend may stop passing, whichever way the value moves.
    fn test_equality(&mut self, trend: Trend) {
        self.tests_values |= trend != Trend::Fixed;
        self.may_regress |= trend != Trend::Fixed;
    }

    fn visit(&mut self, clause: &Clause) {
        match clause.kind() {
            ClauseKind::Template(template) => self.visit_template(clause.head(), template),
            ClauseKind::Aggregator(aggregator) => self.visit_aggregator(clause, aggregator),
            ClauseKind::Ground(..) | ClauseKind::Timer(_) | ClauseKind::Vacant => {
                if clause.body_literals().iter().any(|it| self.columns.contains_key(&it.relation)) {
                    self.test_equality(Trend::Varies);
                }
            }
        }
    }

    fn visit_template(&mut self, head: Relation, template: &Template) {
        let (goals, registers) = (template.body.goals(), template.body.registers());
        // A register with two sources of a value, or a constant and one source, is a test.
        let (mut trends, mut sources) =
            (vec![Trend::Fixed; registers.count()], vec![0; registers.count()]);
        goals.iter().flat_map(Goal::outputs).for_each(|it| sources[it.index()] += 1);
        // A `bind` may come before the goal that binds its operands.
        for goal in goals.iter().cycle().take(goals.len() * goals.len()) {
            for (index, register) in goal.outputs().iter().enumerate() {
                let trend = match goal {
                    Goal::Literal(_, subgoal) => self.column(subgoal.relation, index),
                    Goal::Bind(_, Formula::Expression(value)) => {
                        Trend::of(value, &|it| trends[it.index()])
                    }
                    Goal::Bind(_, Formula::Bound { .. })
                    | Goal::Compare(..)
                    | Goal::Condition(_) => Trend::Fixed,
                };
                trends[register.index()] = trends[register.index()].and(trend);
            }
        }
        let trend = |it: Variable| trends[it.index()];
        for goal in goals {
            match goal {
                Goal::Literal(test, subgoal) if !test.is_positive() => {
                    subgoal.columns.iter().for_each(|&it| self.test_equality(trend(it)));
                }
                Goal::Literal(..) | Goal::Bind(_, Formula::Expression(_)) => {
                    let is_test = |it: &&Variable| {
                        sources[it.index()] > 1 || registers.constant(**it).is_some()
                    };
                    goal.outputs()
                        .iter()
                        .filter(is_test)
                        .for_each(|&it| self.test_equality(trend(it)));
                }
                // The compiler repeats a `bind` of one variable to another as an equality.
                Goal::Compare(Comparison::Equal, _, sides)
                    if goals.iter().any(|it| is_copy(it, *sides)) => {}
                Goal::Compare(comparison, _, [left, right]) => {
                    let difference = trend(*left).and(trend(*right).reversed());
                    let safe = match comparison {
                        Comparison::Greater | Comparison::GreaterOrEqual => Trend::Rises,
                        Comparison::Less | Comparison::LessOrEqual => Trend::Falls,
                        Comparison::Equal | Comparison::NotEqual => Trend::Fixed,
                    };
                    self.tests_values |= difference != Trend::Fixed;
                    self.may_regress |= ![Trend::Fixed, safe].contains(&difference);
                }
                Goal::Bind(_, Formula::Bound { .. }) | Goal::Condition(_) => {
                    goal.for_each_input(&mut |it| self.test_equality(trend(it)));
                }
            }
        }
        self.derive(head, template.head.iter().map(|&it| trend(it)).collect());
    }

    fn visit_aggregator(&mut self, clause: &Clause, aggregator: &Aggregator) {
        let (rows, group) = (clause.body_literals()[0].relation, aggregator.aggregate.group.len());
        (0..group).for_each(|index| self.test_equality(self.column(rows, index)));
        let value = Trend::of(&aggregator.aggregate.value, &|variable| {
            let index = aggregator.columns.iter().position(|&it| it == variable);
            index.map_or(Trend::Fixed, |index| self.column(rows, index))
        });
        // Two rows that differ only in a varying column may merge, which lowers a sum or a count.
        let has_fixed_rows = !self.columns.contains_key(&rows);
        let result = match aggregator.aggregate.operation {
            Aggregation::Minimum => value.and(Trend::Falls),
            Aggregation::Maximum => value.and(Trend::Rises),
            Aggregation::CountDistinct => value.scrambled().and(Trend::Rises),
            Aggregation::Sum | Aggregation::Count if has_fixed_rows => Trend::Rises,
            Aggregation::Sum if self.copies_results(rows) => value.and(Trend::Rises),
            Aggregation::Sum | Aggregation::Count | Aggregation::Average => Trend::Varies,
        };
        self.may_regress |= result == Trend::Varies;
        self.derive(clause.head(), [vec![Trend::Fixed; group], vec![result]].concat());
    }

    /// Whether a relation has one row for each group of a nested aggregate, as the rows of
    /// Vadalog's contributors do. Such rows never merge.
    fn copies_results(&self, rows: Relation) -> bool {
        let deriving = |relation| self.clauses.iter().filter(move |it| it.head() == relation);
        let copies_all = |clause: &Clause| match (clause.template(), clause.body_literals()) {
            (Some(template), &[only]) => {
                template.body.goals().len() == 1
                    && template.columns(only).iter().all(|it| template.head.contains(it))
                    && deriving(only.relation).any(|it| it.aggregator().is_some())
            }
            _ => false,
        };
        deriving(rows).count() == 1 && deriving(rows).all(|it| copies_all(it))
    }
}
