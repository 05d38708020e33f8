//! The rules in force: how each is grounded, and adding and removing them.

use std::mem;
use std::ops::{Index, IndexMut};

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::compile::is_constant;
use super::template::{Item, Template};
use super::triggers::Trigger;
use super::{Grounder, Relation};
use crate::engine::ids::{Pool, id};
use crate::engine::solve::{ClauseId, Graph};
use crate::theory::{Rule, RuleKind};

id! {
    /// A rule as written, or one of its helpers.
    RuleId
}

#[derive(Default)]
pub(in crate::engine) enum Form {
    /// It never fires, or the place is vacant.
    #[default]
    Inert,
    Ground(ClauseId),
    Template(Box<Template>),
}

pub(in crate::engine) struct Entry {
    pub kind: RuleKind,
    /// The written rule that this one helps.
    pub owner: Option<RuleId>,
    pub form: Form,
    /// It is written as its own one instance, even if windows make it need a join.
    pub is_ground: bool,
}

impl Default for Entry {
    fn default() -> Self {
        Self { kind: RuleKind::Strict, owner: None, form: Form::Inert, is_ground: false }
    }
}

impl Entry {
    pub fn instances(&self) -> &[ClauseId] {
        match &self.form {
            Form::Inert => &[],
            Form::Ground(clause) => std::slice::from_ref(clause),
            Form::Template(template) => &template.instances,
        }
    }

    /// The clause of a rule that was written without variables.
    pub fn ground_clause(&self) -> Option<ClauseId> {
        match self.form {
            Form::Ground(clause) => Some(clause),
            _ => None,
        }
    }

    /// How much each of its clauses adds to the count of instances.
    pub(super) fn count_per_clause(&self) -> u64 {
        u64::from(self.owner.is_none() && !self.is_ground)
    }

    pub(super) fn template(&self) -> Option<&Template> {
        match &self.form {
            Form::Template(template) => Some(template),
            _ => None,
        }
    }

    pub(super) fn template_mut(&mut self) -> Option<&mut Template> {
        match &mut self.form {
            Form::Template(template) => Some(template),
            _ => None,
        }
    }

    /// The relations of the head and of each premise that its clauses have.
    pub fn relations(&self, graph: &Graph) -> Option<(Relation, SmallVec<[Relation; 4]>)> {
        match &self.form {
            Form::Inert => None,
            Form::Ground(clause) => Some((
                Relation::of(graph.clauses[*clause].head, graph),
                graph.needs(*clause).map(|need| Relation::of(need.node, graph)).collect(),
            )),
            Form::Template(template) => {
                let premises = template.items.iter().filter_map(|item| match item {
                    Item::Literal { atom, .. } => Some(atom.relation),
                    _ => None,
                });
                Some((template.head.relation, premises.collect()))
            }
        }
    }
}

#[derive(Default)]
pub(in crate::engine) struct Rules {
    pub entries: Pool<RuleId, Entry>,
    helpers: HashMap<RuleId, Vec<RuleId>>,
}

impl Rules {
    pub(super) fn add_helper(&mut self, owner: RuleId) -> RuleId {
        let id = self.entries.add(Entry { owner: Some(owner), ..Entry::default() });
        self.helpers.entry(owner).or_default().push(id);
        id
    }
}

impl Index<RuleId> for Rules {
    type Output = Entry;

    fn index(&self, id: RuleId) -> &Entry {
        &self.entries[id]
    }
}

impl IndexMut<RuleId> for Rules {
    fn index_mut(&mut self, id: RuleId) -> &mut Entry {
        &mut self.entries[id]
    }
}

impl Grounder {
    pub fn add_rule(&mut self, rule: &Rule) -> RuleId {
        let is_ground = rule.body.iter().all(|premise| premise.atom().is_some_and(is_constant))
            && rule.head.as_ref().is_none_or(is_constant);
        let id = self.rules.entries.add(Entry { kind: rule.kind, is_ground, ..Entry::default() });
        self.counts.instances += u64::from(is_ground);
        self.counts.rules += 1;
        self.compile(id, rule);
        id
    }

    pub fn remove_rule(&mut self, id: RuleId) {
        self.undefine_with_helpers(id);
        self.counts.instances -= u64::from(self.rules.entries.remove(id).is_ground);
        self.counts.rules -= 1;
    }

    /// Compiles a rule again, because a predicate of its premises has got windows.
    pub fn recompile(&mut self, id: RuleId, rule: &Rule) {
        self.undefine_with_helpers(id);
        self.compile(id, rule);
    }

    fn undefine_with_helpers(&mut self, id: RuleId) {
        self.undefine(id);
        for helper in self.rules.helpers.remove(&id).into_iter().flatten() {
            self.undefine(helper);
            self.rules.entries.remove(helper);
        }
    }

    pub(super) fn define_template(&mut self, id: RuleId, template: Template) {
        self.rules[id].form = Form::Template(Box::new(template));
        if let Some((head, premises)) = self.rules[id].relations(&self.graph) {
            self.strata.add_rule(head, &premises, &mut self.catalog);
        }
        self.agenda.add_template(id);
        self.precedence.templates_changed = true;
    }

    fn undefine(&mut self, id: RuleId) {
        let Some((head, premises)) = self.rules[id].relations(&self.graph) else { return };
        self.strata.remove_rule(head, &premises, &mut self.catalog);
        self.untidy.extend(premises.iter().chain([&head]).map(|relation| relation.predicate()));
        while let Some(&clause) = self.rules[id].instances().last() {
            self.remove_instance(clause);
        }
        let Form::Template(mut template) = mem::take(&mut self.rules[id].form) else { return };
        self.precedence.templates_changed = true;
        for (item, atom) in template.joined().filter(|_| template.seeded) {
            let triggers = &mut self.catalog.table_mut(atom.relation).triggers;
            triggers.remove(template.first_constant(atom), Trigger { rule: id, item });
        }
        let plans = template.plans.iter_mut().filter_map(Option::take);
        plans.for_each(|plan| plan.release(&mut self.catalog));
    }
}
