//! Decides an AuthZEN request. The request becomes a context, and the decision is whether `permit`
//! is proved in that context.
//!
//! Turning JSON into facts loses information. A proved `permit` is therefore returned only if that
//! loss cannot be its cause, and is an error otherwise.
//!
//! - `request` has the request and its facts.
//! - `arrays` checks for losses from the flattening of arrays, with the analysis in `uses`.

mod arrays;
mod request;
mod uses;

use std::collections::BTreeSet;

pub(crate) use request::{AccessRequest, Attribute, Element, RequestPart};

use super::error::{Error, Reason};
use super::read::ReadSession;
use crate::engine::explain::{self, ExplainTarget, Explanation};
use crate::theory::access::{PERMIT, REQUEST_ELEMENT, REQUEST_PREDICATES};
use crate::theory::{
    Declaration, Diagnostic, Literal, Pattern, PatternTerm, Position, Severity, Signature, Symbol,
    Term, Verdict,
};
use request::{AttributeFact, Spelling};
use uses::AttributeUses;

/// The answer to an AuthZEN request.
pub(crate) struct Authorization {
    pub revision: u64,
    /// The verdicts on `permit` and on its opposite.
    pub verdicts: [Verdict; 2],
    pub explanation: Option<Explanation>,
    /// The facts that the request gave.
    pub context: Vec<Literal>,
}

impl Authorization {
    pub fn is_permitted(&self) -> bool {
        self.verdicts[0].is_proved()
    }
}

pub(crate) fn authorize(
    session: &ReadSession<'_>,
    request: &AccessRequest,
    wants_reason: bool,
) -> Result<Authorization, Error> {
    let permit = Literal { predicate: Symbol::new(PERMIT), ..Literal::default() };
    let session = &session.about([permit.predicate.clone()]);
    // Most policies never read elements, and strict mode refuses facts that no theory mentions.
    let elements = Signature { name: Symbol::new(REQUEST_ELEMENT), arity: 5 };
    let has_elements = request.attributes().any(|it| !it.1.elements.is_empty())
        && session.is_mentioned(&elements)?;
    let question = Question { session, request, permit: &permit, has_elements };
    let facts = request.attribute_facts(Spelling::Nearest, has_elements);
    let facts = Vec::from_iter(&facts);
    let verdicts = question.verdicts(&facts)?;
    if verdicts[0].is_proved() {
        question.confirm_spellings()?;
        question.confirm_paths(&facts)?;
        question.confirm_arrays(&facts)?;
    }
    let target = ExplainTarget::Literal(permit.clone());
    let explain = |session: &ReadSession<'_>| {
        session.inquire(|it| it.explain(&target, explain::Options::default()))
    };
    Ok(Authorization {
        revision: session.snapshot().revision(),
        verdicts,
        explanation: wants_reason.then(|| question.with_facts(&facts, explain)).transpose()?,
        context: question.context(&facts),
    })
}

struct Question<'a> {
    session: &'a ReadSession<'a>,
    request: &'a AccessRequest,
    permit: &'a Literal,
    has_elements: bool,
}

impl Question<'_> {
    fn context(&self, facts: &[&AttributeFact<'_>]) -> Vec<Literal> {
        self.request.identities().chain(facts.iter().map(|it| &it.literal)).cloned().collect()
    }

    /// Runs `work` in a view where these are the only facts about the request. A stored
    /// `request-subject` would otherwise lend its rights to every caller.
    fn with_facts<T>(
        &self,
        facts: &[&AttributeFact<'_>],
        work: impl FnOnce(&ReadSession<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let any_fact = |declaration: &Declaration| {
            [false, true].map(|negated| Pattern {
                predicate: declaration.predicate.clone(),
                arguments: vec![PatternTerm::Wildcard; declaration.arguments.len()],
                negated,
                window: None,
            })
        };
        let stored = REQUEST_PREDICATES.iter().flat_map(any_fact).collect();
        self.session.with_facts(self.context(facts), stored, work)
    }

    /// The verdicts on `permit` and its opposite. A proved `permit` is an error if it depends on a
    /// doubt, such as a tie or a rule without a value, because that might hide a denial.
    fn verdicts(&self, facts: &[&AttributeFact<'_>]) -> Result<[Verdict; 2], Error> {
        self.with_facts(facts, |session| {
            session.check_strictly([Signature::of(self.permit)].into_iter())?;
            let verdicts = session.answer(|it| it.verdicts(std::slice::from_ref(self.permit)))?[0];
            if verdicts[0].is_proved() {
                session.verify_sorts(std::slice::from_ref(self.permit), &[verdicts], true)?;
            }
            let reason = if session.has_context_drops() {
                Reason::InvalidInput
            } else {
                Reason::Inconclusive
            };
            let warnings = session.context_drops();
            if warnings.is_empty() || !verdicts[0].is_proved() {
                return Ok(verdicts);
            }
            let errors =
                warnings.into_iter().map(|it| Diagnostic { severity: Severity::Error, ..it });
            Err(Error::refusal(reason, errors))
        })
    }

    /// Whether another reading of the request is permitted. A reading that is refused is not.
    fn permits(&self, facts: &[&AttributeFact<'_>]) -> Result<bool, Error> {
        match self.verdicts(facts) {
            Ok([verdict, _]) => Ok(verdict.is_proved()),
            Err(error) if matches!(error.reason, Reason::BudgetExceeded | Reason::Internal) => {
                Err(error)
            }
            Err(_) => Ok(false),
        }
    }

    /// Refuses a permit that depends on how an attribute was normalised or rounded.
    fn confirm_spellings(&self) -> Result<(), Error> {
        let mut altered = self.request.attributes().filter(|it| it.1.is_altered()).peekable();
        if altered.peek().is_none() {
            return Ok(());
        }
        let verbatim = self.request.attribute_facts(Spelling::Verbatim, self.has_elements);
        if self.permits(&Vec::from_iter(&verbatim))? {
            return Ok(());
        }
        let errors = altered.map(|(part, Attribute { path, value, original, .. })| {
            let (cause, hint) = match (value, original) {
                (Term::Number(_), Some(digits)) => (
                    format!("no number holds {digits:.60} exactly"),
                    "send at most 28 digits, or send a string if it is an id",
                ),
                _ => (
                    "Unicode normalisation changes its text".to_owned(),
                    "send the key and the value in normalisation form C",
                ),
            };
            let message = format!("the decision may depend on `{path:.100}`, but {cause}");
            let error = Diagnostic::error("altered-attribute", message);
            error.at(part, Position::default()).with_hint(hint)
        });
        Err(Error::refusal(Reason::InvalidInput, errors))
    }

    /// Refuses a permit that depends on a key such as `lines.p` being merged into a sibling `lines`.
    /// The request must be permitted whichever of the two gives the path.
    fn confirm_paths(&self, facts: &[&AttributeFact<'_>]) -> Result<(), Error> {
        let (dotted, nested): (Vec<_>, Vec<_>) =
            facts.iter().copied().partition(|it| it.attribute.is_intruding);
        if dotted.is_empty() {
            return Ok(());
        }
        let paths = BTreeSet::from_iter(dotted.iter().map(|it| (it.part, &it.attribute.path)));
        let others = nested.iter().filter(|it| !paths.contains(&(it.part, &it.attribute.path)));
        if self.permits(&nested)?
            && self.permits(&Vec::from_iter(others.chain(&dotted).copied()))?
        {
            return Ok(());
        }
        let errors = paths.iter().map(|(part, path)| {
            let message = format!(
                "the decision may depend on `{path:.100}`, where a key with a dot is merged with a nested value"
            );
            let hint = "move the value into the nested object, or rename the key";
            Diagnostic::error("ambiguous-path", message).at(part, Position::default()).with_hint(hint)
        });
        Err(Error::refusal(Reason::InvalidInput, errors))
    }

    fn confirm_arrays(&self, facts: &[&AttributeFact<'_>]) -> Result<(), Error> {
        if !arrays::is_lossy(facts) {
            return Ok(());
        }
        self.with_facts(facts, |session| {
            session.inquire(|evaluator| {
                let (rules, uniques) = evaluator.relevant_rules(self.permit)?;
                let uses = AttributeUses::of(self.permit, &rules, &uniques);
                Ok(arrays::confirm(facts, &uses, &|fewer| self.permits(fewer)))
            })?
        })
    }
}
