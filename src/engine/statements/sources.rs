//! The theories in force, by name, and the source of each rule.

use std::collections::BTreeMap;
use std::mem;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use hashbrown::{HashMap, HashSet};

use super::editor::StatementEditor;
use super::labels::{self, LabelMatch, resolve_label};
use super::source::Source;
use crate::engine::collections::{Id, Pool, entry, id, reserve_bulk};
use crate::engine::model::RuleId;
use crate::engine::program::{PriorityEdge, UniqueKeys};
use crate::theory::{Atom, Diagnostic, LabelReference, Rule, Symbol, Theory};

id! {
    /// Identifies a source across all versions of its theory.
    SourceId
}

/// A source that this change has put or deleted.
struct Replaced {
    id: SourceId,
    name: String,
    old: Option<Source>,
}

/// Which sources have each label. A source with more rules than there are sources is cheaper to search than to index.
#[derive(Default)]
struct LabelDirectory {
    /// Each source comes with its place in the order of names.
    by_label: HashMap<Symbol, Vec<(usize, SourceId)>>,
    unindexed: Vec<(usize, SourceId)>,
}

/// Indexes of the sources. Each is built when it is first needed after a change of theories.
#[derive(Default)]
struct Directories {
    labels: OnceLock<LabelDirectory>,
    /// The sources that use each predicate name. This index is built only once searching all sources
    /// has cost as much, which `searched` counts.
    users: OnceLock<HashMap<Symbol, Vec<SourceId>>>,
    searched: AtomicUsize,
    with_built_ins_or_bindings: OnceLock<Vec<SourceId>>,
}

#[derive(Default)]
pub struct Sources {
    all: Pool<SourceId, Source>,
    by_name: BTreeMap<String, SourceId>,
    /// For each rule, its source and its index among the rules of that source.
    places: Vec<Option<(SourceId, u32)>>,
    replaced: Vec<Replaced>,
    directories: Directories,
}

impl Sources {
    pub fn get(&self, id: SourceId) -> &Source {
        &self.all[id]
    }

    pub fn find(&self, name: &str) -> Option<SourceId> {
        self.by_name.get(name).copied()
    }

    /// Iterates over the sources in the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = (SourceId, &Source)> + Clone {
        self.by_name.values().map(|&id| (id, &self.all[id]))
    }

    /// Returns a superset of the sources that expect something of a predicate, in the order of their
    /// names.
    pub fn using(&self, name: &Symbol) -> Vec<&Source> {
        let Directories { users, searched, .. } = &self.directories;
        let all = self.iter().map(|it| it.1);
        if users.get().is_none()
            && searched.fetch_add(self.by_name.len(), Ordering::Relaxed)
                <= all.clone().map(|it| it.usage().size()).sum()
        {
            return all.collect();
        }
        let users = users.get_or_init(|| {
            let mut users = HashMap::<_, Vec<_>>::new();
            for (id, source) in self.iter() {
                for name in source.usage().names() {
                    let known = users.entry_ref(name).or_default();
                    known.extend((known.last() != Some(&id)).then_some(id));
                }
            }
            users
        });
        users.get(name).into_iter().flatten().map(|&id| self.get(id)).collect()
    }

    /// The few theories that the warnings about Vadalog's built-in conditions and `@bind` have to read.
    pub fn with_built_ins_or_bindings(&self) -> impl Iterator<Item = &Theory> {
        let found = self.directories.with_built_ins_or_bindings.get_or_init(|| {
            let has_any = |it: &Theory| !(it.built_ins.is_empty() && it.bindings.is_empty());
            self.iter().filter(|it| has_any(it.1.theory())).map(|it| it.0).collect()
        });
        found.iter().map(|&id| self.get(id).theory())
    }

    /// Returns a written rule and its theory. A rule that the current change has removed is still
    /// found.
    pub fn rule(&self, id: RuleId) -> (&Theory, &Rule) {
        let (source, index) = self.places[id.index()].expect("a written rule has a place");
        let old =
            self.replaced.iter().filter(|it| it.id == source).filter_map(|it| it.old.as_ref());
        let mut versions = [&self.all[source]].into_iter().chain(old);
        let holder =
            versions.find(|it| it.rule_at(index) == Some(id)).expect("a rule is in its place");
        (holder.theory(), &holder.theory().rules[index as usize])
    }

    /// Returns a rule in force and its implied copy, if it has one.
    pub fn with_implied(&self, id: RuleId) -> impl Iterator<Item = RuleId> + Clone + use<> {
        let (source, index) = self.places[id.index()].expect("a written rule has a place");
        let source = &self.all[source];
        [id].into_iter().chain(source.rule_at(index + 1).filter(|_| source.is_implied(index + 1)))
    }

    /// Returns the rule of which a rule in force is the implied copy, or else the rule itself.
    pub fn as_written(&self, id: RuleId) -> RuleId {
        let (source, index) = self.places[id.index()].expect("a written rule has a place");
        let source = &self.all[source];
        source.is_implied(index).then(|| source.rule_at(index - 1)).flatten().unwrap_or(id)
    }

    /// Returns the pair of rules that a `prefer` statement names for this priority.
    pub fn written_priority(&self, PriorityEdge { winner, loser }: PriorityEdge) -> PriorityEdge {
        PriorityEdge { winner: self.as_written(winner), loser: self.as_written(loser) }
    }

    /// Returns the rules that have the reference's label, in every source that the reference
    /// allows.
    pub fn candidates(&self, reference: &LabelReference) -> Vec<RuleId> {
        let labelled = |id: SourceId, label: &Symbol| self.all[id].labelled(label);
        labels::candidates(reference, &self.by_name, |label| self.may_have(label), labelled)
    }

    /// Returns a superset of the sources that have a label, in the order of their names.
    fn may_have(&self, label: &Symbol) -> Vec<SourceId> {
        let directory = self.directories.labels.get_or_init(|| {
            let mut directory = LabelDirectory::default();
            for (place, (id, source)) in self.iter().enumerate() {
                let rules = &source.theory().rules;
                if rules.len() > self.by_name.len() {
                    directory.unindexed.push((place, id));
                    continue;
                }
                for label in rules.iter().filter_map(|rule| rule.label.clone()) {
                    directory.by_label.entry(label).or_default().push((place, id));
                }
            }
            directory
        });
        let indexed = directory.by_label.get(label).into_iter().flatten();
        let found = BTreeMap::from_iter(indexed.chain(&directory.unindexed).copied());
        found.into_values().collect()
    }

    /// Resolves a reference that is written in the source `own`.
    pub(super) fn resolve(&self, reference: &LabelReference, own: SourceId) -> LabelMatch<RuleId> {
        let labelled = |id: SourceId, label: &Symbol| self.all[id].labelled(label);
        resolve_label(reference, own, &self.by_name, |label| self.may_have(label), labelled)
    }

    /// `source#label`, or `source#@line:column`.
    pub fn qualified_name(&self, id: RuleId) -> String {
        let (theory, rule) = self.rule(id);
        format!("{}#{}", theory.name, rule.name())
    }

    pub fn ambiguity(&self, label: &str, first: RuleId, second: RuleId) -> Diagnostic {
        let [first, second] = [first, second].map(|rule| self.qualified_name(rule));
        Diagnostic::error("ambiguous-label", format!("`{label}` fits both {first} and {second}"))
            .with_hint(format!("name the source too, as in {first}"))
    }

    /// Whether this change has put or deleted a source.
    pub fn has_changed(&self) -> bool {
        !self.replaced.is_empty()
    }

    /// The old and the new version of each source that this change has put or deleted.
    pub fn changed_versions(&self) -> impl Iterator<Item = &Source> + Clone {
        self.replaced().flat_map(|(id, old)| [Some(self.get(id)), old]).flatten()
    }

    /// The sources that this change has put or deleted, each with its former version if it had one.
    pub(super) fn replaced(&self) -> impl Iterator<Item = (SourceId, Option<&Source>)> + Clone {
        self.replaced.iter().map(|it| (it.id, it.old.as_ref()))
    }

    /// Puts and deletes theories, leaving their priorities to the caller. A deleted source keeps
    /// its id, with an empty theory, until the change ends.
    pub(super) fn replace(
        &mut self,
        put: Vec<Theory>,
        delete: Vec<String>,
        editor: &mut StatementEditor<'_>,
    ) {
        let mut wanted: BTreeMap<_, _> = delete.into_iter().map(|name| (name, None)).collect();
        wanted.extend(put.into_iter().map(|theory| (theory.name.clone(), Some(theory))));
        for (name, theory) in wanted {
            if !(self.replaced.is_empty() || editor.has_time_left()) {
                break;
            }
            let known = self.by_name.remove(&name);
            if known.is_none() && theory.is_none() {
                continue;
            }
            let id = known.unwrap_or_else(|| self.all.add(Source::default()));
            self.by_name.extend(theory.is_some().then(|| (name.clone(), id)));
            let new = self.all[id].revised(theory.unwrap_or_default(), editor);
            let old = mem::replace(&mut self.all[id], new);
            self.replaced.push(Replaced { id, name, old: known.map(|_| old) });
            self.note_places(id);
        }
        self.admit_windows(editor);
        if !self.replaced.is_empty() {
            self.directories = Directories::default();
            editor.program().set_keys(self.keys());
        }
    }

    fn note_places(&mut self, id: SourceId) {
        reserve_bulk(&mut self.places, self.all[id].theory().rules.len());
        for (index, (rule, _)) in (0..).zip(self.all[id].rules()) {
            *entry(&mut self.places, rule) = Some((id, index));
        }
    }

    fn keys(&self) -> UniqueKeys {
        let mut keys = UniqueKeys::new();
        for unique in self.iter().flat_map(|(_, source)| &source.theory().uniques) {
            let known = keys.entry(unique.predicate.clone()).or_default();
            if let Err(at) = known.binary_search(&unique.is_key) {
                known.insert(at, unique.is_key.clone());
            }
        }
        keys
    }

    /// Recompiles the rules with a premise on a predicate that has just got its first window. Such
    /// a premise then needs an auxiliary relation, which is not built earlier because most
    /// predicates never have a window.
    fn admit_windows(&self, editor: &mut StatementEditor<'_>) {
        let affected: HashSet<_> = editor.take_newly_windowed().into_iter().collect();
        for (_, source) in self.iter().take_while(|_| !affected.is_empty()) {
            for (id, rule) in source.rules() {
                let mut is_affected = false;
                let mut look_at = |atom: &Atom| {
                    let predicate =
                        editor.model().catalog().find(&atom.predicate, atom.arity(), atom.windowed);
                    is_affected |= predicate.is_some_and(|it| affected.contains(&it));
                };
                rule.body.iter().for_each(|premise| premise.for_each_atom(&mut look_at));
                if is_affected {
                    editor.recompile(&source.theory().name, id, rule);
                }
            }
        }
    }

    pub(super) fn end(&mut self, is_kept: bool) {
        if !is_kept && self.has_changed() {
            self.directories = Directories::default();
        }
        for Replaced { id, name, old } in mem::take(&mut self.replaced) {
            match old {
                _ if is_kept => {}
                Some(old) => {
                    self.all[id] = old;
                    self.by_name.insert(name.clone(), id);
                    self.note_places(id);
                }
                None => _ = self.by_name.remove(&name),
            }
            if !self.by_name.contains_key(&name) {
                self.all.remove(id);
            }
        }
    }
}
