//! The variables of one rule: their names, their uses, and which of them are times.

use std::cell::LazyCell;

use hashbrown::HashMap;
use hashbrown::HashSet;

use super::parsed_premise::ParsedPremise;
use crate::syntax::report::Report;
use crate::syntax::spl::lexer::{Form, Keyword};
use crate::theory::{Dataflow, Expression, Order, Position, Premise, Symbol, Variable};

/// Information about one variable. A window variable has two entries, for its start and its end.
#[derive(Clone)]
struct VariableInfo {
    /// The name in the source, which both ends of a window share.
    name: Symbol,
    suffix: &'static str,
    first_use: Option<Position>,
    used_again: bool,
    is_time: bool,
    /// Whether the text so far has used the variable as a bound of a window.
    is_bound: bool,
}

/// The variables of the rule that is being parsed. The value is reused from rule to rule.
#[derive(Default)]
pub(crate) struct RuleScope {
    variables: Vec<VariableInfo>,
    by_name: HashMap<Symbol, Variable>,
}

impl RuleScope {
    /// Starts a rule by finding its window variables, which may be used before their `during`.
    pub fn enter(&mut self, rule: Form<'_>) {
        self.variables.clear();
        self.by_name.clear();
        if !rule.0.iter().any(|node| node.text.starts_with('?')) {
            return;
        }
        for (keyword, rest) in rule.descendants().filter_map(Form::call) {
            if let Some([_, whole]) = rest.exactly()
                && let Some(name) = whole.variable()
                && Keyword::of(keyword) == Some(Keyword::During)
            {
                self.declare(name, &[".start", ".end"]);
            }
        }
    }

    fn declare(&mut self, name: &str, suffixes: &[&'static str]) -> Variable {
        *self.by_name.entry(Symbol::new(name)).or_insert_with_key(|name| {
            let first = Variable(self.variables.len() as u32);
            self.variables.extend(suffixes.iter().map(|suffix| VariableInfo {
                name: name.clone(),
                suffix,
                first_use: None,
                used_again: false,
                is_time: !suffix.is_empty(),
                is_bound: false,
            }));
            first
        })
    }

    pub fn is_empty(&self) -> bool {
        self.variables.is_empty()
    }

    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    pub fn is_window(&self, form: Form<'_>) -> bool {
        let variable = form.variable().and_then(|name| self.by_name.get(&Symbol::new(name)));
        variable.is_some_and(|variable| !self.variables[variable.index()].suffix.is_empty())
    }

    /// Records an occurrence of a variable. For a window variable, returns the variable of its
    /// start.
    pub fn mention(&mut self, form: Form<'_>) -> Variable {
        let variable = self.declare(form.text(), &[""]);
        let info = &mut self.variables[variable.index()];
        info.used_again = info.first_use.is_some();
        info.first_use.get_or_insert(form.position());
        variable
    }

    pub fn mention_window(&mut self, form: Form<'_>) -> [Variable; 2] {
        let start = self.mention(form);
        [start, Variable(start.0 + 1)]
    }

    pub fn names(&self) -> Box<[Symbol]> {
        let name = |info: &VariableInfo| Symbol::new(&[info.name.as_str(), info.suffix].concat());
        self.variables.iter().map(name).collect()
    }

    /// Creates a distinct variable with the same name.
    pub fn copy(&mut self, variable: Variable) -> Variable {
        self.variables.push(self.variables[variable.index()].clone());
        Variable(self.variables.len() as u32 - 1)
    }

    pub fn name(&self, variable: Variable) -> &str {
        &self.variables[variable.index()].name
    }

    pub fn first_use(&self, variable: Variable) -> Option<Position> {
        self.variables[variable.index()].first_use
    }

    pub fn note_bound(&mut self, variable: Variable) {
        self.variables[variable.index()].is_bound = true;
    }

    pub fn is_bound(&self, expression: &Expression) -> bool {
        matches!(expression, Expression::Variable(variable) if self.variables[variable.index()].is_bound)
    }

    pub fn is_time(&self, expression: &Expression) -> bool {
        matches!(expression, Expression::Variable(variable) if self.variables[variable.index()].is_time)
    }

    /// Finds the variables that hold times, and makes comparisons with them use [`Order::Time`].
    pub fn order_times(&mut self, body: &mut [ParsedPremise]) {
        // Two passes are needed, because a `bind` may copy a variable that only a later premise
        // shows to be a time.
        for written in body.iter().chain(&*body) {
            written.walk(&mut |inner| self.note_times(&inner.premise));
        }
        for written in body {
            written.walk_mut(&mut |inner| {
                if let Premise::Compare(_, order, sides) = &mut inner.premise
                    && sides.iter().any(|side| self.is_time(side))
                {
                    *order = Order::Time;
                }
            });
        }
    }

    fn note_times(&mut self, premise: &Premise) {
        match premise.dataflow() {
            Dataflow::Match(atom) => {
                for bound in &atom.columns[atom.arity()..] {
                    if let Expression::Variable(variable) = bound {
                        self.variables[variable.index()].is_time = true;
                    }
                }
            }
            Dataflow::Assignment(target, value) => {
                self.variables[target.index()].is_time |= self.is_time(value);
            }
            Dataflow::Absence(_)
            | Dataflow::Filter(_)
            | Dataflow::Or(_)
            | Dataflow::UnlessAll(_)
            | Dataflow::Aggregate(_) => {}
        }
    }

    pub fn warn_of_single_uses(&self, report: &mut Report) {
        for info in self.variables.iter().filter(|info| !info.used_again) {
            if let Some(position) = info.first_use.filter(|_| !info.name.starts_with("?_")) {
                report.single_uses.push((position, info.name.clone()));
            }
        }
    }
}

/// Warns of the symbol `u` in a rule that has a variable `?u`.
pub(crate) fn warn_of_bare_names(rule: Form<'_>, scope: &RuleScope, report: &mut Report) {
    let mut variable = String::new();
    for (name, arguments) in rule.descendants().skip(1).filter_map(Form::call) {
        // The arguments of these forms are predicates, operations and units, not values.
        let holds_no_values = name.starts_with("date-")
            || Keyword::of(name).is_some_and(|it| !it.is_reserved() && it != Keyword::Modal);
        // In `(attribute ?x age ?age)` the symbol deliberately labels the variable next to it.
        let beside = LazyCell::new(|| arguments.filter_map(Form::variable).collect::<HashSet<_>>());
        for argument in arguments.filter(|_| !holds_no_values) {
            let Some(word) = argument.word().filter(|it| it.starts_with(char::is_alphabetic))
            else {
                continue;
            };
            variable.clear();
            variable.extend(["?", word]);
            if scope.has(&variable) && !beside.contains(variable.as_str()) {
                let message =
                    format!("{argument} is a symbol, but the rule has a variable `{variable}`");
                let hint = format!("write `{variable}`, or `\"{word}\"` if the symbol is meant");
                report.warn(argument.position(), "bare-variable", message, hint);
            }
        }
    }
}
