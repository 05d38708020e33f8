//! Tracks whether a variable has a property in none, some or all of the cases of a rule's `or`s.
//! Enumerating the cases could take exponential time.

use smallvec::SmallVec;

use super::parsed_premise::ParsedPremise;
use crate::theory::{Expression, Premise, Variable};

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cases {
    #[default]
    None,
    Some,
    All,
}

/// For each variable, the cases in which it has some property, such as being mentioned or being
/// bound.
#[derive(Clone, Default)]
pub(crate) struct Coverage(SmallVec<[Cases; 16]>);

/// A function that records the variables that one premise covers. It is never called for an `or`.
pub(crate) type Cover = fn(&ParsedPremise, &mut Coverage);

impl Coverage {
    pub fn of(&self, variable: Variable) -> Cases {
        self.0.get(variable.index()).copied().unwrap_or_default()
    }

    pub fn raise(&mut self, variable: Variable, cases: Cases) {
        if self.0.len() <= variable.index() {
            self.0.resize(variable.index() + 1, Cases::None);
        }
        self.0[variable.index()] = cases.max(self.of(variable));
    }

    pub fn add(&mut self, variable: Variable) {
        self.raise(variable, Cases::All);
    }

    /// The variables that are covered in any case.
    pub fn variables(&self) -> impl Iterator<Item = Variable> {
        (0..self.0.len() as u32).map(Variable).filter(|&it| self.of(it) > Cases::None)
    }

    /// The first variable of these expressions that is covered in fewer cases than `wanted`.
    pub fn first_below(&self, wanted: Cases, expressions: &[Expression]) -> Option<Variable> {
        let mut first = None;
        for expression in expressions {
            expression.for_each_variable(&mut |variable| {
                first = first.or((self.of(variable) < wanted).then_some(variable));
            });
        }
        first
    }

    /// Adds what the cases of one `or` cover.
    pub fn add_either(&mut self, cases: &[Self]) {
        for variable in cases.iter().flat_map(Self::variables) {
            let least = cases.iter().map(|case| case.of(variable)).min().unwrap_or_default();
            self.raise(variable, least.max(Cases::Some));
        }
    }

    /// A copy of this coverage, extended by the premises of a conjunction.
    pub fn with<'a>(
        &self,
        body: impl IntoIterator<Item = &'a ParsedPremise>,
        cover: Cover,
    ) -> Self {
        let mut more = self.clone();
        for written in body {
            if let Premise::Or(_) = written.premise {
                let cases = written.parts.iter().map(|case| Self::default().with(case, cover));
                more.add_either(&cases.collect::<Vec<_>>());
            } else {
                cover(written, &mut more);
            }
        }
        more
    }

    /// A copy of this coverage, extended by all premises except the one at `index`.
    pub fn beside(&self, body: &[ParsedPremise], index: usize, cover: Cover) -> Self {
        self.with(body[..index].iter().chain(&body[index + 1..]), cover)
    }
}
