//! Chooses, among the rules that fail to prove a literal, the one that comes closest to applying,
//! and marks its findings as deciding.

use std::cmp::Reverse;

use super::data::{Finding, FindingKind, Node, Step};
use crate::theory::Verdict;

/// How close a rule comes to applying.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    /// The number of positive premises that are met.
    pub met: usize,
    /// The number of positive premises that were not tried, because they need a value from a
    /// premise that fails.
    pub untried: usize,
}

/// What the search learnt about a failed rule, beyond the findings of its step.
#[derive(Clone, Copy, Default)]
pub(super) struct Failure {
    pub progress: Progress,
    /// The rule has a positive premise on the predicate of its own head.
    pub is_recursive: bool,
}

/// How far a literal, a rule or a premise is from holding.
#[derive(Clone, Copy, Default)]
struct Distance {
    /// No new fact would help, because the rule is circular or can prove nothing.
    is_futile: bool,
    /// The number of missing facts and failed tests. It is 0 if only a conflict is in the way.
    failures: usize,
    /// The number of premises that are met on the way.
    met: usize,
    /// A test or a conflict is among the causes, and not only missing facts.
    is_blocked: bool,
}

impl Distance {
    const NONE: Self = Self { is_futile: false, failures: 0, met: 0, is_blocked: false };
    const MISSING: Self = Self { failures: 1, ..Self::NONE };
    const FAILED_TEST: Self = Self { is_blocked: true, ..Self::MISSING };
    const OVERRULED: Self = Self { is_blocked: true, ..Self::NONE };
    const FUTILE: Self = Self { is_futile: true, ..Self::MISSING };

    fn plus(self, other: Self) -> Self {
        Self {
            is_futile: self.is_futile || other.is_futile,
            failures: self.failures.saturating_add(other.failures),
            met: self.met.saturating_add(other.met),
            is_blocked: self.is_blocked || other.is_blocked,
        }
    }

    /// The closest sorts first. A rule that meets none of its premises has nothing to do with the
    /// case at hand, however short it is.
    fn rank(&self) -> impl Ord + use<> {
        let is_unrelated = self.met == 0 && !self.is_blocked;
        (self.is_futile, is_unrelated, self.failures, !self.is_blocked, Reverse(self.met))
    }
}

/// Marks the deciding findings of every node. `failure` takes the indexes of a node and a rule.
pub(super) fn mark(nodes: &mut [Node], failure: impl Fn(usize, usize) -> Failure) {
    // A node has no distance while its own premises are measured, which is how a circle shows.
    let mut distances = vec![None; nodes.len()];
    for at in premises_first(nodes) {
        let node = &mut nodes[at];
        let only_extends_facts = node.steps.iter().all(|it| failure(at, it.rule).is_recursive);
        let closest = match node.attacks.is_empty() {
            true => closest_step(&mut node.steps, &distances, |rule| failure(at, rule)),
            false => None,
        };
        distances[at] = Some(match closest {
            _ if !node.attacks.is_empty() => Distance::OVERRULED,
            // If every rule needs another literal of the same predicate, the predicate starts from
            // facts. This literal is then a nearer missing fact than any that the rules need.
            Some((distance, ..)) if only_extends_facts && !distance.is_blocked && at > 0 => {
                Distance::MISSING
            }
            Some((distance, step, findings)) => {
                findings.into_iter().for_each(|it| node.steps[step].findings[it].deciding = true);
                distance
            }
            None => Distance::MISSING,
        });
    }
    for (at, node) in nodes.iter_mut().enumerate() {
        let closest = closest_step(&mut node.preferred, &distances, |rule| failure(at, rule));
        if let Some((_, step, findings)) = closest {
            findings.into_iter().for_each(|it| node.preferred[step].findings[it].deciding = true);
        }
    }
}

/// The unproved nodes in depth-first postorder, starting from the literal in question.
fn premises_first(nodes: &[Node]) -> Vec<usize> {
    let (mut order, mut is_seen) = (Vec::new(), vec![false; nodes.len()]);
    let mut stack: Vec<_> = (0..nodes.len()).rev().map(|at| (at, false)).collect();
    while let Some((at, is_finished)) = stack.pop() {
        if is_finished {
            order.push(at);
        } else if nodes[at].standing() == Verdict::Unproved
            && !std::mem::replace(&mut is_seen[at], true)
        {
            stack.push((at, true));
            let findings = nodes[at].steps.iter().flat_map(|it| &it.findings);
            stack.extend(findings.flat_map(|it| &it.nodes).rev().map(|&it| (it, false)));
        }
    }
    order
}

/// Returns the distance and the index of the closest failed step, and its deciding findings.
fn closest_step(
    steps: &mut [Step],
    distances: &[Option<Distance>],
    failure: impl Fn(usize) -> Failure,
) -> Option<(Distance, usize, Vec<usize>)> {
    let failed = steps.iter_mut().enumerate().filter(|(_, step)| step.is_stopped());
    let measured = failed.map(|(at, step)| {
        let Progress { met, untried } = failure(step.rule).progress;
        let own: Vec<_> = step.findings.iter_mut().map(|it| measure(it, distances)).collect();
        let (mut total, mut deciding) =
            (Distance { failures: untried, met, ..Distance::NONE }, Vec::new());
        let (findings, indexes) = (&step.findings, Vec::from_iter(0..own.len()));
        let sum = |case: &[usize]| case.iter().fold(Distance::NONE, |sum, &it| sum.plus(own[it]));
        for premise in indexes.chunk_by(|&a, &b| findings[a].premise == findings[b].premise) {
            // Only an `or` has several cases, and one of them would be enough.
            let cases = premise.chunk_by(|_, &next| findings[next].further);
            let case = cases.min_by_key(|case| sum(case).rank()).unwrap_or_default();
            total = total.plus(sum(case));
            deciding.extend(case);
        }
        (total, at, deciding)
    });
    let mut measured: Vec<_> = measured.collect();
    let closest = measured.iter().min_by_key(|it| it.0.rank())?;
    // Of several rules that fail in the same way, the one with the fewest premises is the general case.
    let texts = |(_, step, findings): &(_, usize, Vec<usize>)| {
        Vec::from_iter(findings.iter().map(|&it| &steps[*step].findings[it].text))
    };
    let (failures, causes) = (closest.0.failures, texts(closest));
    measured.retain(|it| it.0.failures == failures && texts(it) == causes);
    measured.into_iter().min_by_key(|it| it.0.met)
}

/// Returns the distance of a finding, and moves the closest of its nodes to the front.
fn measure(finding: &mut Finding, distances: &[Option<Distance>]) -> Distance {
    let of_node = |&node: &usize| distances[node].unwrap_or(Distance::FUTILE);
    match finding.kind {
        FindingKind::Missing | FindingKind::Circular => {
            let all = finding.nodes.iter().map(of_node).enumerate();
            let Some((at, distance)) = all.min_by_key(|it| it.1.rank()) else {
                return Distance::MISSING;
            };
            finding.nodes[..=at].rotate_right(1);
            distance
        }
        FindingKind::Contradicted | FindingKind::Outdone => Distance::OVERRULED,
        FindingKind::OtherHead if !finding.nodes.is_empty() => Distance::OVERRULED,
        FindingKind::Defeater | FindingKind::Inert => {
            Distance { failures: usize::MAX, ..Distance::FUTILE }
        }
        _ => Distance::FAILED_TEST,
    }
}
