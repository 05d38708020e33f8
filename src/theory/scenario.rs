//! A test that is written beside the rules.

use super::{Fact, Position, Rule, Symbol};

/// `(scenario NAME (at TIME) (given FACT)… (expect BODY)…)`.
#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub name: Symbol,
    pub position: Position,
    pub time: Option<i64>,
    pub facts: Vec<Fact>,
    /// Rules without a head, whose bodies must be met.
    pub expectations: Vec<Rule>,
}
