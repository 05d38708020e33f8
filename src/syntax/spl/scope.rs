//! The variables of one rule: where each gets its value, and what follows from that.

use hashbrown::HashMap;

use super::form::Form;
use super::report::{Read, Report};
use super::vocabulary::Keyword;
use crate::theory::{Atom, Expression, Inert, Order, Position, Premise, Symbol, Variable};

/// What is known of one variable. A window variable has two slots, its start and then its end.
struct Slot {
    /// As written, so the same for both ends of a window.
    name: Symbol,
    suffix: &'static str,
    first_use: Option<Position>,
    used_again: bool,
    is_time: bool,
    has_value: bool,
}

/// Reused from rule to rule.
#[derive(Default)]
pub(super) struct Scope {
    slots: Vec<Slot>,
    by_name: HashMap<Symbol, Variable>,
}

/// A premise as read, before its rule as a whole has settled what it means.
pub(super) struct Draft {
    pub premise: Premise,
    pub position: Position,
    /// Whether this is a `(not L)`, which stands as [`Premise::Unless`] for now.
    pub is_not: bool,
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
                has_value: false,
            }));
            first
        })
    }

    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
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

    /// Turns each `(not L)` with a variable that gets no value elsewhere into the premise `~L`.
    pub fn settle_negations(&mut self, body: &mut [Draft]) {
        body.iter().for_each(|draft| self.give_values(&draft.premise));
        // All are judged before any gives a value, so that their order cannot matter.
        for draft in body.iter_mut().filter(|draft| draft.is_not) {
            if let Premise::Unless(atom) = &draft.premise
                && self.first_without_value(&atom.columns).is_some()
            {
                draft.premise = Premise::Holds(Atom { negated: true, ..atom.clone() });
                draft.is_not = false;
            }
        }
        body.iter().for_each(|draft| self.give_values(&draft.premise));
    }

    fn give_values(&mut self, premise: &Premise) {
        match premise {
            Premise::Holds(atom) => {
                for (index, column) in atom.columns.iter().enumerate() {
                    if let Expression::Variable(variable) = column {
                        let slot = &mut self.slots[variable.index()];
                        slot.has_value = true;
                        slot.is_time |= index >= atom.arity();
                    }
                }
            }
            Premise::Bind(variable, value) => {
                let is_time = self.is_time(value);
                let slot = &mut self.slots[variable.index()];
                slot.has_value = true;
                slot.is_time |= is_time;
            }
            _ => {}
        }
    }

    fn is_time(&self, expression: &Expression) -> bool {
        matches!(expression, Expression::Variable(variable) if self.slots[variable.index()].is_time)
    }

    fn first_where(&self, expressions: &[Expression], test: fn(&Slot) -> bool) -> Option<Variable> {
        let mut first = None;
        for expression in expressions {
            expression.for_each_variable(&mut |variable| {
                first = first.or(test(&self.slots[variable.index()]).then_some(variable));
            });
        }
        first
    }

    fn first_without_value(&self, expressions: &[Expression]) -> Option<Variable> {
        self.first_where(expressions, |slot| !slot.has_value)
    }

    /// Refuses a head or an `unless` with a variable that gets no value.
    pub fn check_safety(
        &self,
        body: &[Draft],
        head: Option<(&Atom, Position)>,
        report: &mut Report,
    ) -> Read<()> {
        let absences = body.iter().filter_map(|draft| match &draft.premise {
            Premise::Unless(atom) => {
                Some((atom, draft.position, "`unless`", "write `_` to mean \"for no value\""))
            }
            _ => None,
        });
        let hint = "use it in a premise that must hold, or give it a value with `bind`";
        let head = head.map(|(atom, position)| (atom, position, "the head", hint));
        let mut outcome = Ok(());
        for (atom, position, place, hint) in absences.chain(head) {
            if let Some(variable) = self.first_without_value(&atom.columns) {
                let Slot { name, first_use, .. } = &self.slots[variable.index()];
                let message = format!("`{}` in {place} gets no value from a premise", &**name);
                let position = first_use.map_or(position, |first| first.max(position));
                outcome = Err(report.refuse(position, "unsafe-variable", message, hint));
            }
        }
        outcome
    }

    /// Makes the comparisons of times put `-inf` and `inf` at the ends.
    pub fn order_times(&self, body: &mut [Draft]) {
        for draft in body {
            if let Premise::Compare(_, order, sides) = &mut draft.premise
                && sides.iter().any(|side| self.is_time(side))
            {
                *order = Order::Time;
            }
        }
    }

    /// Reads the rule from left to right, and warns of the first thing that keeps it from firing.
    pub fn find_inertia(
        &mut self,
        body: &[Draft],
        head: Option<(&Atom, Position)>,
        report: &mut Report,
    ) -> Option<Inert> {
        self.slots.iter_mut().for_each(|slot| slot.has_value = false);
        let in_body = body.iter().find_map(|Draft { premise, position, .. }| {
            let inert = match premise {
                Premise::Holds(atom) => self.inertia_of_atom(atom, true),
                Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => {
                    self.inertia_of_atom(atom, false)
                }
                Premise::Bind(_, value) => self.inertia_of(value),
                _ => premise.expressions().iter().find_map(|side| self.inertia_of(side)),
            };
            self.give_values(premise);
            inert.zip(Some(*position))
        });
        let (inert, position) = in_body.or_else(|| {
            head.and_then(|(atom, position)| self.inertia_of_atom(atom, false).zip(Some(position)))
        })?;
        self.warn_of(inert, position, report);
        Some(inert)
    }

    fn inertia_of_atom(&mut self, atom: &Atom, gives_values: bool) -> Option<Inert> {
        atom.columns.iter().find_map(|column| match column {
            Expression::Variable(variable) => {
                self.slots[variable.index()].has_value |= gives_values;
                None
            }
            _ => self.inertia_of(column),
        })
    }

    fn inertia_of(&self, expression: &Expression) -> Option<Inert> {
        let time = match expression {
            Expression::Apply(_, operands) => self.first_where(operands, |slot| slot.is_time),
            _ => None,
        };
        let early = || self.first_without_value(std::slice::from_ref(expression));
        time.map(Inert::ComputesWithTime).or_else(|| early().map(Inert::UsedBeforeBound))
    }

    fn warn_of(&self, inert: Inert, position: Position, report: &mut Report) {
        let (variable, code, fault, hint) = match inert {
            Inert::UsedBeforeBound(variable) => (
                variable,
                "used-before-bound",
                "is used before it has a value",
                "arithmetic reads left to right: put the premise or `bind` that gives it first",
            ),
            Inert::ComputesWithTime(variable) => (
                variable,
                "REQ-006",
                "is a time, not a number",
                "compare times, or relate windows with `before`, `within` and the like",
            ),
        };
        let name = self.slots[variable.index()].name.as_str();
        report.warn(position, code, format!("`{name}` {fault}, so this rule never fires"), hint);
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
