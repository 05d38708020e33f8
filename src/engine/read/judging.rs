//! Says how far a premise is met under given values.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use super::bindings::Bindings;
use super::judgement::{Evidence, Flow, Halt, Judgement, Subject};
use super::query::Query;
use crate::engine::model::{AtomId, Level};
use crate::engine::program::Recursion;
use crate::theory::{Atom, Premise, Undefined, compare};

impl Query<'_> {
    pub fn judge_all(
        &mut self,
        subject: Subject<'_>,
        premises: &[Premise],
        bindings: &Bindings,
    ) -> Flow<Vec<Judgement>> {
        premises.iter().map(|premise| self.judge(subject, premise, bindings)).collect()
    }

    pub fn judge(
        &mut self,
        subject: Subject<'_>,
        premise: &Premise,
        bindings: &Bindings,
    ) -> Flow<Judgement> {
        self.meter.spend(1 + premise.expressions().len() as u64)?;
        let negated = |it: Judgement| match it.evidence {
            Evidence::Undefined(_) => it,
            _ => Judgement { level: it.level.negated(), ..it },
        };
        match premise {
            Premise::Holds(atom) => self.judge_presence(subject, atom, atom.negated, bindings),
            Premise::Unless(atom) | Premise::UnlessOrDenied(atom) => {
                let definite = Subject { enough: Level::Definite, ..subject.on_proved() };
                if matches!(premise, Premise::UnlessOrDenied(_))
                    && let Judgement {
                        level: Level::Definite,
                        evidence: Evidence::Literal(Some(denial)),
                    } = self.judge_presence(definite, atom, !atom.negated, bindings)?
                {
                    return Ok(Judgement {
                        level: Level::Definite,
                        evidence: Evidence::Denied(denial),
                    });
                }
                self.judge_presence(subject.on_proved(), atom, atom.negated, bindings).map(negated)
            }
            Premise::Or(cases) => {
                self.judge_cases(subject, cases.iter().map(|case| &**case), bindings)
            }
            Premise::UnlessAll(body) => {
                self.judge_cases(subject.on_proved(), [&**body], bindings).map(negated)
            }
            Premise::Aggregate(aggregate) => {
                Ok(match self.total(subject, aggregate, bindings)? {
                    Err(fault) => Judgement::failed(Evidence::Undefined(fault)),
                    Ok((value, level)) => {
                        match (self.term(value), bindings.get(aggregate.result)) {
                            (total, Some(held)) if !held.same_as(value) => {
                                Judgement::failed(Evidence::False(Some([total, self.term(held)])))
                            }
                            (total, _) => Judgement { level, evidence: Evidence::Total(total) },
                        }
                    }
                })
            }
            guard => Ok(self
                .judge_guard(guard, bindings)
                .unwrap_or_else(|fault| Judgement::failed(Evidence::Undefined(fault)))),
        }
    }

    fn judge_guard(
        &mut self,
        guard: &Premise,
        bindings: &Bindings,
    ) -> Result<Judgement, Undefined> {
        let operands = guard
            .expressions()
            .iter()
            .map(|it| self.evaluate(it, bindings)?.ok_or(Undefined::NotAValue));
        let operands = operands.collect::<Result<SmallVec<[_; 2]>, _>>()?;
        Ok(match (guard, &operands[..]) {
            (Premise::Bind(target, _), &[value]) => {
                let sides = [value, bindings.get(*target).unwrap_or(value)].map(|it| self.term(it));
                Judgement::of_guard(Ok(sides[0] == sides[1]), Some(sides))
            }
            (Premise::Compare(comparison, order, _), &[left, right]) => {
                let sides = [left, right].map(|it| self.term(it));
                Judgement::of_guard(compare(*comparison, *order, &sides[0], &sides[1]), Some(sides))
            }
            (Premise::Clock(deadline), &[value]) => {
                let flips_at = deadline.flips_at(&self.term(value));
                Judgement::of_guard(
                    flips_at.map(|at| self.view.now().is_some_and(|now| deadline.holds(at, now))),
                    None,
                )
            }
            (Premise::Test(condition), _) => Judgement::of_guard(
                condition.holds(&|it| self.term(bindings.get(it).unwrap_or_default())),
                None,
            ),
            _ => Judgement::failed(Evidence::Undefined(Undefined::NotAValue)),
        })
    }

    /// In a recursion only the best literal is sure not to rest on the rule's own head.
    fn will_do(&self, subject: Subject<'_>, atom: AtomId) -> bool {
        let model = self.view.model();
        let is_ranked =
            || self.view.program().stratum(model.relation(atom)).recursion() != Recursion::None;
        model.level(atom) >= subject.enough && (subject.enough == Level::Undecided || !is_ranked())
    }

    pub(super) fn judge_presence(
        &mut self,
        subject: Subject<'_>,
        atom: &Atom,
        negated: bool,
        bindings: &Bindings,
    ) -> Flow<Judgement> {
        let (model, mut best) = (self.view.model(), None);
        let outcome = self.for_each_match(
            atom,
            negated,
            subject.is_potential,
            bindings,
            &mut |query, found| {
                if model.level(found) >= Level::Undecided
                    && best.is_none_or(|it| model.standing(found) > model.standing(it))
                {
                    best = Some(found);
                }
                if query.will_do(subject, found) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            },
        )?;
        Ok(match outcome {
            Ok(()) => Judgement {
                level: best.map_or(Level::Unsupported, |it| model.level(it)),
                evidence: Evidence::Literal(best),
            },
            Err(fault) => Judgement::failed(Evidence::Undefined(fault)),
        })
    }

    fn judge_cases<'p>(
        &mut self,
        subject: Subject<'_>,
        cases: impl IntoIterator<Item = &'p [Premise]>,
        bindings: &Bindings,
    ) -> Flow<Judgement> {
        let (model, mut best) = (self.view.model(), None);
        for (index, case) in cases.into_iter().enumerate() {
            let outcome = self.solve(subject, case, bindings, &mut |query, found| {
                let parts = query.judge_all(subject, case, found)?;
                let (level, mut witnesses) = (Judgement::weakest(&parts), Vec::new());
                case.iter().zip(&parts).for_each(|(it, part)| {
                    part.for_each_witness(it, &mut |atom| witnesses.push(atom))
                });
                let is_ranked = |it: &&AtomId| {
                    !query.will_do(Subject { enough: Level::Refuted, ..subject }, **it)
                };
                let worst = witnesses.iter().filter(is_ranked).map(|&it| model.standing(it)).min();
                let merit = (level.min(subject.enough), worst.is_none(), worst);
                if level >= Level::Undecided && best.as_ref().is_none_or(|(held, _)| merit > *held)
                {
                    best = Some((
                        merit,
                        Judgement {
                            level,
                            evidence: Evidence::Nested(Some((index, found.clone(), parts))),
                        },
                    ));
                }
                let will_do = level >= subject.enough
                    && (worst.is_none() || subject.enough == Level::Undecided);
                if will_do { Err(Halt::Done) } else { Ok(()) }
            });
            match outcome {
                Ok(()) => {}
                Err(Halt::Done) => break,
                Err(Halt::Cut) => return Err(Halt::Cut),
            }
        }
        Ok(best.map_or(Judgement::failed(Evidence::Nested(None)), |(_, judgement)| judgement))
    }
}
