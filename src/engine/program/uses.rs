//! Finds clauses by a premise or by their head.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::clause::{Clause, ClauseId, Form};
use super::triggers::{Trigger, Triggers};
use crate::engine::collections::{Id, Pool, cut, entry, id};
use crate::engine::model::{AtomId, Relation};

id! {
    /// The ground clauses that name one atom.
    MentionsId
}

#[derive(Default)]
struct Mentions {
    as_premise: SmallVec<[ClauseId; 2]>,
    as_head: SmallVec<[ClauseId; 2]>,
}

#[derive(Default)]
pub struct Uses {
    /// By relation.
    triggers: Vec<Option<Box<Triggers>>>,
    /// The clauses that are not ground, by head.
    templates: HashMap<Relation, Vec<ClauseId>>,
    mentions: Pool<MentionsId, Mentions>,
    /// By atom.
    mentioned: Vec<Option<MentionsId>>,
}

impl Uses {
    /// The clauses with this head that are not ground. Retired ones may be among them.
    pub fn templates_for(&self, head: Relation) -> &[ClauseId] {
        self.templates.get(&head).map_or(&[], Vec::as_slice)
    }

    pub fn all_templates(&self) -> impl Iterator<Item = ClauseId> {
        self.templates.values().flatten().copied()
    }

    #[inline]
    fn mentions(&self, atom: AtomId) -> Option<&Mentions> {
        Some(&self.mentions[(*self.mentioned.get(atom.index())?)?])
    }

    pub fn is_mentioned(&self, atom: AtomId) -> bool {
        self.mentions(atom).is_some()
    }

    /// The ground clauses with this premise.
    #[inline]
    pub fn ground_uses(&self, atom: AtomId) -> &[ClauseId] {
        self.mentions(atom).map_or(&[], |mentions| &mentions.as_premise)
    }

    /// The ground clauses with this head.
    pub fn ground_supports(&self, atom: AtomId) -> &[ClauseId] {
        self.mentions(atom).map_or(&[], |mentions| &mentions.as_head)
    }

    #[inline]
    pub fn triggers(&self, relation: Relation) -> Option<&Triggers> {
        self.triggers.get(relation.index())?.as_deref()
    }

    /// The aggregator or timer whose rows these are.
    #[inline]
    pub fn operator_of(&self, rows: Relation) -> Option<ClauseId> {
        self.triggers(rows)?.operator()
    }

    pub(super) fn add(&mut self, id: ClauseId, clause: &Clause) {
        let Self { mentions, mentioned, .. } = self;
        if let Form::Ground(head, _) = *clause.form() {
            for (atom, is_head) in
                clause.ground_premises().map(|it| (it, false)).chain([(head, true)])
            {
                let of_atom = *entry(mentioned, atom)
                    .get_or_insert_with(|| mentions.add(Mentions::default()));
                let Mentions { as_premise, as_head } = &mut mentions[of_atom];
                let list = if is_head { as_head } else { as_premise };
                list.extend((list.last() != Some(&id)).then_some(id));
            }
            return;
        }
        self.templates.entry(clause.head()).or_default().push(id);
        for (index, &link) in (0..).zip(clause.links()) {
            let triggers = entry(&mut self.triggers, link.relation).get_or_insert_default();
            match clause.template() {
                Some(it) => {
                    triggers.insert(it.first_constant(link), Trigger { clause: id, link: index })
                }
                None => triggers.set_operator(Some(id)),
            }
        }
    }

    /// Forgets many clauses in one pass over each list. Returns the atoms that no clause names any more.
    pub(super) fn remove(
        &mut self,
        gone: &[(ClauseId, Clause)],
        is_live: impl Fn(ClauseId) -> bool,
    ) -> Vec<AtomId> {
        let (mut atoms, mut heads) = (Vec::new(), HashSet::new());
        // Last in, first out, which keeps the search in each list of triggers short.
        for (id, clause) in gone.iter().rev() {
            match *clause.form() {
                Form::Ground(head, _) => atoms.extend(clause.ground_premises().chain([head])),
                _ => {
                    heads.insert(clause.head());
                    self.remove_triggers(*id, clause);
                }
            }
        }
        for head in heads {
            let templates = self.templates.entry(head).or_default();
            templates.retain(|&id| is_live(id));
            if templates.is_empty() {
                self.templates.remove(&head);
            }
        }
        atoms.sort_unstable();
        atoms.dedup();
        atoms.retain(|atom| {
            let unused = self.mentioned[atom.index()].take_if(|id| {
                let Mentions { as_premise, as_head } = &mut self.mentions[*id];
                as_premise.retain(|id| is_live(*id));
                as_head.retain(|id| is_live(*id));
                as_premise.is_empty() && as_head.is_empty()
            });
            unused.map(|id| self.mentions.remove(id)).is_some()
        });
        self.mentions.trim();
        if self.mentions.in_use() == 0 {
            cut(&mut self.mentioned, 0);
        }
        atoms
    }

    fn remove_triggers(&mut self, id: ClauseId, clause: &Clause) {
        for (index, &link) in (0..).zip(clause.links()) {
            self.triggers[link.relation.index()].take_if(|triggers| {
                match clause.template() {
                    Some(it) => triggers
                        .remove(it.first_constant(link), Trigger { clause: id, link: index }),
                    None => triggers.set_operator(None),
                }
                triggers.is_empty()
            });
        }
    }
}
