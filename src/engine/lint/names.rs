//! Warns about premises and `unique` declarations that name a predicate which nothing gives, when
//! the name looks like a typo or a built-in condition.

use hashbrown::HashSet;

use crate::engine::model::{PredicateId, PredicateKind, Relation, RuleId};
use crate::engine::read::EngineView;
use crate::syntax::{Language, datalog};
use crate::theory::{Diagnostic, Modality, Rule, Signature, Symbol, Theory, Warnings};

/// Bounds the number of suspects times the number of predicates. Only huge changes reach it.
const MAX_COMPARISONS: usize = 2_000_000;

/// What the lints of several sources share.
#[derive(Default)]
pub(super) struct KnownNames<'a> {
    declared: Option<HashSet<&'a Symbol>>,
    comparisons: usize,
}

impl KnownNames<'_> {
    pub fn comparisons(&self) -> usize {
        self.comparisons
    }
}

pub(super) fn lint<'a>(
    view: EngineView<'a>,
    theory: &Theory,
    rules: &[(RuleId, &Rule)],
    known: &mut KnownNames<'a>,
    warnings: &mut Warnings,
) {
    let catalog = view.model().catalog();
    let (mut seen, mut suspects) = (HashSet::new(), Vec::new());
    let rules =
        rules.iter().map(|it| it.1).chain(theory.decisions.iter().flat_map(|it| it.rules()));
    for (rule, premise) in rules.flat_map(|rule| rule.body.iter().map(move |it| (rule, it))) {
        premise.for_each_atom(&mut |atom| {
            if seen.insert((&atom.predicate, atom.arity()))
                && !is_named_given(view, &atom.predicate, atom.arity())
            {
                suspects.push((rule.origin, &atom.predicate, atom.arity()));
            }
        });
    }
    let keyed = theory.uniques.iter().map(|it| (it.origin, &it.predicate, it.is_key.len()));
    suspects.extend(keyed.filter(|it| !is_named_given(view, it.1, it.2)));
    if suspects.is_empty() {
        return;
    }

    let declared = known.declared.get_or_insert_with(|| {
        view.sources().iter().flat_map(|(_, source)| &source.theory().declared).collect()
    });
    suspects.retain(|(_, name, _)| !declared.contains(name));
    let is_vadalog = Language::of(theory.name()) == Some(Language::Vadalog);
    suspects.retain(|&(origin, name, arity)| {
        let warning = is_vadalog.then(|| mistaken_built_in(name, arity)).flatten();
        let warning = warning.or_else(|| mistaken_test(name, arity));
        let warning = warning.or_else(|| mistaken_modality(view, name, arity));
        let warning = warning.map(|it| it.at("", origin.position));
        warning.map(|it| warnings.push(it)).is_none()
    });
    let names = (catalog.end() / 2 + declared.len()).max(1);
    suspects.truncate(MAX_COMPARISONS.saturating_sub(known.comparisons).div_ceil(names));
    known.comparisons += suspects.len() * names;
    for (origin, name, written) in suspects {
        let given = catalog.predicates().filter(|&(id, it)| {
            it.kind() == PredicateKind::Named
                && (it.name() == name || is_likely_typo(name, it.name()))
                && is_given(view, id)
        });
        let given = given.map(|(_, it)| (it.name(), it.arity()));
        let expected =
            declared.iter().filter(|it| is_likely_typo(name, it)).map(|&it| (it, written));
        // The same name with another arity is the likeliest. The other keys make the choice
        // deterministic.
        let nearest = given
            .chain(expected)
            .min_by_key(|&(other, arity)| (other != name, arity.abs_diff(written), other, arity));
        if let Some((other, arity)) = nearest {
            warnings.push(near_miss((name, written), (other, arity)).at("", origin.position));
        }
    }
}

/// Whether a fact or a rule gives a predicate, in either sign. A rule counts even without
/// instances.
pub(super) fn is_given(view: EngineView<'_>, predicate: PredicateId) -> bool {
    [false, true].map(|negated| Relation::new(predicate, negated)).into_iter().any(|relation| {
        view.program().is_derived(relation)
            || view.model().atoms_of(relation).any(|atom| view.model().is_fact(atom))
    })
}

pub(super) fn is_named_given(view: EngineView<'_>, name: &Symbol, arity: usize) -> bool {
    view.model().catalog().named(name, arity).any(|id| is_given(view, id))
}

pub(super) fn arguments(count: usize) -> String {
    format!("{count} argument{}", if count == 1 { "" } else { "s" })
}

fn mistaken_built_in(name: &str, arity: usize) -> Option<Diagnostic> {
    let meant = datalog::built_in_meant(name, arity)?;
    let message = format!("`{name}` tests nothing here: it is a predicate that nothing gives");
    let hint = format!("{meant}; if its facts come later, add `@input(\"{name}\").`");
    Some(Diagnostic::warning("not-a-test", message).with_hint(hint))
}

/// Recognises a comparison as other languages spell it, or a condition that lacks its `test`.
fn mistaken_test(name: &str, arity: usize) -> Option<Diagnostic> {
    let meant = match (name, arity) {
        ("==" | "===" | "=:=" | "eq", 2) => "= …".to_owned(),
        ("<>" | "/=" | "=/=" | "!==" | "\\=" | "=\\=" | "≠" | "not=" | "ne" | "neq", 2) => {
            "!= …".to_owned()
        }
        ("=<" | "≤" | "le" | "lte", 2) => "<= …".to_owned(),
        ("=>" | "≥" | "ge" | "gte", 2) => ">= …".to_owned(),
        ("lt", 2) => "< …".to_owned(),
        ("gt", 2) => "> …".to_owned(),
        ("starts-with" | "ends-with" | "in-network", 2) | ("one-of", 2..) | ("is-number", 1) => {
            format!("test ({name} …)")
        }
        _ => return None,
    };
    let message = format!("`{name}` compares nothing here: it is a predicate that nothing gives");
    let hint = format!("write `({meant})`; if its facts come later, add `(predicate {name})`");
    Some(Diagnostic::warning("not-a-test", message).with_hint(hint))
}

/// Recognises a premise `(forbidden (read ?u))` whose facts are written as `(forbidden read ann)`.
fn mistaken_modality(view: EngineView<'_>, name: &str, arity: usize) -> Option<Diagnostic> {
    let (modality, action) = Modality::split(name)?;
    let word = modality.word();
    (arity > 0 && is_named_given(view, &Symbol::new(word), arity + 1)).then(|| {
        let message = format!(
            "nothing gives `({word} ({action} …))`, but something gives the ordinary predicate `{word}`"
        );
        let hint = format!("put the action in its own parentheses: `({word} ({action} …))`");
        Diagnostic::warning("near-miss", message).with_hint(hint)
    })
}

fn near_miss((name, arity): (&str, usize), (other, other_arity): (&str, usize)) -> Diagnostic {
    let message = if name == other {
        let (written, known) = (arguments(arity), arguments(other_arity));
        format!("nothing gives `{name}` with {written}, but something does with {known}")
    } else {
        format!("nothing gives `{name}`; did you mean `{other}`?")
    };
    Diagnostic::warning("near-miss", message)
        .with_hint("if its facts come later, declare it with `(predicate NAME)`, or `@input`")
}

/// Shorter words that differ in a letter are usually different words.
const SHORTEST_TYPO: usize = 5;
/// Swapping two letters seldom gives another word.
const SHORTEST_SWAP: usize = 4;

/// Whether two names differ only in letter case, by an ending such as `ed`, by a further word, or by one character
/// that is added, dropped, changed or swapped with its neighbour. Names in a series, such as
/// `step1` and `step2` or `plan-a` and `plan-b`, are not typos.
pub(super) fn is_likely_typo(one: &str, other: &str) -> bool {
    let shared = one.bytes().zip(other.bytes()).take_while(|(left, right)| left == right).count();
    // The table of a file such as `banned (1).csv` or `banned copy.csv`.
    if matches!(
        [one, other].map(|it| it.as_bytes().get(shared)),
        [None, Some(b' ')] | [Some(b' '), None]
    ) {
        return true;
    }
    let start = one.floor_char_boundary(shared);
    // Generated names usually first differ at a digit, so nearly all of them return here.
    let is_at_digit = |name: &str| name.as_bytes().get(start).is_some_and(u8::is_ascii_digit);
    if is_at_digit(one) || is_at_digit(other) || one.len().abs_diff(other.len()) > 4 || one == other
    {
        return false;
    }
    if is_inflection(one, other) || is_inflection(other, one) {
        return true;
    }
    let backwards = one[start..].chars().rev().zip(other[start..].chars().rev());
    let end: usize = backwards.take_while(|it| it.0 == it.1).map(|it| it.0.len_utf8()).sum();
    let [this, that] = [one, other].map(|name| &name[start..name.len() - end]);
    if this.chars().flat_map(char::to_lowercase).eq(that.chars().flat_map(char::to_lowercase)) {
        return true;
    }
    let shortest = match (this.chars().count(), that.chars().count()) {
        (0 | 1, 0 | 1) => SHORTEST_TYPO,
        (2, 2) if this.chars().eq(that.chars().rev()) => SHORTEST_SWAP,
        _ => return false,
    };
    let is_whole_part = !one[..start].ends_with(char::is_lowercase)
        && !one[one.len() - end..].starts_with(char::is_lowercase);
    // `payee` and `payer` are the two sides of a deal.
    let are_parties =
        end == 0 && one[..start].ends_with('e') && matches!([this, that], ["e", "r"] | ["r", "e"]);
    !are_parties
        && !is_whole_part
        && !this.chars().chain(that.chars()).any(|it| it.is_numeric() || it.is_uppercase())
        && one.len().max(other.len()) >= shortest
}

/// Recognises pairs such as `suspend` and `suspended`, `ban` and `banned`, `deny` and `denied`.
fn is_inflection(stem: &str, word: &str) -> bool {
    let Some(rest) = ["ed", "es", "ing"].iter().find_map(|it| word.strip_suffix(it)) else {
        return false;
    };
    let is_doubled = rest.strip_prefix(stem).is_some_and(|it| it.len() == 1 && stem.ends_with(it));
    let is_turned = stem.strip_suffix('y').is_some_and(|it| rest.strip_suffix('i') == Some(it));
    stem.len() >= 3 && (rest == stem || is_doubled || is_turned)
}

/// Warns about Vadalog's built-in conditions that another source or a fact gives as a predicate.
pub(super) fn shadowed_built_ins(view: EngineView<'_>) -> Vec<Diagnostic> {
    let theories = view.sources().with_built_ins_or_bindings();
    let all = theories.flat_map(|theory| theory.built_ins.iter().map(move |it| (theory, it)));
    all.filter(|(_, (it, _))| is_named_given(view, &it.name, it.arity))
        .map(|(theory, (Signature { name, .. }, position))| {
            let name = name.as_str();
            let message = format!(
                "`{name}` is the built-in condition here, but another source or an asserted fact gives it"
            );
            let hint = format!("add `@input(\"{name}\").` to mean the predicate, or rename that");
            Diagnostic::warning("built-in", message).at(theory.name(), *position).with_hint(hint)
        })
        .collect()
}
