//! The reference evaluator: the definition of the logic as a ground program, clause for clause, and
//! that program's well-founded model by the alternating fixpoint.

use std::collections::{BTreeMap, BTreeSet};

use super::ground::{Instance, ground};
use super::history::World;
use super::syntax::{Kind, Literal, Reference, Rule, Statement};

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

/// The verdict on a literal that is not unproved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Undecided,
    Defeasible,
    Definite,
}

pub type Conclusions = BTreeMap<Literal, Verdict>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refused {
    /// An ambiguous label, or a cycle of priorities.
    Invalid,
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
    let facts = world.facts();
    let rules: Vec<&Rule> = world.rules().map(|(_, rule)| rule).collect();
    let instances = ground(&facts, &rules, semantics.strong_negation);
    let mut program = Program::default();
    facts.iter().for_each(|fact| program.add(Claim::Definite(fact), [], []));
    for (index, instance) in instances.iter().enumerate() {
        program.add_body(index, instance, semantics.scalable);
    }
    let heads = instances.iter().filter_map(|instance| instance.head.as_ref());
    let literals: BTreeMap<_, _> =
        facts.iter().chain(heads).map(|literal| (literal, literal.opposite())).collect();
    for (literal, opposite) in &literals {
        program.add_literal(literal, opposite, &instances, &priorities);
    }

    let (certain, possible) = program.well_founded_model();
    let is = |truths: &[bool], claim| program.ids.get(&claim).is_some_and(|&id| truths[id]);
    let mut constraints = (0..instances.len()).filter(|&index| instances[index].head.is_none());
    if constraints.any(|index| is(&certain, Claim::Applicable(index))) {
        return Err(Refused::Violation);
    }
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
    Ok(Model { instances, ..model })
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

/// An atom of the ground program. Numbers are indexes of instances.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Claim<'a> {
    Definite(&'a Literal),
    Proved(&'a Literal),
    Potential(&'a Literal),
    Overruled(&'a Literal),
    Applicable(usize),
    Threat(usize),
    Beaten(usize),
    /// The instance's nth absence test is met.
    Absent(usize, usize),
    /// The instance's nth absence test is met by a definite opposite.
    Denied(usize, usize),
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
        if let (Kind::Strict, Some(head)) = (instance.kind, &instance.head) {
            self.add(Definite(head), body(Definite, Denied), []);
        }
        self.add(Applicable(index), body(Proved, Absent), []);
        match scalable {
            true => self.add(Threat(index), body(Potential, Absent), []),
            false => self.add(Threat(index), [Applicable(index)], []),
        }
    }

    fn add_literal(
        &mut self,
        literal: &'a Literal,
        opposite: &'a Literal,
        instances: &[Instance],
        priorities: &BTreeSet<(usize, usize)>,
    ) {
        use Claim::{Applicable, Beaten, Definite, Overruled, Potential, Proved, Threat};
        let rules_for = |head: &'a Literal| {
            (0..instances.len()).filter(move |&index| instances[index].head.as_ref() == Some(head))
        };
        let supporters: Vec<_> =
            rules_for(literal).filter(|&index| instances[index].kind != Kind::Defeater).collect();
        self.add(Proved(literal), [Definite(literal)], []);
        self.add(Potential(literal), [Definite(literal)], []);
        for &rule in &supporters {
            self.add(Proved(literal), [Applicable(rule)], [Definite(opposite), Overruled(literal)]);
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
