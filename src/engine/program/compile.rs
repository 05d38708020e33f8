//! Compiles a written rule to clauses.

use smallvec::{SmallVec, smallvec};

use super::clause::{BodyLiteral, Clause, ClauseKind, ClauseRole, DependencyKind, Template};
use super::normalise::{MAX_FLAT_RULES, Normaliser};
use super::rewrite::{FlatRule, Rewriter};
use crate::engine::collections::Id;
use crate::engine::interface::{Mode, Options};
use crate::engine::join::{Body, Goal, LiteralTest, PremiseKind, Registers, Subgoal};
use crate::engine::model::{
    Catalog, Dictionary, Level, Model, Relation, RuleId, Terms, Value, Values,
};
use crate::engine::tuning::MAX_GROUND_BODY;
use crate::theory::{Atom, Diagnostic, Expression, Premise, Rule, RuleKind, Term, Variable};

/// The body of a rule, or one chunk of a long body.
#[derive(Clone, Copy)]
struct RuleChunk<'a> {
    premises: &'a [Premise],
    /// The heads of other chunks, which must hold too.
    parts: &'a [Relation],
    /// The auxiliary head, or `None` if this chunk derives the rule's own head.
    head: Option<Relation>,
}

/// One of the clauses that a flat rule becomes. The standard mode has one version. The scalable
/// mode evaluates a rule both on what is proved and on what is potential.
#[derive(Clone, Copy)]
struct ClauseVersion {
    role: ClauseRole,
    needs_potential: bool,
    gives_potential: bool,
}

fn constants(atom: &Atom) -> impl Iterator<Item = &Term> {
    atom.columns.iter().map_while(|column| match column {
        Expression::Constant(term) => Some(term),
        _ => None,
    })
}

fn is_constant(atom: &Atom) -> bool {
    constants(atom).count() == atom.columns.len()
}

/// Whether a rule has only constant literals, and so is its own single instance.
pub fn is_ground(rule: &Rule) -> bool {
    rule.body.iter().all(|premise| premise.atom().is_some_and(is_constant))
        && rule.head.as_ref().is_none_or(is_constant)
}

/// Compiles rules, interning their predicates, constants and ground atoms in the model.
pub struct Compiler<'a> {
    mode: Mode,
    expects_updates: bool,
    model: &'a mut Model,
    terms: &'a mut Dictionary,
    clauses: SmallVec<[Clause; 1]>,
    /// The relations that were created or looked up. Those that no clause uses are removed
    /// afterwards.
    relations: Vec<Relation>,
}

impl<'a> Compiler<'a> {
    pub fn new(
        Options { mode, expects_updates, .. }: Options,
        model: &'a mut Model,
        terms: &'a mut Dictionary,
    ) -> Self {
        Self {
            mode,
            expects_updates,
            model,
            terms,
            clauses: SmallVec::new(),
            relations: Vec::new(),
        }
    }

    /// Passes each clause of a rule to `add`. The catalog keeps their relations until they are
    /// released.
    pub(super) fn compile(
        &mut self,
        id: RuleId,
        rule: &Rule,
        mut add: impl FnMut(Clause, &Catalog),
    ) -> Result<(), Diagnostic> {
        let outcome = if rule.disabled.is_some() { Ok(()) } else { self.split(id, rule) };
        let catalog = self.model.catalog_mut();
        for clause in &self.clauses {
            clause.relations().for_each(|relation| catalog.mention(relation));
        }
        self.relations.drain(..).for_each(|relation| catalog.remove_if_unused(relation));
        self.clauses.drain(..).for_each(|clause| add(clause, catalog));
        outcome
    }

    fn split(&mut self, id: RuleId, rule: &Rule) -> Result<(), Diagnostic> {
        let whole = RuleChunk { premises: &rule.body, parts: &[], head: None };
        if rule.body.len() <= MAX_GROUND_BODY || !rule.variables.is_empty() {
            return self.define(id, rule, whole);
        }
        let mut add_part = |premises: &[Premise], parts: &[Relation]| {
            let head = self.model.catalog_mut().add_auxiliary(0);
            self.define(id, rule, RuleChunk { premises, parts, head: Some(head) }).map(|()| head)
        };
        let chunks = rule.body.chunks(MAX_GROUND_BODY);
        let mut parts: Vec<_> =
            chunks.map(|premises| add_part(premises, &[])).collect::<Result<_, _>>()?;
        while parts.len() > MAX_GROUND_BODY {
            let chunks = parts.chunks(MAX_GROUND_BODY);
            parts = chunks.map(|parts| add_part(&[], parts)).collect::<Result<_, _>>()?;
        }
        self.define(id, rule, RuleChunk { premises: &[], parts: &parts, ..whole })
    }

    fn define(&mut self, id: RuleId, rule: &Rule, chunk: RuleChunk<'_>) -> Result<(), Diagnostic> {
        let catalog = self.model.catalog();
        let is_exact = |atom: &Atom| {
            is_constant(atom)
                && (atom.windowed || catalog.find(&atom.predicate, atom.arity(), true).is_none())
        };
        let ground_literal =
            |premise| PremiseKind::of(premise).literal().filter(|(atom, _)| is_exact(atom));
        let literals: Option<SmallVec<[_; 8]>> =
            chunk.premises.iter().map(ground_literal).collect();
        if let Some(literals) = literals
            && (chunk.head.is_some() || rule.head.as_ref().is_none_or(is_constant))
        {
            self.define_ground(id, rule, chunk, &literals);
            return Ok(());
        }
        self.define_templates(id, rule, chunk)
    }

    /// Returns the versions of a flat rule for a written head or, given `None`, for an auxiliary
    /// head.
    #[inline]
    fn versions(&self, written: Option<&Rule>) -> SmallVec<[ClauseVersion; 3]> {
        let role = written.map_or(ClauseRole::AUXILIARY, |rule| ClauseRole {
            cap: if rule.kind == RuleKind::Strict { Level::Definite } else { Level::Proved },
            supports: rule.kind != RuleKind::Defeater,
            attacks: rule.head.is_some(),
            is_written: rule.head.is_some(),
            is_counted: !is_ground(rule),
            reports_errors: true,
        });
        let proved = ClauseVersion { role, needs_potential: false, gives_potential: false };
        if self.mode == Mode::Standard || written.is_some_and(|rule| rule.head.is_none()) {
            return smallvec![proved];
        }
        let support = ClauseRole { attacks: false, is_counted: false, ..role };
        let potential = ClauseRole { attacks: false, reports_errors: false, ..role };
        let attack = ClauseRole {
            cap: Level::Proved,
            supports: false,
            is_counted: role.is_counted && !role.supports,
            reports_errors: !role.supports,
            ..role
        };
        let all = [
            ClauseVersion { role: support, ..proved },
            ClauseVersion { role: potential, needs_potential: true, gives_potential: true },
            ClauseVersion { role: attack, needs_potential: true, gives_potential: false },
        ];
        all.into_iter().filter(|it| it.role.supports || it.role.attacks).collect()
    }

    fn layer(&mut self, relation: Relation, is_potential: bool) -> Relation {
        if is_potential { self.model.catalog_mut().intern_potential(relation) } else { relation }
    }

    fn relation(&mut self, atom: &Atom) -> Relation {
        let predicate =
            self.model.catalog_mut().intern(&atom.predicate, atom.arity(), atom.windowed);
        Relation::new(predicate, atom.negated)
    }

    /// Encodes a ground atom's columns into `values`, and returns its relation.
    fn encode(&mut self, atom: &Atom, values: &mut Values) -> Relation {
        values.clear();
        constants(atom).for_each(|term| values.push(self.terms.intern(term)));
        self.relation(atom)
    }

    /// Compiles a rule whose premises are exactly these ground literals.
    fn define_ground(
        &mut self,
        id: RuleId,
        rule: &Rule,
        chunk: RuleChunk<'_>,
        premises: &[(&Atom, &[LiteralTest])],
    ) {
        let mut values = Values::new();
        for &version in &self.versions(chunk.head.is_none().then_some(rule)) {
            let mut literals = SmallVec::new();
            let mut require = |this: &mut Self, test, relation, values: &[Value]| {
                let relation =
                    this.layer(relation, version.needs_potential && test == LiteralTest::Holds);
                let place = this.model.intern(relation, values).0.index() as u32;
                literals.push(BodyLiteral {
                    relation,
                    test,
                    dependency: DependencyKind::Lower,
                    place,
                });
            };
            for &(atom, tests) in premises {
                let relation = self.encode(atom, &mut values);
                for &test in tests {
                    let tested =
                        if test == LiteralTest::Denied { relation.opposite() } else { relation };
                    require(self, test, tested, &values);
                }
            }
            chunk.parts.iter().for_each(|&part| require(self, LiteralTest::Holds, part, &[]));
            values.clear();
            let head = match (chunk.head, &rule.head) {
                (Some(part), _) => part,
                (None, Some(atom)) => self.encode(atom, &mut values),
                (None, None) => {
                    values.push(Value::whole(id.index() as u32));
                    Relation::VIOLATIONS
                }
            };
            let head = self.layer(head, version.gives_potential);
            let (atom, _) = self.model.intern(head, &values);
            let kind =
                ClauseKind::Ground(atom, (!values.is_empty()).then(|| Box::new(values.clone())));
            self.clauses.push(Clause::new(id, head, version.role, literals, kind));
        }
    }

    fn define_templates(
        &mut self,
        id: RuleId,
        rule: &Rule,
        chunk: RuleChunk<'_>,
    ) -> Result<(), Diagnostic> {
        let mut registers = Registers::for_variables(rule.variables.len());
        let part = |&relation: &Relation| Subgoal { relation, columns: [].into() };
        let mut further: Vec<_> =
            chunk.parts.iter().map(|it| Goal::Literal(LiteralTest::Holds, part(it))).collect();
        let head = match (&chunk.head, &rule.head) {
            (Some(relation), _) => part(relation),
            (None, Some(atom)) => Subgoal {
                relation: self.relation(atom),
                columns: registers.head(atom, &mut further, self.terms),
            },
            (None, None) => Subgoal {
                relation: Relation::VIOLATIONS,
                columns: [registers.add_constant(Value::whole(id.index() as u32))].into(),
            },
        };
        let rewriter = Rewriter::new(self.model.catalog_mut(), registers, self.expects_updates);
        let mut normaliser = Normaliser::new(rewriter, self.terms);
        normaliser.add_rule(&head, chunk.premises, further);
        let (rewriter, operations) = normaliser.finish();
        let (mut registers, flats, auxiliaries) = rewriter.finish();
        // Wildcards now remain only in projections, where each matching literal is one support.
        (0..registers.count() as u32).for_each(|register| registers.name(Variable(register)));
        self.relations.extend(auxiliaries.into_iter().chain([head.relation]));
        if flats.len() > MAX_FLAT_RULES {
            let message = format!("the rule {} has more than {MAX_FLAT_RULES} cases", rule.name());
            let hint = "give the variables of each `or` their values before it, or split the rule";
            return Err(Diagnostic::error("too-many-cases", message).with_hint(hint));
        }

        let results: Vec<_> = operations.iter().map(|&(.., result)| result).collect();
        for flat in &flats {
            let is_written = chunk.head.is_none() && flat.head.relation == head.relation;
            let is_row = operations.iter().any(|it| it.1 == flat.head.relation);
            let is_unsafe = |it: &_| registers.constant(*it) == Some(Value::NONE);
            if !is_written || !flat.head.columns.iter().any(is_unsafe) {
                let versions = self.versions(is_written.then_some(rule));
                for version in versions.into_iter().filter(|it| !(is_row && it.gives_potential)) {
                    self.add_template(id, flat, &registers, version, &results);
                }
            }
        }
        for (kind, rows, result) in operations {
            let literals = smallvec![BodyLiteral {
                relation: rows,
                test: LiteralTest::Holds,
                dependency: DependencyKind::Lower,
                place: 0
            }];
            self.clauses.push(Clause::new(id, result, ClauseRole::AUXILIARY, literals, kind));
        }
        Ok(())
    }

    /// Adds one version of a flat rule. All versions share the `results` of aggregates and timers.
    fn add_template(
        &mut self,
        id: RuleId,
        flat: &FlatRule,
        registers: &Registers,
        version: ClauseVersion,
        results: &[Relation],
    ) {
        let (mut goals, mut literals) = (flat.goals.clone(), SmallVec::new());
        for (place, goal) in (0..).zip(&mut goals) {
            let Goal::Literal(test, Subgoal { relation, .. }) = goal else { continue };
            let is_potential = match test {
                LiteralTest::Holds => version.needs_potential,
                LiteralTest::Relevant | LiteralTest::Asked => self.mode == Mode::Scalable,
                LiteralTest::Absent | LiteralTest::Denied => false,
            };
            *relation = self.layer(*relation, is_potential && !results.contains(relation));
            self.relations.push(*relation);
            literals.push(BodyLiteral {
                relation: *relation,
                test: *test,
                dependency: DependencyKind::Lower,
                place,
            });
        }
        if let Some(body) = Body::new(registers.clone(), goals) {
            let head = self.layer(flat.head.relation, version.gives_potential);
            let kind =
                ClauseKind::Template(Box::new(Template { body, head: flat.head.columns.clone() }));
            self.clauses.push(Clause::new(id, head, version.role, literals, kind));
        }
    }
}
