//! Computing a predicate on demand never changes an answer.

use std::cell::Cell;
use std::collections::BTreeSet;

use ceteris::{Budget, Change, Engine, Negation, ParseOptions, RefusalKind, Verdict};

use crate::model::harness::{Snapshot, new_engine};
use crate::model::views::{Backend, ContextReader, Library, check_contexts};
use crate::oracle::generate::Flavour;
use crate::oracle::reference::Semantics;

thread_local! {
    /// How many conclusions were computed on demand, which shows that a test was worth running.
    static NOT_STORED: Cell<usize> = const { Cell::new(0) };
}

/// A backend that declares a new random choice of predicates on demand with each change.
pub struct RandomlyOnDemand<B> {
    backend: B,
    /// An engine without the declarations, and one with them.
    stored: Engine,
    on_demand: Engine,
    options: ParseOptions,
}

impl<B: Backend> RandomlyOnDemand<B> {
    fn with_texts(&self, change: &Change, texts: &[(String, String)]) -> Change {
        let mut change = change.clone();
        let parse = |(name, text): &(String, String)| ceteris::parse(name, text, self.options);
        change.put = texts.iter().map(|it| parse(it).unwrap()).collect();
        change
    }

    /// Asks about some conclusions that are not stored, without a context.
    fn compare(&self, expected: &Snapshot) {
        let (stored, reader) =
            (Snapshot::of(&self.on_demand), self.backend.reader(&self.on_demand));
        assert!(stored.conclusions.iter().all(|it| expected.conclusions.binary_search(it).is_ok()));
        let mut missing = expected.conclusions.clone();
        missing.retain(|it| stored.conclusions.binary_search(it).is_err());
        NOT_STORED.set(NOT_STORED.get() + missing.len());
        for (literal, verdict) in missing.iter().step_by(missing.len() / 2 + 1) {
            assert_eq!(self.on_demand.verdict(literal), *verdict, "{literal}");
            assert_eq!(reader.verdict(literal, &[]), Ok(*verdict), "{literal}");
        }
    }
}

impl<B: Backend> Backend for RandomlyOnDemand<B> {
    fn start(semantics: Semantics) -> Self {
        let mut options = ParseOptions::default();
        options.negation =
            if semantics.strong_negation { Negation::Strong } else { Negation::Absent };
        let (stored, on_demand) = (new_engine(semantics), new_engine(semantics));
        Self { backend: B::start(semantics), stored, on_demand, options }
    }

    fn replicate(&mut self, change: &Change, texts: &[(String, String)]) {
        let plain = self.with_texts(change, texts);
        self.stored.apply(plain, Budget::UNLIMITED).unwrap().commit();
        let expected = Snapshot::of(&self.stored);
        let names = BTreeSet::from_iter(expected.conclusions.iter().map(|it| &it.0.predicate));
        let mut random = fastrand::Rng::with_seed(self.stored.statistics().ground_rules);
        // A constraint may rule a choice out, so the choices shrink until one is empty.
        for share in [0.5, 0.3, 0.15, 0.0] {
            let chosen = names.iter().filter(|_| random.f64() < share);
            let text = chosen.map(|it| format!("(on-demand {:?})\n", it.as_str())).collect();
            let texts = [texts, &[("on-demand".into(), text)]].concat();
            let declaring = self.with_texts(change, &texts);
            match self.on_demand.apply(declaring, Budget::UNLIMITED).map(|it| it.commit()) {
                Err(refusal) => assert_eq!(refusal.diagnostics[0].code, "on-demand-constraint"),
                Ok(()) => {
                    self.backend.replicate(change, &texts);
                    return self.compare(&expected);
                }
            }
        }
        panic!("the change is refused without any on-demand predicate");
    }

    fn reader<'a>(&'a self, _: &'a Engine) -> impl ContextReader {
        self.backend.reader(&self.on_demand)
    }
}

/// Checks `count` random histories of each flavour.
pub fn check_on_demand<B: Backend>(flavours: &[Flavour], count: u64) {
    for &flavour in flavours {
        check_contexts::<RandomlyOnDemand<B>>(flavour, count);
    }
    assert!(NOT_STORED.get() > 0, "only {} were on demand", NOT_STORED.get());
}

#[test]
fn plain_rules_give_the_same_answers_on_demand() {
    check_on_demand::<Library>(&[Flavour::Propositional, Flavour::FirstOrder], 25);
}

#[test]
fn rivals_and_nulls_give_the_same_answers_on_demand() {
    check_on_demand::<Library>(&[Flavour::Rivals, Flavour::Existential], 20);
}

#[test]
fn nested_premises_and_aggregates_give_the_same_answers_on_demand() {
    check_on_demand::<Library>(&[Flavour::Nested, Flavour::Aggregates], 20);
}

#[test]
fn norms_and_recursive_aggregates_give_the_same_answers_on_demand() {
    check_on_demand::<Library>(&[Flavour::Norms, Flavour::SettlingLoops], 20);
}

fn put(name: &str, text: &str) -> Change {
    let mut change = Change::default();
    change.put.push(ceteris::parse(name, text, Default::default()).unwrap());
    change
}

#[test]
fn a_rolled_back_declaration_leaves_the_conclusions_stored() {
    let mut engine = Engine::new(Default::default());
    let rules = "(given (p a)) (normally (p ?x) (q ?x)) (normally (q ?x) (r ?x))";
    engine.apply(put("rules", rules), Budget::default()).unwrap().commit();
    let declared = engine.apply(put("other", "(on-demand q)"), Budget::default()).unwrap();
    assert_eq!(declared.engine().statistics().conclusions, 1);
    let asked = "(r a)".parse().unwrap();
    assert_eq!(declared.engine().explain(&asked, Default::default()).nodes.len(), 3);
    drop(declared);
    engine.apply(put("more", "(given (p b))"), Budget::default()).unwrap().commit();
    assert_eq!(engine.statistics().conclusions, 6);
}

#[test]
fn a_constraint_on_an_input_is_checked_for_each_request() {
    let mut engine = Engine::new(Default::default());
    let rules = "(input token) (never (unless (token valid))) (normally (token ?t) allowed)";
    engine.apply(put("rules", rules), Budget::default()).unwrap().commit();
    let (reader, asked) = (engine.reader(Budget::default()), "allowed".parse().unwrap());
    let verdict =
        |token: &str| reader.verdict(&asked, &[token.parse().unwrap()]).map_err(|it| it.kind);
    assert_eq!(verdict("(token valid)"), Ok(Verdict::Defeasible));
    assert_eq!(verdict("(token forged)"), Err(RefusalKind::Violation));
}

#[test]
fn the_absence_of_an_optional_input_can_break_a_constraint() {
    let mut engine = Engine::new(Default::default());
    let rules =
        "(input line :optional) (never (unless (line _))) (normally (unless (line big)) small)";
    engine.apply(put("rules", rules), Budget::default()).unwrap().commit();
    let reader = engine.reader(Budget::default());
    let verdict = |asked: &str| reader.verdict(&asked.parse().unwrap(), &[]).map_err(|it| it.kind);
    assert_eq!(verdict("small"), Err(RefusalKind::Violation));
    assert_eq!(verdict("unrelated"), Ok(Verdict::Unproved));
}

#[test]
fn a_change_that_is_too_large_is_told_which_predicate_to_compute_on_demand() {
    let facts: String = (0..40).map(|at| format!("(given (n {at}))")).collect();
    let rules =
        format!("{facts} (normally (n ?x) (m ?x)) (normally (and (m ?x) (m ?y)) (pair ?x ?y))");
    let (mut engine, mut budget) = (Engine::new(Default::default()), Budget::default());
    budget.instances = 1000;
    let refusal = engine.apply(put("rules", &rules), budget).err().unwrap();
    assert!(
        refusal.diagnostics[0].hint.as_ref().unwrap().contains("(on-demand pair)"),
        "{refusal}"
    );
    engine.apply(put("rules", &format!("(on-demand pair) {rules}")), budget).unwrap().commit();
}
