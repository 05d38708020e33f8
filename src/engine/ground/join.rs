//! Runs a plan by backtracking. It only records what it finds, so a join that is stopped leaves nothing.

use super::catalog::Catalog;
use super::meter::{Limit, Meter};
use super::plan::{Access, Action, Lookup, Step};
use super::template::{Atom, Item, Register, Template};
use super::{Dictionary, Relation, RuleId, Value};
use crate::engine::ids::{make_room, push, recycle};
use crate::engine::solve::{Flags, Graph, NodeId};
use crate::theory::{Comparison, Order};

/// Instances that were found and are still to be added, in flat buffers.
#[derive(Default)]
pub(super) struct Matches {
    pub rules: Vec<RuleId>,
    /// For each instance, the literals that met its positive premises.
    pub nodes: Vec<NodeId>,
    /// For each instance, its other premises and then its head, with where their columns start.
    pub atoms: Vec<(Relation, usize)>,
    pub values: Vec<Value>,
}

/// A place in each buffer of [`Matches`].
#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    pub rules: usize,
    pub nodes: usize,
    pub atoms: usize,
    pub values: usize,
}

impl Matches {
    pub fn end(&self) -> Mark {
        let Self { rules, nodes, atoms, values } = self;
        Mark { rules: rules.len(), nodes: nodes.len(), atoms: atoms.len(), values: values.len() }
    }

    pub fn truncate(&mut self, end: Mark) {
        self.rules.truncate(end.rules);
        self.nodes.truncate(end.nodes);
        self.atoms.truncate(end.atoms);
        self.values.truncate(end.values);
    }

    pub fn atom(&self, index: usize) -> (Relation, &[Value]) {
        let (relation, start) = self.atoms[index];
        let end = self.atoms.get(index + 1).map_or(self.values.len(), |next| next.1);
        (relation, &self.values[start..end])
    }

    pub fn recycle(&mut self) {
        recycle(&mut self.rules);
        recycle(&mut self.nodes);
        recycle(&mut self.atoms);
        recycle(&mut self.values);
    }
}

/// Buffers that every join reuses.
#[derive(Default)]
pub(super) struct Bindings {
    registers: Vec<Value>,
    /// By item.
    matched: Vec<Option<NodeId>>,
    key: Vec<Value>,
}

pub(super) struct Join<'a> {
    pub rule: RuleId,
    pub template: &'a Template,
    pub trigger: Option<NodeId>,
    pub catalog: &'a Catalog,
    pub graph: &'a Graph,
    pub dictionary: &'a mut Dictionary,
    pub chase_depth: u32,
    pub bindings: &'a mut Bindings,
    pub matches: &'a mut Matches,
    pub meter: &'a mut Meter,
}

impl Join<'_> {
    pub fn run(mut self, steps: &[Step]) -> Result<(), Limit> {
        self.bindings.registers.clear();
        self.bindings.registers.extend_from_slice(&self.template.registers);
        self.bindings.matched.clear();
        self.bindings.matched.resize(self.template.items.len(), None);
        self.proceed(steps)
    }

    /// Recurses once for each positive premise, and readers bound the number of those.
    fn proceed(&mut self, mut steps: &[Step]) -> Result<(), Limit> {
        while let Some((step, rest)) = steps.split_first() {
            match step {
                Step::Lookup(lookup) => return self.look_up(lookup, rest),
                Step::Evaluate(item, action) => {
                    self.meter.step()?;
                    if !self.evaluate(*item, *action) {
                        return Ok(());
                    }
                }
            }
            steps = rest;
        }
        self.record()
    }

    fn look_up(&mut self, lookup: &Lookup, rest: &[Step]) -> Result<(), Limit> {
        let (catalog, graph) = (self.catalog, self.graph);
        let is_published = |node: &NodeId| graph.nodes[*node].is(Flags::PUBLISHED);
        let single = match (&lookup.access, catalog.table(lookup.relation)) {
            (Access::Trigger, _) => self.trigger,
            (Access::Exact, _) => {
                let key = self.key(lookup.columns.iter().map(|column| column.0));
                catalog.find_atom(lookup.relation, key).filter(is_published)
            }
            (Access::Probe(index, key), Some(table)) => {
                let mut rows = table.probe(*index, self.key(key.iter().copied()));
                return rows.try_for_each(|(row, node)| {
                    self.try_row(lookup, node, table.values(row), rest)
                });
            }
            (Access::Scan, Some(table)) if table.published > 0 => {
                return table.scan().try_for_each(|(row, node)| match is_published(&node) {
                    true => self.try_row(lookup, node, table.values(row), rest),
                    false => self.meter.step(),
                });
            }
            _ => None,
        };
        single.map_or(Ok(()), |node| self.try_row(lookup, node, catalog.values(node, graph), rest))
    }

    fn try_row(
        &mut self,
        lookup: &Lookup,
        node: NodeId,
        values: &[Value],
        rest: &[Step],
    ) -> Result<(), Limit> {
        self.meter.step()?;
        if lookup.skips_trigger && Some(node) == self.trigger {
            return Ok(());
        }
        let mut columns = lookup.columns.iter().zip(values);
        if !columns.all(|(&(register, action), &value)| self.act(action, register, value)) {
            return Ok(());
        }
        self.bindings.matched[lookup.item as usize] = Some(node);
        self.proceed(rest)
    }

    fn act(&mut self, action: Action, register: Register, value: Value) -> bool {
        let held = &mut self.bindings.registers[register as usize];
        match action {
            Action::Check => return held.same_as(value),
            Action::Adopt if !held.same_as(value) => return false,
            Action::Take | Action::Adopt => *held = value,
        }
        true
    }

    fn evaluate(&mut self, item: u32, action: Action) -> bool {
        let registers = &self.bindings.registers;
        match &self.template.items[item as usize] {
            Item::Bind(register, formula) => formula
                .evaluate(registers, self.dictionary, self.chase_depth)
                .is_some_and(|value| self.act(action, *register, value)),
            Item::Compare(comparison, order, sides) => compare(
                *comparison,
                *order,
                sides.map(|side| registers[side as usize]),
                self.dictionary,
            ),
            Item::Literal { .. } => true,
        }
    }

    fn key(&mut self, columns: impl Iterator<Item = Register>) -> &[Value] {
        let Bindings { registers, key, .. } = &mut *self.bindings;
        key.clear();
        key.extend(columns.map(|register| registers[register as usize]));
        key
    }

    fn record(&mut self) -> Result<(), Limit> {
        let Matches { rules, nodes, atoms, values } = &mut *self.matches;
        let size = nodes.len() + values.len();
        let mut add = |atom: &Atom| {
            push(atoms, (atom.relation, values.len()));
            make_room(values, atom.columns.len());
            values.extend(atom.columns.iter().map(|&it| self.bindings.registers[it as usize]));
        };
        for (item, matched) in self.template.items.iter().zip(&self.bindings.matched) {
            match (item, matched) {
                (_, Some(node)) => push(nodes, *node),
                (Item::Literal { atom, .. }, None) => add(atom),
                (Item::Bind(..), None) => self.meter.note_computation()?,
                (Item::Compare(..), None) => {}
            }
        }
        add(&self.template.head);
        push(rules, self.rule);
        self.meter.spend(1 + (nodes.len() + values.len() - size) as u64 / 8)
    }
}

fn compare(
    comparison: Comparison,
    order: Order,
    sides: [Value; 2],
    dictionary: &Dictionary,
) -> bool {
    let [left, right] = sides;
    match (comparison, left.small_whole().zip(right.small_whole())) {
        (Comparison::Equal, _) => left.same_as(right),
        (Comparison::NotEqual, _) => !left.same_as(right),
        (Comparison::Less, Some((left, right))) => left < right,
        (Comparison::LessOrEqual, Some((left, right))) => left <= right,
        (Comparison::Greater, Some((left, right))) => left > right,
        (Comparison::GreaterOrEqual, Some((left, right))) => left >= right,
        _ => {
            crate::theory::compare(
                comparison,
                order,
                &dictionary.term(left),
                &dictionary.term(right),
            ) == Ok(true)
        }
    }
}
