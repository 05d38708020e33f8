//! A conjunction compiled down to registers and relations.
//!
//! Variables, constants, wildcards and the results of expressions all live in registers, so a literal
//! is a relation and a register for each column. A rule's variables are the first registers.

use crate::engine::model::{Relation, Terms, Value};
use crate::theory::{Atom, Comparison, Condition, Expression, Order, Variable};

/// A relation, and a register for each of its columns.
#[derive(Clone, Debug)]
pub struct Subgoal {
    pub relation: Relation,
    pub columns: Box<[Variable]>,
}

/// How a body tests a literal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LiteralTest {
    Holds,
    /// The literal only supplies values. Any atom that joins can see satisfies the test in full.
    Relevant,
    /// As `Relevant`, but supplies the groups for which an aggregate is computed on demand. A
    /// group's result does not depend on who requested it, so this test is not a dependency.
    Asked,
    Absent,
    /// The opposite of the literal in the next test. If this atom is definite, the next test is
    /// satisfied definitely.
    Denied,
}

impl LiteralTest {
    pub fn is_positive(self) -> bool {
        matches!(self, Self::Holds | Self::Relevant | Self::Asked)
    }
}

/// What a `bind` goal computes.
#[derive(Clone, Debug)]
pub enum Formula {
    Expression(Expression),
    /// The start or the end of a window. It has no value unless the two registers form a valid
    /// window.
    Bound {
        window: [Variable; 2],
        is_end: bool,
    },
}

/// One step of a flat body. A new variant must be scheduled in `plan.rs` and evaluated in
/// `search.rs`.
#[derive(Clone, Debug)]
pub enum Goal {
    /// The join matches only positive literals, and leaves absence tests to its caller.
    Literal(LiteralTest, Subgoal),
    Bind(Variable, Formula),
    Compare(Comparison, Order, [Variable; 2]),
    Condition(Box<Condition>),
}

impl Goal {
    pub fn positive(&self) -> Option<&Subgoal> {
        match self {
            Self::Literal(test, subgoal) if test.is_positive() => Some(subgoal),
            Self::Literal(..) | Self::Bind(..) | Self::Compare(..) | Self::Condition(_) => None,
        }
    }

    /// Returns the registers that the goal can bind.
    pub fn outputs(&self) -> &[Variable] {
        match self {
            Self::Bind(target, _) => std::slice::from_ref(target),
            Self::Literal(test, subgoal) if test.is_positive() => &subgoal.columns,
            Self::Literal(..) | Self::Compare(..) | Self::Condition(_) => &[],
        }
    }

    /// Visits the registers that must be bound before the goal is evaluated.
    pub fn for_each_input(&self, visit: &mut impl FnMut(Variable)) {
        match self {
            Self::Literal(..) => {}
            Self::Bind(_, Formula::Expression(value)) => value.for_each_variable(visit),
            Self::Bind(_, Formula::Bound { window: sides, .. }) | Self::Compare(_, _, sides) => {
                sides.iter().copied().for_each(visit);
            }
            Self::Condition(condition) => condition.for_each_variable(visit),
        }
    }

    pub fn all_inputs(&self, test: impl Fn(Variable) -> bool) -> bool {
        let mut all = true;
        self.for_each_input(&mut |input| all &= test(input));
        all
    }

    pub fn for_each_register(&self, visit: &mut impl FnMut(Variable)) {
        self.for_each_input(visit);
        match self {
            Self::Literal(_, subgoal) => subgoal.columns.iter().copied().for_each(visit),
            Self::Bind(target, _) => visit(*target),
            Self::Compare(..) | Self::Condition(_) => {}
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum RegisterKind {
    Variable,
    Wildcard,
    Constant(Value),
}

/// The registers of a rule. Each holds a variable, a wildcard or a constant.
#[derive(Clone, Default)]
pub struct Registers(Vec<RegisterKind>);

impl Registers {
    pub fn for_variables(count: usize) -> Self {
        Self(vec![RegisterKind::Variable; count])
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    fn add(&mut self, kind: RegisterKind) -> Variable {
        self.0.push(kind);
        Variable(self.0.len() as u32 - 1)
    }

    pub fn add_variable(&mut self) -> Variable {
        self.add(RegisterKind::Variable)
    }

    pub fn add_constant(&mut self, value: Value) -> Variable {
        self.add(RegisterKind::Constant(value))
    }

    pub fn fix(&mut self, variable: Variable, value: Value) {
        self.0[variable.index()] = RegisterKind::Constant(value);
    }

    pub fn constant(&self, register: Variable) -> Option<Value> {
        match self.0[register.index()] {
            RegisterKind::Constant(value) => Some(value),
            _ => None,
        }
    }

    pub fn is_wildcard(&self, register: Variable) -> bool {
        self.0[register.index()] == RegisterKind::Wildcard
    }

    /// Turns a wildcard into a variable, so that its different values give different results.
    pub fn name(&mut self, register: Variable) {
        if self.is_wildcard(register) {
            self.0[register.index()] = RegisterKind::Variable;
        }
    }

    /// Returns the register for an expression, and adds a goal if the expression has to be
    /// computed.
    pub fn of(
        &mut self,
        value: &Expression,
        goals: &mut Vec<Goal>,
        terms: &mut impl Terms,
    ) -> Variable {
        match value {
            Expression::Variable(variable) => *variable,
            Expression::Wildcard => self.add(RegisterKind::Wildcard),
            Expression::Constant(term) => self.add_constant(terms.intern(term)),
            Expression::Apply(..) | Expression::Skolem(_) => {
                self.computed(Formula::Expression(value.clone()), goals)
            }
        }
    }

    fn computed(&mut self, formula: Formula, goals: &mut Vec<Goal>) -> Variable {
        let register = self.add_variable();
        goals.push(Goal::Bind(register, formula));
        register
    }

    pub fn columns(
        &mut self,
        atom: &Atom,
        goals: &mut Vec<Goal>,
        terms: &mut impl Terms,
    ) -> Box<[Variable]> {
        atom.columns.iter().map(|column| self.of(column, goals, terms)).collect()
    }

    /// As [`Registers::columns`], but also adds goals that validate the head's window.
    pub fn head(
        &mut self,
        atom: &Atom,
        goals: &mut Vec<Goal>,
        terms: &mut impl Terms,
    ) -> Box<[Variable]> {
        let mut columns = self.columns(atom, goals, terms);
        if let Some(bounds) = columns.last_chunk_mut::<2>().filter(|_| atom.windowed) {
            let window = *bounds;
            *bounds =
                [false, true].map(|is_end| self.computed(Formula::Bound { window, is_end }, goals));
        }
        columns
    }
}

/// Where a register's value, and with it a number's spelling, comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binder {
    Constant,
    Goal(usize),
    Nothing,
}

/// Returns, for each register, the leftmost goal that can bind it.
pub fn binders(registers: &Registers, goals: &[Goal]) -> Vec<Binder> {
    let initial = |kind: &RegisterKind| match kind {
        RegisterKind::Constant(_) => Binder::Constant,
        _ => Binder::Nothing,
    };
    let mut binders: Vec<_> = registers.0.iter().map(initial).collect();
    let mut waiting: Vec<_> = (0..goals.len()).collect();
    loop {
        let before = waiting.len();
        waiting.retain(|&index| {
            let is_ready = goals[index].all_inputs(|it| binders[it.index()] != Binder::Nothing);
            for output in goals[index].outputs().iter().filter(|_| is_ready) {
                if binders[output.index()] == Binder::Nothing {
                    binders[output.index()] = Binder::Goal(index);
                }
            }
            !is_ready
        });
        if waiting.is_empty() || waiting.len() == before {
            return binders;
        }
    }
}

/// A safe conjunction of goals: in some order, every goal has its inputs bound.
pub struct Body {
    registers: Registers,
    /// The initial registers of a join, in which only the constants have values.
    initial: Box<[Value]>,
    binders: Vec<Binder>,
    goals: Vec<Goal>,
    computes: bool,
}

impl Body {
    /// Returns `None` if a goal needs a value that no goal binds.
    pub fn new(registers: Registers, goals: Vec<Goal>) -> Option<Self> {
        let binders = binders(&registers, &goals);
        let is_safe = |goal: &Goal| goal.all_inputs(|it| binders[it.index()] != Binder::Nothing);
        let all = (0..registers.count() as u32).map(Variable);
        let initial = all.map(|it| registers.constant(it).unwrap_or(Value::NONE)).collect();
        let computes = goals.iter().any(|goal| matches!(goal, Goal::Bind(..)));
        goals.iter().all(is_safe).then_some(Self { registers, initial, binders, goals, computes })
    }

    /// Whether the body can compute a value that is in no table.
    pub fn computes(&self) -> bool {
        self.computes
    }

    pub fn goals(&self) -> &[Goal] {
        &self.goals
    }

    pub fn registers(&self) -> &Registers {
        &self.registers
    }

    pub fn initial(&self) -> &[Value] {
        &self.initial
    }

    pub fn binder(&self, register: Variable) -> Binder {
        self.binders[register.index()]
    }
}
