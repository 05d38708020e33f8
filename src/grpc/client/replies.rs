//! The daemon's replies as plain data. The API's definition documents their fields.

use super::{ClientError, Reply, proto};
use crate::grpc::literals;
use crate::theory::{Diagnostic, Literal, PatternTerm, Term, Verdict};

pub(crate) struct Commit {
    pub revision: u64,
    pub time: i64,
    pub verdicts_changed: u64,
    pub warnings: Vec<Diagnostic>,
}

pub(crate) struct Answer {
    pub verdict: Verdict,
    pub opposite: Verdict,
}

pub(crate) struct Conclusion {
    pub literal: Literal,
    pub verdict: Verdict,
}

pub(crate) struct VerdictChange {
    pub literal: Literal,
    pub before: Verdict,
    pub after: Verdict,
}

/// What a change would do.
pub(crate) struct Trial {
    pub revision: u64,
    pub changes: Vec<VerdictChange>,
    pub truncated: bool,
    pub verdicts_changed: u64,
    pub answers: Vec<Answer>,
    pub warnings: Vec<Diagnostic>,
    /// `None` from a daemon that is too old to count.
    pub summary: Option<FlipSummary>,
}

pub(crate) struct FlipSummary {
    pub predicates: Vec<PredicateFlips>,
    pub gained: u64,
    pub lost: u64,
    pub truncated: bool,
}

pub(crate) struct PredicateFlips {
    pub name: String,
    pub arity: u32,
    pub negated: bool,
    pub gained: u64,
    pub lost: u64,
    pub other: u64,
    pub samples: Vec<VerdictChange>,
}

pub(crate) struct Page<T> {
    /// `None` for a listing that names none.
    pub revision: Option<u64>,
    pub items: Vec<T>,
}

pub(crate) struct TheoryState {
    pub name: String,
    pub from_file: bool,
    pub revision: u64,
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

pub(crate) struct Predicate {
    pub name: String,
    pub arity: u32,
    pub proved: u64,
    pub proved_negated: u64,
    pub undecided: u64,
}

pub(crate) struct Instance {
    pub text: String,
    pub bindings: Vec<(String, Term)>,
    pub head: Option<Conclusion>,
}

pub(crate) struct DaemonStatus {
    pub version: String,
    pub revision: u64,
    pub oldest_resumable_revision: u64,
    pub history_id: String,
    pub facts: u64,
    pub rules: u64,
    pub ground_rules: u64,
    pub conclusions: u64,
    /// As the flags of `serve` spell them.
    pub mode: String,
    pub negation: String,
    pub chase_depth: u32,
    pub engine_ready: bool,
    pub folder_problem: Option<String>,
    pub files_in_error: u64,
    pub watchers: u64,
    pub memory_bytes: u64,
    pub max_memory_bytes: u64,
    pub cluster: Option<ClusterStatus>,
}

#[derive(serde::Serialize)]
pub(crate) struct ClusterStatus {
    pub name: String,
    pub problem: Option<String>,
    pub nodes: Vec<NodeStatus>,
}

#[derive(serde::Serialize)]
pub(crate) struct NodeStatus {
    pub name: String,
    pub revision: u64,
    pub lag: u64,
    pub follows_folder: bool,
}

pub(super) fn each<T, U>(items: Vec<T>, read: impl Fn(T) -> Reply<U>) -> Reply<Vec<U>> {
    items.into_iter().map(read).collect()
}

pub(super) fn required<T>(field: Option<T>) -> Reply<T> {
    field.ok_or_else(|| ClientError::malformed_reply("a field is missing"))
}

fn diagnostics(list: Vec<proto::Diagnostic>) -> Vec<Diagnostic> {
    list.into_iter().map(Diagnostic::from).collect()
}

pub(super) fn literal(literal: Option<proto::Literal>) -> Reply<Literal> {
    // Without the text, which would only be compared with the fields.
    let fields = proto::Literal { text: String::new(), ..required(literal)? };
    literals::ground(&fields).map_err(ClientError::malformed_reply)
}

pub(super) fn term(term: Option<proto::Term>) -> Reply<Term> {
    match literals::argument(&required(term)?).map_err(ClientError::malformed_reply)? {
        PatternTerm::Given(term) => Ok(term),
        _ => Err(ClientError::malformed_reply("a variable has no value")),
    }
}

pub(super) fn verdict(verdict: proto::Verdict) -> Reply<Verdict> {
    required(match verdict {
        proto::Verdict::Definite => Some(Verdict::Definite),
        proto::Verdict::Defeasible => Some(Verdict::Defeasible),
        proto::Verdict::Undecided => Some(Verdict::Undecided),
        proto::Verdict::Unproved => Some(Verdict::Unproved),
        proto::Verdict::Unspecified => None,
    })
}

pub(super) fn commit(commit: Option<proto::Commit>) -> Reply<Commit> {
    let proto::Commit { revision, time, verdicts_changed, warnings } = required(commit)?;
    Ok(Commit { revision, time, verdicts_changed, warnings: diagnostics(warnings) })
}

pub(super) fn answer(answer: proto::Answer) -> Reply<Answer> {
    Ok(Answer { verdict: verdict(answer.verdict())?, opposite: verdict(answer.opposite())? })
}

pub(super) fn conclusion(conclusion: proto::Conclusion) -> Reply<Conclusion> {
    Ok(Conclusion {
        verdict: verdict(conclusion.verdict())?,
        literal: literal(conclusion.literal)?,
    })
}

pub(super) fn change(change: proto::Change) -> Reply<VerdictChange> {
    let (before, after) = (verdict(change.before())?, verdict(change.after())?);
    Ok(VerdictChange { literal: literal(change.literal)?, before, after })
}

fn flip_summary(summary: proto::FlipSummary) -> Reply<FlipSummary> {
    let proto::FlipSummary { predicates, gained, lost, truncated } = summary;
    let flips = |proto::PredicateFlips { name, arity, negated, gained, lost, other, samples }| {
        Ok(PredicateFlips {
            name,
            arity,
            negated,
            gained,
            lost,
            other,
            samples: each(samples, change)?,
        })
    };
    Ok(FlipSummary { predicates: each(predicates, flips)?, gained, lost, truncated })
}

pub(super) fn trial(reply: proto::WhatIfResponse) -> Reply<Trial> {
    Ok(Trial {
        summary: reply.summary.map(flip_summary).transpose()?,
        revision: reply.revision,
        changes: each(reply.changes, change)?,
        truncated: reply.truncated,
        verdicts_changed: reply.verdicts_changed,
        answers: each(reply.answers, answer)?,
        warnings: diagnostics(reply.warnings),
    })
}

pub(super) fn theory(theory: Option<proto::Theory>) -> Reply<TheoryState> {
    let proto::Theory { name, from_file, revision, errors, warnings } = required(theory)?;
    let (errors, warnings) = (diagnostics(errors), diagnostics(warnings));
    Ok(TheoryState { name, from_file, revision, errors, warnings })
}

pub(super) fn predicate(predicate: proto::Predicate) -> Predicate {
    let proto::Predicate { name, arity, proved, proved_negated, undecided } = predicate;
    Predicate { name, arity, proved, proved_negated, undecided }
}

pub(super) fn instance(instance: proto::Instance) -> Reply<Instance> {
    Ok(Instance {
        text: instance.text,
        bindings: each(instance.bindings, |binding| Ok((binding.variable, term(binding.value)?)))?,
        head: instance.head.map(conclusion).transpose()?,
    })
}

pub(super) fn status(status: proto::GetStatusResponse) -> DaemonStatus {
    DaemonStatus {
        mode: status.mode().as_str_name().trim_start_matches("MODE_").to_lowercase(),
        negation: status.negation().as_str_name().trim_start_matches("NEGATION_").to_lowercase(),
        version: status.version,
        revision: status.revision,
        oldest_resumable_revision: status.oldest_resumable_revision,
        history_id: status.history_id,
        facts: status.facts,
        rules: status.rules,
        ground_rules: status.ground_rules,
        conclusions: status.conclusions,
        chase_depth: status.chase_depth,
        engine_ready: status.engine_ready,
        folder_problem: Some(status.folder_problem).filter(|problem| !problem.is_empty()),
        files_in_error: status.files_in_error,
        watchers: status.watchers,
        memory_bytes: status.memory_bytes,
        max_memory_bytes: status.max_memory_bytes,
        cluster: status.cluster.map(cluster),
    }
}

fn cluster(proto::Cluster { name, problem, nodes }: proto::Cluster) -> ClusterStatus {
    let node = |proto::ClusterNode { name, revision, lag, follows_folder }| NodeStatus {
        name,
        revision,
        lag,
        follows_folder,
    };
    let problem = Some(problem).filter(|problem| !problem.is_empty());
    ClusterStatus { name, problem, nodes: nodes.into_iter().map(node).collect() }
}
