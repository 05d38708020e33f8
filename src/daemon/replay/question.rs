//! A recorded question, and its answer in one version.

use std::fmt;

use super::answer::{Answer, Standing, Standings, standings};
use crate::daemon::authzen::{AccessRequest, authorize};
use crate::daemon::error::{Error, Reason};
use crate::daemon::read::ReadSession;
use crate::engine::explain::{ExplainTarget, Explanation, Options};
use crate::syntax::{Selection, document};
use crate::theory::{
    Atom, Expression, Literal, Output, Pattern, PatternTerm, Premise, Signature, Symbol, Verdict,
};

pub(crate) struct Question {
    pub kind: QuestionKind,
    pub context: Vec<Literal>,
    pub without: Vec<Pattern>,
}

pub(crate) enum QuestionKind {
    Check(Vec<Literal>),
    Query { pattern: Pattern, include_undecided: bool },
    Select { body: String, selection: Selection },
    Decide { decision: String, input: String },
    Access(AccessRequest),
}

impl Question {
    fn in_view<T>(&self, session: &ReadSession<'_>, work: impl FnOnce(&ReadSession<'_>) -> T) -> T {
        session.with_facts(self.context.clone(), self.without.clone(), work)
    }

    /// Fails only if the daemon cannot tell what the caller would get.
    pub(super) fn ask(&self, session: &ReadSession<'_>) -> Result<Answer, Error> {
        use Reason::{ConstraintViolated, Inconclusive, InvalidInput, MissingInput, NotFound};
        self.in_view(session, |it| self.kind.ask(it)).or_else(|error| match error.reason {
            ConstraintViolated | Inconclusive | InvalidInput | MissingInput | NotFound => {
                Ok(Answer::Refused(error.message))
            }
            _ => Err(error),
        })
    }

    /// The literals of the theories on which the answer rests most directly. For a Select these are
    /// the matches of its premises, with the values of `row`.
    pub(super) fn grounds(
        &self,
        session: &ReadSession<'_>,
        row: Option<&Literal>,
    ) -> Result<Standings, Error> {
        let patterns = match &self.kind {
            QuestionKind::Select { selection, .. } => premise_patterns(selection, row),
            QuestionKind::Decide { decision, .. } => {
                let name = Symbol::new(decision);
                let outputs = session.map_decisions(|_, it| {
                    let outputs = it.outputs.iter().filter(|_| it.name == name);
                    Vec::from_iter(outputs.map(Output::pattern))
                })?;
                outputs.concat()
            }
            _ => return Ok(self.ask(session)?.literals()),
        };
        self.with_document(session, |session| {
            let mut all = Standings::new();
            for pattern in &patterns {
                all.extend(standings(session.inquire(|it| it.conclusions(Some(pattern)))?, false));
            }
            Ok(all)
        })
    }

    /// Explains one of the [grounds](Question::grounds).
    pub(super) fn explain(
        &self,
        session: &ReadSession<'_>,
        literal: &Literal,
    ) -> Result<Option<Explanation>, Error> {
        if let QuestionKind::Access(request) = &self.kind {
            return Ok(authorize(session, request, true)?.explanation);
        }
        let target = ExplainTarget::Literal(literal.clone());
        self.with_document(session, |session| {
            session.inquire(|it| it.explain(&target, Options::default())).map(Some)
        })
    }

    /// As [`Question::in_view`], with the facts of a decision's input document too.
    fn with_document<T>(
        &self,
        session: &ReadSession<'_>,
        work: impl FnOnce(&ReadSession<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut context = self.context.clone();
        if let QuestionKind::Decide { decision, input } = &self.kind {
            let name = Symbol::new(decision);
            let facts = session
                .map_decisions(|_, it| (it.name == name).then(|| document::read(it, input)))?;
            for facts in facts.into_iter().flatten() {
                context.extend(facts.map_err(|it| Error::refusal(Reason::InvalidInput, it))?);
            }
        }
        session.with_facts(context, self.without.clone(), work)
    }

    /// Says what an answer has for one of its literals.
    pub(super) fn describe(&self, literal: &Literal, standing: Option<Standing>) -> String {
        let [absent, present] = match self.kind {
            QuestionKind::Select { .. } => ["is not a row", "is a row"],
            _ => ["is not proved", "is proved"],
        };
        let subject = match self.kind {
            QuestionKind::Select { .. } => format!("[{}]", joined(&literal.arguments)),
            _ => literal.to_string(),
        };
        match standing {
            None => format!("{subject} {absent}"),
            Some(Standing::Undecided) => format!("{subject} is undecided"),
            Some(Standing::Doubtful) => format!("{subject} {present}, with a doubt"),
            Some(Standing::Proved) => format!("{subject} {present}"),
        }
    }
}

impl QuestionKind {
    fn ask(&self, session: &ReadSession<'_>) -> Result<Answer, Error> {
        let verdicts: Vec<_> = match self {
            Self::Decide { decision, input } => {
                return Ok(Answer::Output(session.decide(decision, input, false)?.output));
            }
            Self::Access(request) => {
                let is_permitted = authorize(session, request, false)?.is_permitted();
                let permit = Literal { predicate: Symbol::new("permit"), ..Literal::default() };
                Vec::from_iter(is_permitted.then_some((permit, Verdict::Defeasible)))
            }
            Self::Check(literals) => {
                session.check_strictly(literals.iter().map(Signature::of))?;
                let verdicts = session.answer(|it| it.verdicts(literals))?;
                session.verify_sorts(literals, &verdicts, true)?;
                literals.iter().cloned().zip(verdicts.iter().map(|it| it[0])).collect()
            }
            Self::Query { pattern, include_undecided } => {
                session.check_strictly([Signature::of_pattern(pattern)].into_iter())?;
                let mut found = session.answer(|it| it.conclusions(Some(pattern)))?;
                found.retain(|it| it.1.is_proved() || *include_undecided);
                found
            }
            Self::Select { selection, .. } => {
                session.check_strictly(selection.signatures().into_iter())?;
                let row =
                    |arguments| (Literal { arguments, ..Literal::default() }, Verdict::Defeasible);
                session.answer(|it| it.rows(selection))?.into_iter().map(row).collect()
            }
        };
        Ok(Answer::Literals(standings(verdicts, !session.doubts().is_empty())))
    }
}

/// A pattern for each premise of a selection, with the parameters and the values of a row put in.
fn premise_patterns(selection: &Selection, row: Option<&Literal>) -> Vec<Pattern> {
    let (rule, mut patterns) = (selection.rule(), Vec::new());
    let columns = rule.head.iter().flat_map(|it| &it.columns).cloned();
    let mut values = Vec::from_iter(columns.zip(row.iter().flat_map(|it| &it.arguments)));
    for premise in &rule.body {
        if let Premise::Bind(variable, Expression::Constant(value)) = premise {
            values.push((Expression::Variable(*variable), value));
        }
    }
    let argument = |column: &Expression| match (column, values.iter().find(|it| it.0 == *column)) {
        (Expression::Constant(value), _) | (_, Some(&(_, value))) => {
            PatternTerm::Given(value.clone())
        }
        _ => PatternTerm::Wildcard,
    };
    let mut add = |atom: &Atom| {
        let arguments = atom.columns[..atom.arity()].iter().map(argument).collect();
        let predicate = atom.predicate.clone();
        patterns.push(Pattern { predicate, arguments, negated: atom.negated, window: None });
    };
    rule.body.iter().for_each(|premise| premise.for_each_atom(&mut add));
    patterns
}

fn joined<T: fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    Vec::from_iter(items.into_iter().map(|it| it.to_string())).join(" ")
}

impl fmt::Display for Question {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            QuestionKind::Check(literals) => write!(out, "check {}", joined(literals)),
            QuestionKind::Query { pattern, .. } => write!(out, "query {pattern}"),
            QuestionKind::Select { body, .. } => {
                write!(out, "select {}", joined(body.split_whitespace()))
            }
            QuestionKind::Decide { decision, input } => {
                write!(out, "decide {decision} {}", joined(input.lines().map(str::trim)))
            }
            QuestionKind::Access(request) => {
                write!(out, "AuthZEN {}", joined(request.identities()))
            }
        }?;
        if !self.context.is_empty() {
            write!(out, " given {}", joined(&self.context))?;
        }
        if !self.without.is_empty() {
            write!(out, " without {}", joined(&self.without))?;
        }
        Ok(())
    }
}
