//! The reference evaluator: the definition of the logic as a ground program, clause for clause, and
//! that program's well-founded model by the alternating fixpoint.

use std::collections::{BTreeMap, BTreeSet};

use super::ground::{Instance, ground_given};
use super::history::World;
pub use super::syntax::{Conclusions, Verdict};
use super::syntax::{Kind, Literal, Premise, Reference, Rule, Statement};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Semantics {
    pub scalable: bool,
    pub strong_negation: bool,
}

impl Semantics {
    /// Takes the modes in turn, and strong negation now and then.
    pub fn for_seed(seed: u64) -> Self {
        Self { scalable: seed % 2 == 1, strong_negation: seed % 10 >= 8 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refused {
    /// An ambiguous label, or a cycle of priorities.
    Invalid,
    /// A recursion through an aggregate whose rounds repeat for ever.
    Unsettled,
    Violation,
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub conclusions: Conclusions,
    /// What is, or may be, in the scalable mode's λ.
    pub potential: BTreeSet<Literal>,
    pub instances: Vec<Instance>,
}

pub fn evaluate(world: &World, semantics: Semantics) -> Result<Model, Refused> {
    let priorities = priorities(world)?;
    let mut seen = evaluate_loops(world, semantics, &priorities)?;
    // Each round settles the aggregates of one more stratum.
    loop {
        let (model, is_violated) = evaluate_given(world, semantics, &priorities, &seen);
        if model.conclusions == seen || world.rules().all(|(_, rule)| rule.aggregates().is_empty())
        {
            return if is_violated { Err(Refused::Violation) } else { Ok(model) };
        }
        seen = model.conclusions;
    }
}

/// Evaluates the recursions through aggregates as the language defines them: lowest first, and each
/// in rounds that start from its facts. Returns no conclusions if there is no such recursion.
fn evaluate_loops(
    world: &World,
    semantics: Semantics,
    priorities: &BTreeSet<(usize, usize)>,
) -> Result<Conclusions, Refused> {
    let (mut reads, mut aggregated) = (BTreeSet::new(), BTreeSet::new());
    for (_, rule) in world.rules() {
        for head in rule.heads.iter().map(|head| &head.predicate) {
            reads.extend(rule.body.iter().flat_map(Premise::atoms).map(|it| (head, &it.predicate)));
            let rows = rule.aggregates().into_iter().flat_map(Premise::atoms);
            aggregated.extend(rows.map(|row| (&row.predicate, head)));
        }
    }
    let depends = if aggregated.is_empty() { BTreeSet::new() } else { closure(&reads) };
    if depends.is_disjoint(&aggregated) {
        return Ok(Conclusions::new());
    }
    let below = |head| {
        BTreeSet::from_iter(depends.iter().filter(|it| it.0 == head).map(|it| it.1).chain([head]))
    };
    // The predicates of one recursion have the same set below them, and a higher one has a larger set.
    let levels = BTreeSet::from_iter(reads.iter().map(|it| (below(it.0).len(), below(it.0))));
    let mut seen: Conclusions =
        world.facts().into_iter().map(|it| (it, Verdict::Definite)).collect();
    for (_, predicates) in levels {
        let mut rounds = BTreeSet::new();
        loop {
            let mut next = evaluate_given(world, semantics, priorities, &seen).0.conclusions;
            next.retain(|it, _| predicates.contains(&it.predicate));
            let above = seen.iter().filter(|it| !predicates.contains(&it.0.predicate));
            next.extend(above.map(|(literal, verdict)| (literal.clone(), *verdict)));
            if next == seen {
                break;
            } else if !rounds.insert(next.clone()) {
                return Err(Refused::Unsettled);
            }
            seen = next;
        }
    }
    Ok(seen)
}

/// The ends of every chain of pairs.
fn closure<T: Copy + Ord>(pairs: &BTreeSet<(T, T)>) -> BTreeSet<(T, T)> {
    let mut chains = pairs.clone();
    loop {
        let known = chains.clone();
        for &(first, middle) in &known {
            chains.extend(pairs.iter().filter(|it| it.0 == middle).map(|it| (first, it.1)));
        }
        if chains == known {
            return chains;
        }
    }
}

/// The model if aggregates range over `seen`, and whether it violates a constraint.
fn evaluate_given(
    world: &World,
    semantics: Semantics,
    priorities: &BTreeSet<(usize, usize)>,
    seen: &Conclusions,
) -> (Model, bool) {
    let facts = world.facts();
    let rules: Vec<&Rule> = world.rules().map(|(_, rule)| rule).collect();
    let instances = ground_given(&facts, &rules, semantics.strong_negation, seen);
    let mut program = Program { bodies: instances.len(), ..Program::default() };
    program.add(Claim::Doubt, [], [Claim::Doubt]);
    facts.iter().for_each(|fact| program.add(Claim::Definite(fact), [], []));
    for (index, instance) in instances.iter().enumerate() {
        program.add_body(index, instance, semantics.scalable);
    }
    let heads = instances.iter().filter_map(|instance| instance.head.as_ref());
    let literals: BTreeMap<_, _> =
        facts.iter().chain(heads).map(|literal| (literal, literal.opposite())).collect();
    for (literal, opposite) in &literals {
        program.add_literal(literal, opposite, &instances, priorities);
    }
    let outranks = closure(priorities);
    for (_, statement) in world.statements() {
        let Statement::Unique(unique) = statement else { continue };
        for &literal in literals.keys() {
            for &rival in literals.keys().filter(|rival| unique.makes_rivals(literal, rival)) {
                program.add_rival(literal, rival, &instances, &outranks);
            }
        }
    }

    let (certain, possible) = program.well_founded_model();
    let is = |truths: &[bool], claim| program.ids.get(&claim).is_some_and(|&id| truths[id]);
    let mut constraints = (0..instances.len()).filter(|&index| instances[index].head.is_none());
    let is_violated = constraints.any(|index| is(&certain, Claim::Applicable(index)));
    let mut model = Model::default();
    for &literal in literals.keys() {
        let verdicts = [
            (is(&certain, Claim::Definite(literal)), Verdict::Definite),
            (is(&certain, Claim::Proved(literal)), Verdict::Defeasible),
            (is(&possible, Claim::Proved(literal)), Verdict::Undecided),
        ];
        if let Some((_, verdict)) = verdicts.into_iter().find(|(holds, _)| *holds) {
            model.conclusions.insert(literal.clone(), verdict);
        }
        if is(&possible, Claim::Potential(literal)) {
            model.potential.insert(literal.clone());
        }
    }
    (Model { instances, ..model }, is_violated)
}

/// The pairs `(winner, loser)`, as indexes into [`World::rules`].
pub fn priorities(world: &World) -> Result<BTreeSet<(usize, usize)>, Refused> {
    let resolve = |home: &str, reference: &Reference| {
        let namesakes: Vec<_> = (world.rules().enumerate())
            .filter(|(_, (_, rule))| rule.label.as_ref() == Some(&reference.label))
            .map(|(index, (source, _))| (index, source))
            .collect();
        let wanted = reference.source.as_deref().unwrap_or(home);
        match (namesakes.iter().find(|(_, source)| *source == wanted), namesakes.as_slice()) {
            (Some((index, _)), _) => Ok(Some(*index)),
            (None, _) if reference.source.is_some() => Ok(None),
            (None, []) => Ok(None),
            (None, [(index, _)]) => Ok(Some(*index)),
            (None, _) => Err(Refused::Invalid),
        }
    };
    let mut pairs = BTreeSet::new();
    for (source, statement) in world.statements() {
        if let Statement::Prefer(winner, loser) = statement {
            pairs.extend(resolve(source, winner)?.zip(resolve(source, loser)?));
        }
    }
    // Only a cycle survives taking away, again and again, the pairs whose winner never loses.
    let mut rest = pairs.clone();
    for _ in 0..pairs.len() {
        let losers: Vec<_> = rest.iter().map(|&(_, loser)| loser).collect();
        rest.retain(|(winner, _)| losers.contains(winner));
    }
    if rest.is_empty() { Ok(pairs) } else { Err(Refused::Invalid) }
}

/// An atom of the ground program. Numbers are indexes of instances, and then of their counterexamples.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim<'a> {
    Definite(&'a Literal),
    Proved(&'a Literal),
    Potential(&'a Literal),
    Overruled(&'a Literal),
    /// It would be proved, were it not for its rivals.
    Candidate(&'a Literal),
    Outdone(&'a Literal),
    /// An applicable rule for the literal outranks the instance.
    Outranked(usize, &'a Literal),
    /// Always undecided.
    Doubt,
    Applicable(usize),
    Threat(usize),
    Beaten(usize),
    /// The instance's nth absence test is met.
    Absent(usize, usize),
    /// The instance's nth absence test is met by a definite opposite.
    Denied(usize, usize),
}

fn supporters(literal: &Literal, instances: &[Instance]) -> Vec<usize> {
    let supports = |it: &Instance| it.head.as_ref() == Some(literal) && it.kind != Kind::Defeater;
    (0..instances.len()).filter(|&index| supports(&instances[index])).collect()
}

struct Clause {
    head: usize,
    positive: Vec<usize>,
    negative: Vec<usize>,
}

#[derive(Default)]
struct Program<'a> {
    ids: BTreeMap<Claim<'a>, usize>,
    clauses: Vec<Clause>,
    /// How many instances and counterexamples have a number.
    bodies: usize,
}

impl<'a> Program<'a> {
    fn add(
        &mut self,
        head: Claim<'a>,
        positive: impl IntoIterator<Item = Claim<'a>>,
        negative: impl IntoIterator<Item = Claim<'a>>,
    ) {
        let mut id = |claim| {
            let next = self.ids.len();
            *self.ids.entry(claim).or_insert(next)
        };
        self.clauses.push(Clause {
            head: id(head),
            positive: positive.into_iter().map(&mut id).collect(),
            negative: negative.into_iter().map(&mut id).collect(),
        });
    }

    fn add_body(&mut self, index: usize, instance: &'a Instance, scalable: bool) {
        use Claim::{Absent, Applicable, Definite, Denied, Potential, Proved, Threat};
        for (test, absence) in instance.absences.iter().enumerate() {
            self.add(Absent(index, test), [], absence.of.iter().map(Proved));
            self.add(Absent(index, test), [Denied(index, test)], []);
            for denial in &absence.denials {
                self.add(Denied(index, test), [Definite(denial)], []);
            }
        }
        let body = |literal: fn(&'a Literal) -> Claim<'a>, test: fn(usize, usize) -> Claim<'a>| {
            let tests = (0..instance.absences.len()).map(move |nth| test(index, nth));
            instance.premises.iter().map(literal).chain(tests)
        };
        let mut counterexamples = Vec::new();
        for counterexample in &instance.counterexamples {
            let number = self.bodies;
            self.bodies += 1;
            self.add_body(number, counterexample, scalable);
            counterexamples.push(Applicable(number));
        }
        let doubt = instance.is_in_doubt.then_some(Claim::Doubt);
        if let (Kind::Strict, Some(head), true) =
            (instance.kind, &instance.head, instance.may_be_definite)
        {
            self.add(Definite(head), body(Definite, Denied), []);
        }
        self.add(Applicable(index), body(Proved, Absent).chain(doubt), counterexamples.clone());
        match scalable {
            true => self.add(Threat(index), body(Potential, Absent).chain(doubt), counterexamples),
            false => self.add(Threat(index), [Applicable(index)], []),
        }
    }

    fn add_rival(
        &mut self,
        literal: &'a Literal,
        rival: &'a Literal,
        instances: &[Instance],
        outranks: &BTreeSet<(usize, usize)>,
    ) {
        use Claim::{Applicable, Candidate, Definite, Outdone, Outranked};
        self.add(Outdone(literal), [Definite(rival)], []);
        for theirs in supporters(rival, instances) {
            self.add(
                Outdone(literal),
                [Candidate(rival), Applicable(theirs)],
                [Outranked(theirs, literal)],
            );
            for ours in supporters(literal, instances) {
                if outranks.contains(&(instances[ours].rule, instances[theirs].rule)) {
                    self.add(Outranked(theirs, literal), [Applicable(ours)], []);
                }
            }
        }
    }

    fn add_literal(
        &mut self,
        literal: &'a Literal,
        opposite: &'a Literal,
        instances: &[Instance],
        priorities: &BTreeSet<(usize, usize)>,
    ) {
        use Claim::{
            Applicable, Beaten, Candidate, Definite, Outdone, Overruled, Potential, Proved, Threat,
        };
        let rules_for = |head: &'a Literal| {
            (0..instances.len()).filter(move |&index| instances[index].head.as_ref() == Some(head))
        };
        let supporters = supporters(literal, instances);
        self.add(Proved(literal), [Candidate(literal)], [Outdone(literal)]);
        self.add(Proved(literal), [Definite(literal)], []);
        self.add(Potential(literal), [Definite(literal)], []);
        for &rule in &supporters {
            self.add(
                Candidate(literal),
                [Applicable(rule)],
                [Definite(opposite), Overruled(literal)],
            );
            self.add(Potential(literal), [Threat(rule)], [Definite(opposite)]);
        }
        for attacker in rules_for(opposite) {
            self.add(Overruled(literal), [Threat(attacker)], [Beaten(attacker)]);
            for &rule in &supporters {
                if priorities.contains(&(instances[rule].rule, instances[attacker].rule)) {
                    self.add(Beaten(attacker), [Applicable(rule)], []);
                }
            }
        }
    }

    /// The least model when `not x` is taken to hold exactly where `x` is not `assumed`.
    fn least_model(&self, assumed: &[bool]) -> Vec<bool> {
        let mut truths = vec![false; self.ids.len()];
        let mut growing = true;
        while std::mem::take(&mut growing) {
            for Clause { head, positive, negative } in &self.clauses {
                if !truths[*head]
                    && positive.iter().all(|&id| truths[id])
                    && !negative.iter().any(|&id| assumed[id])
                {
                    truths[*head] = true;
                    growing = true;
                }
            }
        }
        truths
    }

    /// What is true, and what is true or undefined.
    fn well_founded_model(&self) -> (Vec<bool>, Vec<bool>) {
        let mut certain = vec![false; self.ids.len()];
        loop {
            let possible = self.least_model(&certain);
            let next = self.least_model(&possible);
            if next == certain {
                return (certain, possible);
            }
            certain = next;
        }
    }
}
