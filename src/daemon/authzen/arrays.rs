//! Refuses a permit that may be due to the flattening of an array.
//!
//! `request-attribute` does not say which element of an array a value belongs to. Equal values
//! therefore become one fact, and a rule may combine the fields of different elements.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashSet;

use super::request::AttributeFact;
use super::uses::{AttributeUses, Influence};
use crate::daemon::{Error, Reason};
use crate::theory::{Diagnostic, Position, Rule, Term};

/// How often one request may be evaluated again with single elements of its arrays.
const MAX_EVALUATIONS: usize = 256;

type Facts<'f> = [&'f AttributeFact<'f>];

/// The facts of one array, each with the index of its element.
struct Array<'f> {
    part: &'static str,
    path: &'f str,
    facts: Vec<(usize, &'f AttributeFact<'f>)>,
}

impl<'f> Array<'f> {
    /// The arrays that have several elements and several fields. An array precedes those inside it.
    fn with_several_fields(facts: &Facts<'f>) -> impl Iterator<Item = Self> {
        let mut arrays = BTreeMap::new();
        for &fact in facts {
            for element in fact.flattened {
                let (part, path) = (fact.part, &fact.attribute.path[..element.path_length]);
                let empty = Self { part, path, facts: Vec::new() };
                let array = arrays.entry((part, element.array)).or_insert(empty);
                array.facts.push((element.index, fact));
            }
        }
        arrays.into_values().filter(|Self { facts, .. }| {
            let (first_index, first) = facts[0];
            facts.iter().any(|it| it.0 != first_index)
                && facts.iter().any(|it| it.1.attribute.path != first.attribute.path)
        })
    }

    /// Returns a rule that combines different fields of this array, and all fields that such rules
    /// combine.
    fn joined_fields<'r>(&self, uses: &AttributeUses<'r>) -> Option<(&'r Rule, BTreeSet<&'f str>)> {
        let fields_of = |read: usize| {
            let facts = self.facts.iter().filter(move |it| uses.reads[read].reads(&it.1.literal));
            facts.map(|it| it.1.attribute.path.as_str()).collect::<BTreeSet<_>>()
        };
        let by_read: Vec<_> = (0..uses.reads.len()).map(fields_of).collect();
        let (mut first_rule, mut joined) = (None, BTreeSet::new());
        for join in &uses.joins {
            let premises = join.premises.iter();
            let readers = premises.filter(|reads| reads.iter().any(|&it| !by_read[it].is_empty()));
            let fields: BTreeSet<_> =
                readers.clone().flatten().flat_map(|&it| &by_read[it]).collect();
            if readers.count() > 1 && fields.len() > 1 {
                first_rule.get_or_insert(join.rule);
                joined.extend(fields.into_iter().copied());
            }
        }
        Some((first_rule?, joined))
    }
}

/// Whether flattening has lost anything. This needs no rules, and is false for most requests.
pub(super) fn is_lossy(facts: &Facts<'_>) -> bool {
    repeated(facts).next().is_some() || Array::with_several_fields(facts).next().is_some()
}

fn repeated<'f>(facts: &Facts<'f>) -> impl Iterator<Item = &'f AttributeFact<'f>> {
    let mut seen = HashSet::new();
    let in_arrays = facts.iter().copied().filter(|it| !it.flattened.is_empty());
    in_arrays.filter(move |it| !seen.insert(&it.literal))
}

/// Confirms a permit, given the facts that it was proved with. `permits` evaluates the request with
/// fewer facts.
pub(super) fn confirm(
    facts: &Facts<'_>,
    uses: &AttributeUses<'_>,
    permits: &dyn Fn(&Facts<'_>) -> Result<bool, Error>,
) -> Result<(), Error> {
    for fact in repeated(facts) {
        let mut counting = uses.reads.iter().filter(|it| it.influence.is_counted);
        if let Some(read) = counting.find(|it| it.reads(&fact.literal)) {
            let cause = format!(
                "`{:.100}` has the value {:.60} several times, but the rule {} sees it once",
                fact.attribute.path,
                fact.attribute.value.to_string(),
                read.rule.name()
            );
            return Err(refusal(fact, cause));
        }
    }
    let Some(ambiguity) = Ambiguity::first(facts, uses) else { return Ok(()) };
    let mut check = ElementCheck { uses, permits, evaluations_left: MAX_EVALUATIONS };
    if check.resolves(&ambiguity, facts)? {
        return Ok(());
    }
    let Ambiguity { array, rule, fields, .. } = &ambiguity;
    let names: Vec<_> = fields.iter().take(2).map(|it| format!("`{it:.100}`")).collect();
    let cause = format!(
        "the rule {} may take {} from different elements of `{:.100}` in the {}",
        rule.name(),
        names.join(" and "),
        array.path,
        array.part
    );
    Err(refusal(ambiguity.facts().next().map_or(array.facts[0].1, |it| it.1), cause))
}

/// An array whose fields some rule combines in a way that may lead to a permit.
struct Ambiguity<'f, 'r> {
    array: Array<'f>,
    rule: &'r Rule,
    fields: BTreeSet<&'f str>,
    influence: Influence,
}

impl<'f, 'r> Ambiguity<'f, 'r> {
    fn first(facts: &Facts<'f>, uses: &AttributeUses<'r>) -> Option<Self> {
        Array::with_several_fields(facts).find_map(|array| {
            let (rule, fields) = array.joined_fields(uses)?;
            let mut found = Self { array, rule, fields, influence: Influence::default() };
            for read in &uses.reads {
                if found.facts().any(|it| read.reads(&it.1.literal)) {
                    found.influence = found.influence.or(read.influence);
                }
            }
            (found.influence.may_permit && found.indexes().len() > 1).then_some(found)
        })
    }

    /// The facts of the combined fields.
    fn facts(&self) -> impl Iterator<Item = (usize, &'f AttributeFact<'f>)> {
        let facts = self.array.facts.iter().copied();
        facts.filter(|it| self.fields.contains(it.1.attribute.path.as_str()))
    }

    fn indexes(&self) -> BTreeSet<usize> {
        self.facts().map(|it| it.0).collect()
    }
}

/// Evaluates a request with one element of an array at a time, where no rule can mix elements.
struct ElementCheck<'a, 'r> {
    uses: &'a AttributeUses<'r>,
    permits: &'a dyn Fn(&Facts<'_>) -> Result<bool, Error>,
    evaluations_left: usize,
}

impl ElementCheck<'_, '_> {
    /// If the fields can only lead to a permit, one element that permits is enough. If they can
    /// also lead to a denial, every element must permit. A total needs all elements at once, so no
    /// evaluation of single elements can confirm it.
    fn resolves(
        &mut self,
        ambiguity: &Ambiguity<'_, '_>,
        facts: &Facts<'_>,
    ) -> Result<bool, Error> {
        let Influence { may_deny: needs_all, is_counted, .. } = ambiguity.influence;
        for index in ambiguity.indexes() {
            if is_counted || self.evaluations_left == 0 {
                return Ok(false);
            }
            self.evaluations_left -= 1;
            let others = ambiguity.facts().filter(|it| it.0 != index);
            let others: HashSet<_> = others.map(|it| std::ptr::from_ref(it.1).addr()).collect();
            let is_kept =
                |it: &&AttributeFact<'_>| !others.contains(&std::ptr::from_ref(*it).addr());
            let kept: Vec<_> = facts.iter().copied().filter(is_kept).collect();
            let is_permitted = match Ambiguity::first(&kept, self.uses) {
                Some(next) => self.resolves(&next, &kept)?,
                None => (self.permits)(&kept)?,
            };
            if is_permitted != needs_all {
                return Ok(is_permitted);
            }
        }
        Ok(needs_all)
    }
}

fn refusal(fact: &AttributeFact<'_>, cause: String) -> Error {
    let hint = match &fact.attribute.elements[..] {
        [element] => {
            let (array, rest) = fact.attribute.path.split_at(element.path_length);
            let [array, field] = [array, rest.strip_prefix('.').unwrap_or(rest)].map(Term::symbol);
            format!(
                "write `(request-element {} {array} ?i {field} ?value)`, with the same `?i` for \
                 all fields of one element",
                fact.part
            )
        }
        _ => "`request-element` tells apart only the elements of an outermost array; send the \
              inner array as a property of its own, or write a `decision`"
            .to_owned(),
    };
    let error = Diagnostic::error("flattened-array", cause).at(fact.part, Position::default());
    Error::refusal(Reason::InvalidInput, [error.with_hint(hint)])
}
