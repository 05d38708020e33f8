//! The library's interface for questions with a context.

use super::decide::Decided;
use super::evaluator::{DoubtSearch, GoalEvaluator};
use super::inputs::{FactOverlay, SliceError, SliceLimits, StoredConclusions};
use super::pool::EnginePool;
use super::suggest::Suggestions;
use crate::engine::doubts::DoubtfulPredicates;
use crate::engine::explain::{self, ExplainTarget, Explanation};
use crate::engine::facade::Engine;
use crate::engine::interface::{Budget, Refusal, RefusalKind};
use crate::engine::model::{Relation, decode};
use crate::engine::name_filter::NameFilter;
use crate::engine::read;
use crate::syntax::{ParseOptions, Selection};
use crate::theory::{Diagnostic, Literal, Pattern, Signature, Symbol, Term, Verdict};

/// Answers questions as if some further facts, the *context*, were asserted. The engine is not
/// changed. The first question after a change of theories indexes them. After that, a question costs
/// only the rules and facts that it touches.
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
    pool: EnginePool,
    budget: Budget,
    time: Option<i64>,
    without: Vec<Pattern>,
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
        let (pool, time) = (EnginePool::default(), self.view().now());
        Reader { engine: self, pool, budget, time, without: Vec::new() }
    }

    /// The verdict on exactly this literal, window included.
    ///
    /// The verdict on an on-demand predicate is computed now, within the default budget. It is
    /// [`Verdict::Undecided`] if that question is refused, and [`Reader::verdict`] gives the reason.
    pub fn verdict(&self, literal: &Literal) -> Verdict {
        match self.is_on_demand(&Signature::of(literal)) {
            true => {
                self.reader(Budget::default()).verdict(literal, &[]).unwrap_or(Verdict::Undecided)
            }
            false => self.stored_verdict(literal),
        }
    }

    /// Explains the verdict on exactly this literal, which no theory need mention.
    ///
    /// ```
    /// use ceteris::explain::{FindingKind, Options};
    /// use ceteris::{Budget, Change, Engine};
    ///
    /// let text = "(normally flight (bird ?x) (flies ?x))";
    /// let mut change = Change::default();
    /// change.put.push(ceteris::parse("birds", text, Default::default()).unwrap());
    /// let mut engine = Engine::new(Default::default());
    /// engine.apply(change, Budget::default()).unwrap().commit();
    ///
    /// let explanation = engine.explain(&"(flies rex)".parse().unwrap(), Options::default());
    /// let obstacle = &explanation.nodes[0].steps[0].findings[0];
    /// assert_eq!((obstacle.kind, &*obstacle.text), (FindingKind::Missing, "(bird rex)"));
    /// ```
    ///
    /// If the predicate is on demand and the question is refused, the explanation is one undecided
    /// node that is marked as cut. [`Reader::explain`] gives the reason.
    pub fn explain(&self, literal: &Literal, options: explain::Options) -> Explanation {
        let asked = ExplainTarget::Literal(literal.clone());
        if !self.is_on_demand(&Signature::of(literal)) {
            return self.answer_why(&asked, options);
        }
        self.reader(Budget::default()).answer_why(&asked, options, &[]).unwrap_or_else(|_| {
            let mut unknown = Engine::new(self.view().options()).answer_why(&asked, options);
            (unknown.nodes[0].verdict, unknown.nodes[0].cut) = (Verdict::Undecided, true);
            unknown
        })
    }
}

fn invalid(diagnostics: Vec<Diagnostic>) -> Refusal {
    Refusal { kind: RefusalKind::Invalid, diagnostics }
}

/// Each question is refused if the context breaks a constraint, gives a sealed predicate or lacks an
/// input, or if the question exceeds the budget.
impl Reader<'_> {
    fn ask<T>(
        &self,
        context: &[Literal],
        question: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Refusal> {
        self.evaluate(context.to_vec(), |evaluator| question(&evaluator))
    }

    /// As [`Reader::ask`], but refuses a question that lacks an input.
    fn request<T>(
        &self,
        context: &[Literal],
        search: DoubtSearch,
        question: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Refusal> {
        self.evaluate(context.to_vec(), |evaluator| question(&evaluator.for_request(search)))
    }

    fn evaluate<T>(
        &self,
        context: Vec<Literal>,
        question: impl FnOnce(GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Refusal> {
        let (without, time) = (self.without.clone(), self.time);
        let overlay = FactOverlay { context, without, time, ..FactOverlay::default() };
        let limits = SliceLimits {
            budget: self.budget,
            steps: self.budget.instances,
            is_abandoned: &|| false,
        };
        Ok(question(GoalEvaluator::new(
            (self.engine.rule_index(), &self.pool),
            self.engine,
            &overlay,
            limits,
        ))?)
    }

    /// Sets the value of `(now)` for on-demand rules. No stored verdict may change between the
    /// engine's time and this one.
    pub(crate) fn at(self, time: i64) -> Self {
        Self { time: Some(time), ..self }
    }

    /// The value of `(now)`.
    pub(crate) fn time(&self) -> Option<i64> {
        self.time
    }

    /// Makes the reader answer as if the facts that match a pattern in SPL did not exist, whichever
    /// source gives them. The context of a question is added afterwards.
    ///
    /// ```
    /// use ceteris::{Budget, Change, Engine, Verdict};
    ///
    /// let text = "(given (suspended carol)) (normally (unless (suspended carol)) (reads carol))";
    /// let mut change = Change::default();
    /// change.put.push(ceteris::parse("policy", text, Default::default()).unwrap());
    /// let mut engine = Engine::new(Default::default());
    /// engine.apply(change, Budget::default()).unwrap().commit();
    ///
    /// let reader = engine.reader(Budget::default()).without("(suspended _)").unwrap();
    /// let verdict = reader.verdict(&"(reads carol)".parse().unwrap(), &[]).unwrap();
    /// assert_eq!(verdict, Verdict::Defeasible);
    /// ```
    pub fn without(mut self, pattern: &str) -> Result<Self, Refusal> {
        self.without.push(pattern.parse().map_err(|error| invalid(vec![error]))?);
        Ok(self)
    }

    /// Answers a question in a context, and refuses it if it lacks an input.
    pub(crate) fn answer<T>(
        &self,
        context: &[Literal],
        question: impl FnOnce(&GoalEvaluator<'_>) -> Result<T, SliceError>,
    ) -> Result<T, Refusal> {
        self.request(context, DoubtSearch::Skip, question)
    }

    /// The verdicts on each literal and on its opposite, without a context.
    pub(crate) fn verdicts(&self, literals: &[Literal]) -> Result<Vec<[Verdict; 2]>, Refusal> {
        if !self.without.is_empty()
            || literals.iter().any(|it| self.engine.is_on_demand(&Signature::of(it)))
        {
            return self.ask(&[], |it| it.verdicts(literals));
        }
        let stored = |it: &Literal| [it, &it.opposite()].map(|it| self.engine.stored_verdict(it));
        Ok(literals.iter().map(stored).collect())
    }

    /// The doubts that the verdicts on these literals depend on without a context. Refuses a literal
    /// that depends on a required input.
    pub(crate) fn doubts_of_all(&self, literals: &[Literal]) -> Result<Vec<Diagnostic>, Refusal> {
        let is_stored = |it: &Literal| !self.engine.is_on_demand(&Signature::of(it));
        if literals.is_empty()
            || (literals.iter().all(is_stored) && self.engine.doubtful_predicates().is_empty())
        {
            return Ok(Vec::new());
        }
        self.request(&[], DoubtSearch::Find, |it| {
            it.verdicts(literals)?;
            Ok(it.take_drops().doubts)
        })
    }

    /// As [`Engine::verdict`].
    pub fn verdict(&self, literal: &Literal, context: &[Literal]) -> Result<Verdict, Refusal> {
        Ok(self
            .request(context, DoubtSearch::Skip, |it| it.verdicts(std::slice::from_ref(literal)))?
            [0][0])
    }

    /// Returns a warning for each tie, undecided literal and dropped instance that the verdict on a
    /// literal depends on. A caller that grants something should do so only if there are none.
    pub fn doubts(
        &self,
        literal: &Literal,
        context: &[Literal],
    ) -> Result<Vec<Diagnostic>, Refusal> {
        self.request(context, DoubtSearch::Find, |it| {
            it.verdicts(std::slice::from_ref(literal))?;
            Ok(it.take_drops().doubts)
        })
    }

    /// Evaluates a `decision` for an input document in JSON.
    ///
    /// ```
    /// use ceteris::{Budget, Change, Engine};
    ///
    /// let text = "(decision entry (input (age integer)) (output (admitted flag admit)))
    ///             (normally (and (entry.age ?age) (>= ?age 18)) admit)";
    /// let mut change = Change::default();
    /// change.put.push(ceteris::parse("door", text, Default::default()).unwrap());
    /// let mut engine = Engine::new(Default::default());
    /// engine.apply(change, Budget::default()).unwrap().commit();
    ///
    /// let reader = engine.reader(Budget::default());
    /// let decided = reader.decide("entry", r#"{"age": 20}"#, &[]).unwrap();
    /// assert_eq!(decided.output, r#"{"admitted":true}"#);
    /// assert!(reader.decide("entry", "{}", &[]).is_err());
    /// ```
    pub fn decide(
        &self,
        decision: &str,
        input: &str,
        context: &[Literal],
    ) -> Result<Decided, Refusal> {
        self.evaluate_decision(decision, input, context, false)
    }

    /// As [`Reader::decide`], and also finds the reasons, which takes much longer.
    pub fn decide_with_reasons(
        &self,
        decision: &str,
        input: &str,
        context: &[Literal],
    ) -> Result<Decided, Refusal> {
        self.evaluate_decision(decision, input, context, true)
    }

    fn evaluate_decision(
        &self,
        decision: &str,
        input: &str,
        context: &[Literal],
        with_reasons: bool,
    ) -> Result<Decided, Refusal> {
        let mut context = context.to_vec();
        let request = self.engine.rule_index().read_request(decision, input, &mut context)?;
        self.evaluate(context, |it| {
            it.for_request(DoubtSearch::Find).decide(&request, with_reasons)
        })
    }

    /// Returns the sorted literals that match a pattern in SPL and are not unproved.
    pub fn query(
        &self,
        pattern: &str,
        context: &[Literal],
    ) -> Result<Vec<(Literal, Verdict)>, Refusal> {
        let pattern = pattern.parse().map_err(|error| invalid(vec![error]))?;
        self.request(context, DoubtSearch::Skip, |it| it.conclusions(Some(&pattern)))
    }

    /// Returns the values that satisfy a rule body.
    pub fn select(&self, select: &Select, context: &[Literal]) -> Result<Table, Refusal> {
        let Select { body, parameters, variables, order_by, options } = select;
        let selection =
            Selection::read(body, parameters, variables, order_by, *options).map_err(invalid)?;
        let answer = |search| {
            self.request(context, search, |it| Ok((it.rows(&selection)?, it.take_drops())))
        };
        let (rows, drops) = match answer(DoubtSearch::Find) {
            Err(Refusal { kind: RefusalKind::Exhausted, .. }) => {
                answer(DoubtSearch::Skip).map(|(rows, drops)| (rows, drops.unverified()))?
            }
            outcome => outcome?,
        };
        let mut asked = selection.signatures();
        asked.retain(|it| context.iter().all(|fact| Signature::of(fact) != *it));
        let hints = asked.iter().filter_map(|it| self.engine.hint(it));
        let warnings = selection
            .warnings()
            .iter()
            .cloned()
            .chain(hints)
            .chain(drops.with_doubts(&drops.all))
            .collect();
        Ok(Table { variables: selection.variables().to_vec(), rows, warnings })
    }

    /// Finds the smallest changes of facts that make an unproved literal proved, or a proved one
    /// unproved, and that break no constraint. Only the facts of `predicates` change, or else those
    /// of the predicates that no rule concludes. A `max_changes` of 0 means 3.
    pub fn suggest(
        &self,
        literal: &Literal,
        predicates: &[&str],
        max_changes: usize,
        context: &[Literal],
    ) -> Result<Suggestions, Refusal> {
        let predicates = Vec::from_iter(predicates.iter().map(|it| Symbol::new(it)));
        self.ask(context, |it| it.suggest(literal, &predicates, max_changes))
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
        read::visit_matches(self.view(), pattern, visit)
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

    fn doubtful(&self) -> Option<DoubtfulPredicates> {
        Some(self.doubtful_predicates())
    }

    fn names_with_variants(&self) -> NameFilter {
        let model = self.view().model();
        let predicates = model.relations_with_variants().map(|it| model.catalog().predicate(it));
        NameFilter::of(predicates.map(|it| it.name().as_str()))
    }
}
