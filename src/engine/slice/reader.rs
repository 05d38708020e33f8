//! The library's interface for questions with a context.

use std::sync::Arc;

use super::evaluator::{EnginePool, GoalEvaluator};
use super::inputs::{FactOverlay, SliceError, SliceLimits, StoredConclusions};
use super::rule_index::{IndexedTheory, RuleIndex};
use crate::engine::explain::{self, ExplainTarget, Explanation};
use crate::engine::facade::Engine;
use crate::engine::interface::{Budget, Refusal, RefusalKind};
use crate::engine::model::{Relation, decode};
use crate::syntax::{ParseOptions, Selection};
use crate::theory::{Diagnostic, Literal, Pattern, Signature, Symbol, Term, Verdict};

/// Answers questions as if some further facts, the *context*, were asserted. The engine is not
/// changed. Creating a reader copies the theories. After that, a question costs only the rules and
/// facts that it touches.
///
/// ```
/// use ceteris::{Budget, Change, Engine, Select, Verdict};
///
/// let text = "(given (grant ann)) (normally (and (grant ?u) (unless outside)) (reads ?u))";
/// let mut change = Change::default();
/// change.put.push(ceteris::parse("policy", text, Default::default()).unwrap());
/// let mut engine = Engine::new(Default::default());
/// engine.apply(change, Budget::default()).unwrap().commit();
///
/// let (reader, outside) = (engine.reader(Budget::default()), ["outside".parse().unwrap()]);
/// let verdict = reader.verdict(&"(reads ann)".parse().unwrap(), &outside).unwrap();
/// assert_eq!(verdict, Verdict::Unproved);
/// let table = reader.select(&Select::new("(reads ?who)"), &[]).unwrap();
/// assert_eq!(table.rows, [["ann".parse().unwrap()]]);
/// ```
pub struct Reader<'a> {
    engine: &'a Engine,
    rule_index: RuleIndex,
    pool: EnginePool,
    budget: Budget,
}

/// The question of [`Reader::select`]. Variables are named without the `?`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Select {
    /// Any rule body in SPL.
    pub body: String,
    /// Values for variables. They are never parsed as SPL.
    pub parameters: Vec<(Symbol, Term)>,
    /// The columns to return. The default is every bound variable that is not a parameter, in order
    /// of first appearance.
    pub variables: Vec<String>,
    /// The columns to sort by, each as `name`, or as `-name` for descending order.
    pub order_by: Vec<String>,
    /// The options for parsing the body.
    pub options: ParseOptions,
}

impl Select {
    /// Creates a selection with the default columns and order.
    pub fn new(body: impl Into<String>) -> Self {
        Self { body: body.into(), ..Self::default() }
    }
}

/// The answer of [`Reader::select`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Table {
    /// The columns' names, without the `?`.
    pub variables: Vec<Symbol>,
    /// The distinct rows, sorted.
    pub rows: Vec<Vec<Term>>,
    /// Likely mistakes, such as a misspelt predicate or a number that was given as text.
    pub warnings: Vec<Diagnostic>,
}

impl Engine {
    /// Creates a reader. The `budget` applies to each question separately.
    pub fn reader(&self, budget: Budget) -> Reader<'_> {
        let sources = self.view().sources().iter();
        let theories = sources.map(|(_, it)| Arc::new(IndexedTheory::new(it.theory().clone())));
        let rule_index = RuleIndex::new(self.view().options(), theories.collect());
        Reader { engine: self, rule_index, pool: EnginePool::default(), budget }
    }
}

fn invalid(diagnostics: Vec<Diagnostic>) -> Refusal {
    Refusal { kind: RefusalKind::Invalid, diagnostics }
}

/// Each question is refused if the context breaks a constraint, or if it exceeds the budget.
impl Reader<'_> {
    fn ask<T>(
        &self,
        context: &[Literal],
        question: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Refusal> {
        let overlay = FactOverlay {
            context: context.to_vec(),
            time: self.engine.view().now(),
            ..FactOverlay::default()
        };
        let limits = SliceLimits {
            budget: self.budget,
            steps: self.budget.instances,
            is_abandoned: &|| false,
        };
        Ok(question(&GoalEvaluator::new(
            (&self.rule_index, &self.pool),
            self.engine,
            &overlay,
            limits,
        ))?)
    }

    /// As [`Engine::verdict`].
    pub fn verdict(&self, literal: &Literal, context: &[Literal]) -> Result<Verdict, Refusal> {
        Ok(self.ask(context, |it| it.verdicts(std::slice::from_ref(literal)))?[0][0])
    }

    /// Returns the sorted literals that match a pattern in SPL and are not unproved.
    pub fn query(
        &self,
        pattern: &str,
        context: &[Literal],
    ) -> Result<Vec<(Literal, Verdict)>, Refusal> {
        let pattern = pattern.parse().map_err(|error| invalid(vec![error]))?;
        self.ask(context, |it| it.conclusions(Some(&pattern)))
    }

    /// Returns the values that satisfy a rule body.
    pub fn select(&self, select: &Select, context: &[Literal]) -> Result<Table, Refusal> {
        let Select { body, parameters, variables, order_by, options } = select;
        let selection =
            Selection::read(body, parameters, variables, order_by, *options).map_err(invalid)?;
        let (rows, drops) = self.ask(context, |it| Ok((it.rows(&selection)?, it.take_drops())))?;
        let mut asked = selection.signatures();
        asked.retain(|it| context.iter().all(|fact| Signature::of(fact) != *it));
        let hints = asked.iter().filter_map(|it| self.engine.hint(it));
        let warnings = selection.warnings().iter().cloned().chain(hints).chain(drops.all).collect();
        Ok(Table { variables: selection.variables().to_vec(), rows, warnings })
    }

    /// As [`Engine::explain`].
    pub fn explain(
        &self,
        literal: &Literal,
        options: explain::Options,
        context: &[Literal],
    ) -> Result<Explanation, Refusal> {
        self.answer_why(&ExplainTarget::Literal(literal.clone()), options, context)
    }

    pub(crate) fn answer_why(
        &self,
        asked: &ExplainTarget,
        options: explain::Options,
        context: &[Literal],
    ) -> Result<Explanation, Refusal> {
        self.ask(context, |it| it.explain(asked, options))
    }
}

impl StoredConclusions for Engine {
    fn visit_matches(
        &self,
        pattern: &Pattern,
        visit: &mut dyn FnMut(Literal, Verdict) -> Result<(), SliceError>,
    ) -> Result<(), SliceError> {
        self.matches(pattern).into_iter().try_for_each(|(literal, verdict)| visit(literal, verdict))
    }

    fn assertion(&self, literal: &Literal) -> Result<Option<Literal>, SliceError> {
        let (view, model) = (self.view(), self.view().model());
        Ok(view.find(literal).and_then(|atom| {
            let values = model.values(atom).iter().zip(view.statements().asserted_spellings(atom)?);
            let values: Vec<_> = values.map(|(value, &it)| value.with_spelling(it)).collect();
            Some(decode((model.relation(atom), &values), model.catalog(), view.terms()))
        }))
    }

    fn size(&self, signature: &Signature) -> Result<u64, SliceError> {
        let catalog = self.view().model().catalog();
        let named = catalog.named(&signature.name, signature.arity);
        Ok(named
            .filter_map(|it| catalog.table(Relation::new(it, false)))
            .map(|it| it.end() as u64)
            .sum())
    }

    fn signatures(&self) -> Result<Vec<Signature>, SliceError> {
        Ok(self.named_predicates())
    }

    fn has_variants(&self) -> bool {
        self.view().model().has_variants()
    }
}
