//! Premises that nothing gives, and that look like a slip for a predicate that something does.

use hashbrown::HashSet;

use crate::engine::Engine;
use crate::engine::ground::{Class, PredicateId, Relation};
use crate::theory::{Atom, Diagnostic, Premise, Rule, Symbol, Warnings};

/// Bounds suspects times predicates. Only a theory of very many predicates reaches it.
const MOST_COMPARISONS: usize = 2_000_000;
/// Shorter words that differ in a letter are usually different words.
const SHORTEST_TYPO: usize = 5;

impl Engine {
    pub(super) fn lint_names(&self, rules: &[&Rule], warnings: &mut Warnings) {
        let catalog = &self.grounder.catalog;
        let mut seen = HashSet::new();
        let mut suspects: Vec<(&Rule, &Atom)> = rules
            .iter()
            .flat_map(|&rule| rule.body.iter().filter_map(Premise::atom).map(move |it| (rule, it)))
            .filter(|(_, atom)| seen.insert((&atom.predicate, atom.arity())))
            .filter(|(_, atom)| {
                !self.predicates_named(&atom.predicate, atom.arity()).any(|id| self.is_stated(id))
            })
            .collect();
        if suspects.is_empty() {
            return;
        }

        let theories = self.sources.all.iter().map(|(_, source)| &source.theory);
        let declared: HashSet<&Symbol> = theories.flat_map(|theory| &theory.declared).collect();
        let concluded = self.heads_of_templates();
        suspects.retain(|(_, atom)| {
            let mut predicates = self.predicates_named(&atom.predicate, atom.arity());
            !declared.contains(&atom.predicate) && !predicates.any(|id| concluded.contains(&id))
        });
        suspects.truncate(MOST_COMPARISONS.div_ceil(catalog.predicates.end() + declared.len()));

        for (rule, atom) in suspects {
            let name = &atom.predicate;
            let given = catalog.predicates.iter().filter(|&(id, it)| {
                matches!(it.class, Class::Plain | Class::Windowed)
                    && (it.name == *name || is_slip(name, &it.name))
                    && (concluded.contains(&id) || self.is_stated(id))
            });
            let given = given.map(|(_, it)| (&it.name, it.arity()));
            let expected =
                declared.iter().filter(|it| is_slip(name, it)).map(|&it| (it, atom.arity()));
            // The same name with other arguments is the likeliest; the rest only makes it stable.
            let nearest = given.chain(expected).min_by_key(|&(other, arity)| {
                (other != name, arity.abs_diff(atom.arity()), other, arity)
            });
            if let Some((other, arity)) = nearest {
                warnings.push(near_miss(atom, other, arity).at("", rule.origin.position));
            }
        }
    }

    /// Whether a fact or a ground rule has a literal of this predicate as its head.
    fn is_stated(&self, predicate: PredicateId) -> bool {
        let (catalog, graph) = (&self.grounder.catalog, &self.grounder.graph);
        [false, true].into_iter().any(|negated| {
            let relation = Relation::new(predicate, negated);
            let rows = catalog.table(relation).into_iter().flat_map(|table| table.scan());
            let mut atoms = rows.map(|(_, atom)| atom).chain(catalog.find_atom(relation, &[]));
            atoms.any(|atom| graph.nodes[atom].has_clauses())
        })
    }

    /// A rule with variables gives its head even while it has no instance.
    fn heads_of_templates(&self) -> HashSet<PredicateId> {
        let entries = self.grounder.rules.entries.iter().map(|(_, entry)| entry);
        let templates = entries.filter(|entry| entry.ground_clause().is_none());
        let relations = templates.filter_map(|entry| entry.relations(&self.grounder.graph));
        relations.map(|(head, _)| head.predicate()).collect()
    }
}

fn near_miss(atom: &Atom, other: &str, other_arity: usize) -> Diagnostic {
    let name = atom.predicate.as_str();
    let arguments = |count| format!("{count} argument{}", if count == 1 { "" } else { "s" });
    let message = if name == other {
        let (written, known) = (arguments(atom.arity()), arguments(other_arity));
        format!("nothing gives `{name}` with {written}, but something does with {known}")
    } else {
        format!("nothing gives `{name}`; did you mean `{other}`?")
    };
    Diagnostic::warning("near-miss", message)
        .with_hint("if its facts come later, declare it with `(predicate NAME)`, or `@input`")
}

/// Whether two names differ only in letter case, or by one character added, dropped, changed or
/// moved by one place. Names in a series, like `step1` and `step2` or `plan-a` and `plan-b`, do not.
pub(super) fn is_slip(one: &str, other: &str) -> bool {
    let shared = one.bytes().zip(other.bytes()).take_while(|(left, right)| left == right).count();
    let start = one.floor_char_boundary(shared);
    // Generated names nearly all end here, at the digit in which they first differ.
    let is_at_digit = |name: &str| name.as_bytes().get(start).is_some_and(u8::is_ascii_digit);
    if is_at_digit(one) || is_at_digit(other) || one.len().abs_diff(other.len()) > 4 || one == other
    {
        return false;
    }
    let backwards = one[start..].chars().rev().zip(other[start..].chars().rev());
    let end: usize = backwards.take_while(|it| it.0 == it.1).map(|it| it.0.len_utf8()).sum();
    let [this, that] = [one, other].map(|name| &name[start..name.len() - end]);
    if this.chars().flat_map(char::to_lowercase).eq(that.chars().flat_map(char::to_lowercase)) {
        return true;
    }
    let is_one_edit = match (this.chars().count(), that.chars().count()) {
        (0 | 1, 0 | 1) => true,
        (2, 2) => this.chars().eq(that.chars().rev()),
        _ => false,
    };
    let is_whole_part = !one[..start].ends_with(char::is_lowercase)
        && !one[one.len() - end..].starts_with(char::is_lowercase);
    is_one_edit
        && !is_whole_part
        && !this.chars().chain(that.chars()).any(|it| it.is_numeric() || it.is_uppercase())
        && one.len().max(other.len()) >= SHORTEST_TYPO
}
