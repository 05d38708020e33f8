//! Terms that depend on the input document, and their comparison.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use hashbrown::HashMap;
use jiff::civil::Date;
use num_bigint::BigInt;

use super::formula::{FALSE, Formula, Formulas, TRUE, truth};
use crate::theory::{
    ArgumentSort, Comparison, Magnitude, Number, Operator, Order, Symbol, Term, compare,
};

/// The day with the number 0.
pub(super) const FIRST_DAY: Date = Date::constant(2000, 1, 1);

/// These limits bound the time and the memory of one encoding.
const MAX_STEPS: usize = 50_000_000;
const MAX_FORMULAS: usize = 2_000_000;

/// The number `units × 10^-scale`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Numeric {
    pub units: Formula,
    pub scale: u32,
    /// The absolute value is at most this.
    pub bound: u128,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Value {
    Constant(Term),
    /// The one constant whose condition holds.
    Choice(Rc<[(Formula, Term)]>),
    Number(Numeric),
    /// A symbol, as its index in [`Encoding::symbols`]. Every other integer stands for a different
    /// symbol that no rule or fact mentions.
    Symbol(Formula),
    /// A date, as days since [`FIRST_DAY`].
    Date(Formula),
    /// A wildcard, which equals every value.
    Any,
}

/// The result of an expression under some condition.
#[derive(Clone)]
pub(super) enum Outcome {
    Value(Value),
    /// The engine would drop the instance.
    NoValue,
    /// The encoding cannot express the result. The text names the construct.
    Unsupported(String),
}

/// Outcomes with their conditions, of which no two hold together.
pub(super) type Cases = Vec<(Formula, Outcome)>;

pub(super) fn power_of_ten(exponent: u32) -> BigInt {
    BigInt::from(10).pow(exponent)
}

pub(super) fn day_number(date: Date) -> i64 {
    date.duration_since(FIRST_DAY).as_hours() / 24
}

/// The formulas of one check, and the record of where they are not exact.
#[derive(Default)]
pub(super) struct Encoding {
    pub formulas: Formulas,
    pub symbols: RefCell<HashMap<Symbol, usize>>,
    /// Names the rule that is being encoded.
    pub place: RefCell<String>,
    /// For each reason, the condition under which the formulas may disagree with the engine.
    pub gaps: RefCell<BTreeMap<String, Formula>>,
    /// The results that the engine might round, or that might overflow.
    pub oversized: RefCell<Vec<Formula>>,
    /// The first rule that multiplies two unknown numbers, on which a solver may give up.
    pub nonlinear: RefCell<Option<String>>,
    /// The variables that stand for tests on text, by function and operands. Each may be true or
    /// false, which covers all real documents and some impossible ones.
    pub text_tests: RefCell<HashMap<(Operator, Vec<Value>), Formula>>,
    /// Names the first rule with such a test.
    pub approximation: RefCell<Option<String>>,
    steps: Cell<usize>,
}

impl Encoding {
    /// Records that the current rule uses a construct that is not encoded, if `condition` holds.
    pub fn note_gap(&self, condition: Formula, construct: &str) {
        if condition != FALSE {
            let reason = format!("{} uses {construct}", self.place.borrow());
            let mut gaps = self.gaps.borrow_mut();
            let known = gaps.entry(reason).or_insert(FALSE);
            *known = self.formulas.or(*known, condition);
        }
    }

    /// The condition under which the formulas so far may disagree with the engine.
    pub fn any_gap(&self) -> Formula {
        self.formulas.any(self.gaps.borrow().values().copied())
    }

    /// Counts work. Returns `false`, and records a gap, once the encoding is too large.
    pub fn spend(&self, steps: usize) -> bool {
        if self.steps.get() > MAX_STEPS {
            return false;
        }
        self.steps.set(self.steps.get().saturating_add(steps));
        if self.steps.get() > MAX_STEPS || self.formulas.count() > MAX_FORMULAS {
            self.steps.set(usize::MAX);
            self.note_gap(TRUE, "more combinations of values than a proof can hold");
        }
        self.steps.get() <= MAX_STEPS
    }

    /// The value as a number, if it is one.
    pub fn numeric(&self, value: &Value) -> Option<Numeric> {
        match value {
            Value::Number(number) => Some(*number),
            Value::Constant(Term::Number(number)) => {
                let Magnitude { digits, exponent } = number.magnitude();
                let scale = exponent.min(0).unsigned_abs();
                let units = digits * power_of_ten(exponent.max(0).unsigned_abs());
                let ceiling: BigInt =
                    (units.magnitude() + power_of_ten(scale).magnitude() - 1_u8).into();
                let bound = u128::try_from(ceiling / power_of_ten(scale)).unwrap_or(u128::MAX);
                Some(Numeric { units: self.formulas.integer(units), scale, bound })
            }
            _ => None,
        }
    }

    /// The units of both numbers at their common scale.
    pub fn aligned(&self, left: Numeric, right: Numeric) -> [Formula; 2] {
        let scale = left.scale.max(right.scale);
        [left, right].map(|it| self.formulas.times(it.units, power_of_ten(scale - it.scale)))
    }

    /// The value as a day number, if it is a date.
    pub fn day(&self, value: &Value) -> Option<Formula> {
        match value {
            Value::Date(day) => Some(*day),
            Value::Constant(term @ Term::Symbol(text)) if ArgumentSort::Date.admits(term) => {
                Some(self.formulas.integer(day_number(text.parse().ok()?)))
            }
            _ => None,
        }
    }

    /// Two numbers or two dates, as integers that have the same order.
    pub fn ordinals(&self, left: &Value, right: &Value) -> Option<[Formula; 2]> {
        match self.numeric(left).zip(self.numeric(right)) {
            Some((left, right)) => Some(self.aligned(left, right)),
            None => Some([self.day(left)?, self.day(right)?]),
        }
    }

    pub fn equal(&self, left: &Value, right: &Value) -> Formula {
        let f = &self.formulas;
        match (left, right) {
            (Value::Any, _) | (_, Value::Any) => TRUE,
            (Value::Constant(left), Value::Constant(right)) => truth(left == right),
            _ if left == right => TRUE,
            (Value::Choice(cases), other) | (other, Value::Choice(cases)) => {
                self.spend(cases.len());
                let is_equal = |term: &Term| self.equal(&Value::Constant(term.clone()), other);
                f.any(cases.iter().map(|(condition, term)| f.and(*condition, is_equal(term))))
            }
            (Value::Symbol(left), Value::Symbol(right)) => f.equal(*left, *right),
            (Value::Symbol(index), Value::Constant(Term::Symbol(text)))
            | (Value::Constant(Term::Symbol(text)), Value::Symbol(index)) => {
                let mut symbols = self.symbols.borrow_mut();
                let next = symbols.len();
                f.equal(*index, f.integer(*symbols.entry(text.clone()).or_insert(next)))
            }
            (Value::Symbol(_), Value::Date(_)) | (Value::Date(_), Value::Symbol(_)) => {
                self.note_gap(TRUE, "a comparison of a `date` field with a `symbol` field");
                FALSE
            }
            _ => self.ordinals(left, right).map_or(FALSE, |[left, right]| f.equal(left, right)),
        }
    }

    pub fn equal_rows(&self, left: &[Value], right: &[Value]) -> Formula {
        let mut all = TRUE;
        for (left, right) in left.iter().zip(right) {
            if all != FALSE {
                all = self.formulas.and(all, self.equal(left, right));
            }
        }
        all
    }

    /// The condition under which a comparison holds. Neither value may be a [`Value::Choice`].
    pub fn compare(
        &self,
        (comparison, order): (Comparison, Order),
        left: &Value,
        right: &Value,
    ) -> Result<Formula, Outcome> {
        let f = &self.formulas;
        if let (Value::Constant(left), Value::Constant(right)) = (left, right) {
            return compare(comparison, order, left, right).map(truth).or(Err(Outcome::NoValue));
        }
        let ordinals = || match self.ordinals(left, right) {
            _ if order != Order::Natural => {
                Err(Outcome::Unsupported("the order of times or of gringo's terms".into()))
            }
            Some(both) => Ok(both),
            None if self.numeric(left).or(self.numeric(right)).is_some() => Err(Outcome::NoValue),
            None => Err(Outcome::Unsupported("the alphabetical order of an input".into())),
        };
        match comparison {
            Comparison::Equal => Ok(self.equal(left, right)),
            Comparison::NotEqual => Ok(f.not(self.equal(left, right))),
            Comparison::Less => ordinals().map(|[left, right]| f.less(left, right)),
            Comparison::LessOrEqual => ordinals().map(|[left, right]| f.at_most(left, right)),
            Comparison::Greater => ordinals().map(|[left, right]| f.less(right, left)),
            Comparison::GreaterOrEqual => ordinals().map(|[left, right]| f.at_most(right, left)),
        }
    }
}

impl Value {
    /// Whether the value may be a Float, whose arithmetic differs from that of an equal Decimal.
    pub fn may_be_float(&self) -> bool {
        let is_float = |term: &Term| matches!(term, Term::Number(Number::Float(_)));
        match self {
            Self::Constant(term) => is_float(term),
            Self::Choice(cases) => cases.iter().any(|it| is_float(&it.1)),
            Self::Number(_) | Self::Symbol(_) | Self::Date(_) | Self::Any => false,
        }
    }
}
