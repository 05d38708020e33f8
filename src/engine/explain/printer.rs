//! Prints the rules and premises of an explanation, and truncates long texts.

use crate::syntax::{expression_text, head_text, premise_text};
use crate::theory::{DisabledReason, Premise, Rule, Symbol, Term, Variable};

const LONGEST_TEXT: usize = 4096;
/// Values have a lower limit than texts, because a premise may repeat a value many times.
const LONGEST_VALUE: usize = 256;

pub(super) fn shortened(text: String) -> String {
    shortened_to(text, LONGEST_TEXT)
}

fn shortened_to(mut text: String, length: usize) -> String {
    if text.len() > length {
        text.truncate(text.floor_char_boundary(length));
        text.push('…');
        text.shrink_to_fit();
    }
    text
}

pub(super) fn names(rule: &Rule) -> Vec<String> {
    rule.variables.iter().map(in_spl).collect()
}

/// Without its `?`, a Datalog variable would read as a symbol.
fn in_spl(name: &Symbol) -> String {
    match name.starts_with('?') || name.as_str() == "_" {
        true => name.as_str().to_owned(),
        false => format!("?{}", name.as_str()),
    }
}

/// Prints the parts of a rule with the values that its variables have so far.
pub(super) struct RulePrinter<'a> {
    rule: &'a Rule,
    /// For each variable, its value or else its name.
    texts: Vec<String>,
}

impl<'a> RulePrinter<'a> {
    pub fn new(rule: &'a Rule, values: &[Option<Term>]) -> Self {
        let text = |(name, value): (String, &Option<Term>)| {
            value.as_ref().map_or(name, |value| shortened_to(value.to_string(), LONGEST_VALUE))
        };
        Self { rule, texts: names(rule).into_iter().zip(values).map(text).collect() }
    }

    /// The target of a `bind` or an aggregate keeps its name, since `(bind 6 (* 2 3))` is no SPL.
    pub fn premise(&self, premise: &Premise) -> String {
        let name = |target: Variable| in_spl(&self.rule.variables[target.index()]);
        match premise {
            Premise::Bind(target, value) => {
                format!("(bind {} {})", name(*target), expression_text(value, &self.texts))
            }
            Premise::Aggregate(aggregate) => {
                let mut texts = self.texts.clone();
                texts[aggregate.result.index()] = name(aggregate.result);
                premise_text(premise, &texts)
            }
            Premise::Holds(_)
            | Premise::Unless(_)
            | Premise::UnlessOrDenied(_)
            | Premise::Compare(..)
            | Premise::Test(_)
            | Premise::Clock(_)
            | Premise::Or(_)
            | Premise::UnlessAll(_) => premise_text(premise, &self.texts),
        }
    }

    pub fn head(&self) -> String {
        let text = |head| head_text(head, &self.texts);
        self.rule.head.as_ref().map(text).unwrap_or_default()
    }

    pub fn inert_cause(&self, inert: DisabledReason) -> String {
        let (variable, cause) = match inert {
            DisabledReason::UsedBeforeBound(variable) => {
                (variable, "is used before it has a value")
            }
            DisabledReason::ComputesWithTime(variable) => (variable, "is a time, not a number"),
        };
        // A slice also disables the rules that it holds only for their priorities, and those may have
        // no variable. An explanation that reaches one is repeated on a larger slice.
        let name = self.rule.variables.get(variable.index()).map_or("a variable", Symbol::as_str);
        format!("{name} {cause}")
    }
}
