//! The variables of one rule: their names, their uses, and which of them are times.

use hashbrown::HashMap;

use super::form::Form;
use super::report::Report;
use super::vocabulary::Keyword;
use super::written::WrittenPremise;
use crate::theory::{Expression, Order, Position, Premise, Symbol, Variable};

/// What is known of one variable. A window variable has two slots, its start and then its end.
#[derive(Clone)]
struct Slot {
    /// As written, so the same for both ends of a window.
    name: Symbol,
    suffix: &'static str,
    first_use: Option<Position>,
    used_again: bool,
    is_time: bool,
}

/// Reused from rule to rule.
#[derive(Default)]
pub(super) struct Scope {
    slots: Vec<Slot>,
    by_name: HashMap<Symbol, Variable>,
}

impl Scope {
    /// Starts a rule by finding its window variables, which may be used before their `during`.
    pub fn enter(&mut self, rule: Form<'_>) {
        self.slots.clear();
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
            let first = Variable(self.slots.len() as u32);
            self.slots.extend(suffixes.iter().map(|suffix| Slot {
                name: name.clone(),
                suffix,
                first_use: None,
                used_again: false,
                is_time: !suffix.is_empty(),
            }));
            first
        })
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    pub fn is_window(&self, form: Form<'_>) -> bool {
        let variable = form.variable().and_then(|name| self.by_name.get(&Symbol::new(name)));
        variable.is_some_and(|variable| !self.slots[variable.index()].suffix.is_empty())
    }

    /// Notes a use of a variable. For a window variable, gives its start.
    pub fn mention(&mut self, form: Form<'_>) -> Variable {
        let variable = self.declare(form.text(), &[""]);
        let slot = &mut self.slots[variable.index()];
        slot.used_again = slot.first_use.is_some();
        slot.first_use.get_or_insert(form.position());
        variable
    }

    pub fn mention_window(&mut self, form: Form<'_>) -> [Variable; 2] {
        let start = self.mention(form);
        [start, Variable(start.0 + 1)]
    }

    pub fn names(&self) -> Box<[Symbol]> {
        let name = |slot: &Slot| Symbol::new(&[slot.name.as_str(), slot.suffix].concat());
        self.slots.iter().map(name).collect()
    }

    /// Another variable of the same name.
    pub fn copy(&mut self, variable: Variable) -> Variable {
        self.slots.push(self.slots[variable.index()].clone());
        Variable(self.slots.len() as u32 - 1)
    }

    pub fn name(&self, variable: Variable) -> &str {
        &self.slots[variable.index()].name
    }

    pub fn first_use(&self, variable: Variable) -> Option<Position> {
        self.slots[variable.index()].first_use
    }

    pub fn is_time(&self, expression: &Expression) -> bool {
        matches!(expression, Expression::Variable(variable) if self.slots[variable.index()].is_time)
    }

    /// Finds the times, and makes their comparisons put `-inf` and `inf` at the ends.
    pub fn order_times(&mut self, body: &mut [WrittenPremise]) {
        // A `bind` may copy a variable that only a later premise shows to be a time.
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
        match premise {
            Premise::Holds(atom) => {
                for bound in &atom.columns[atom.arity()..] {
                    if let Expression::Variable(variable) = bound {
                        self.slots[variable.index()].is_time = true;
                    }
                }
            }
            Premise::Bind(target, value) if self.is_time(value) => {
                self.slots[target.index()].is_time = true;
            }
            _ => {}
        }
    }

    pub fn warn_of_single_uses(&self, report: &mut Report) {
        for slot in self.slots.iter().filter(|slot| !slot.used_again) {
            if let Some(position) = slot.first_use.filter(|_| !slot.name.starts_with("?_")) {
                let message = format!("`{}` is used only once", slot.name.as_str());
                let hint = "check its spelling, or write `_` if any value will do";
                report.warn(position, "single-use", message, hint);
            }
        }
    }
}
