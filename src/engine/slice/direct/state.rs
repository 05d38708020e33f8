//! The state of a direct evaluation, and its limits.

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::cache::{Answers, DirectCache};
use super::dictionary::{Adornment, Goal, Relation, Row};
use crate::engine::rule_index::RuleIndex;
use crate::engine::slice::bindings::CallCounter;
use crate::engine::slice::facts::BaseFacts;
use crate::engine::slice::inputs::{SliceError, SliceLimits};
use crate::engine::slice::steps::Steps;
use crate::theory::Modality;

/// The most steps for one literal.
pub const MAX_STEPS: u64 = 800;
/// The rows that are read to choose a premise, and the most rows of a premise that is chosen.
pub const FEW_ROWS: usize = 8;
pub const MAX_ROWS: usize = 256;
/// The tables start with room for this many entries, which is enough for most checks.
const USUAL_GOALS: usize = 28;

pub enum Stop {
    Declined,
    Failed(SliceError),
}

impl From<SliceError> for Stop {
    fn from(error: SliceError) -> Self {
        Self::Failed(error)
    }
}

pub type Outcome<T> = Result<T, Stop>;

pub fn require(is_simple: bool) -> Outcome<()> {
    if is_simple { Ok(()) } else { Err(Stop::Declined) }
}

/// How a relation is treated under the present overlay.
#[derive(Clone, Copy)]
pub struct Traits {
    pub(super) is_recomputed: bool,
    pub(super) is_on_demand: bool,
    /// Whether it is a duty or has a `unique`, so that literals other than opposites affect it.
    pub(super) has_rivals: bool,
    pub(super) has_added_facts: bool,
    pub(super) may_lose_facts: bool,
}

/// The state of the evaluation, which all literals of one question share.
pub struct DirectEvaluation<'a> {
    pub(super) rule_index: &'a RuleIndex,
    pub(super) facts: BaseFacts<'a>,
    pub(super) cache: &'a mut DirectCache,
    pub(super) steps: Steps<'a>,
    pub(super) may_call_functions: bool,
    pub(super) calls: CallCounter,
    /// By the index of a relation.
    traits: Vec<Option<Traits>>,
    /// The answers of the recomputed goals. A goal that is under evaluation has `None`.
    pub(super) tables: HashMap<Goal, Option<Answers>>,
    /// The adornments of the goals in `tables` that are not ground.
    pub(super) adornments: HashMap<Relation, SmallVec<[Adornment; 2]>>,
    /// The arguments of each relation's last lookup in the store.
    pub(super) last_lookups: HashMap<Relation, Row>,
    pub(super) no_answers: Answers,
    pub(super) tried: HashSet<Goal>,
    pub(super) is_in_trial: bool,
    /// The count of steps at which the present literal or trial is declined.
    pub(super) last_step: u64,
    /// The steps that declined literals may still take.
    pub(super) spare_steps: u64,
    pub(super) depth: usize,
}

impl<'a> DirectEvaluation<'a> {
    pub fn new(
        (rule_index, cache): (&'a RuleIndex, &'a mut DirectCache),
        facts: BaseFacts<'a>,
        limits: SliceLimits<'a>,
        may_call_functions: bool,
    ) -> Self {
        Self {
            rule_index,
            facts,
            cache,
            steps: Steps::new(limits),
            may_call_functions,
            calls: CallCounter::default(),
            traits: Vec::new(),
            tables: HashMap::with_capacity(USUAL_GOALS),
            adornments: HashMap::new(),
            last_lookups: HashMap::new(),
            no_answers: Answers::default(),
            tried: HashSet::new(),
            is_in_trial: false,
            last_step: 0,
            // The walk gets at least half of the budget.
            spare_steps: (4 * MAX_STEPS).min(limits.steps / 2),
            depth: 0,
        }
    }

    pub fn steps(&self) -> u64 {
        self.steps.taken()
    }

    pub(super) fn spend(&mut self, steps: usize) -> Outcome<()> {
        if steps > 0 {
            self.steps.spend(steps)?;
        }
        require(self.steps() <= self.last_step)
    }

    pub(super) fn traits(&mut self, goal: Goal) -> Traits {
        match self.traits.get(goal.relation.index()) {
            Some(&Some(known)) => known,
            _ => self.find_traits(goal),
        }
    }

    fn find_traits(&mut self, goal: Goal) -> Traits {
        let (index, overlay) = (self.rule_index, self.facts.overlay);
        let any = self.cache.dictionary.decode(&goal.unbound());
        let signature = &any.signature;
        let traits = Traits {
            is_recomputed: self.facts.is_recomputed(signature),
            is_on_demand: index.is_on_demand(signature),
            has_rivals: Modality::split(&signature.name).is_some()
                || !(any.negated || index.uniques(signature).is_empty()),
            has_added_facts: !self.facts.added_matching(&any).is_empty(),
            may_lose_facts: !overlay.expired.is_empty()
                || overlay.without.iter().any(|it| it.predicate == signature.name),
        };
        let at = goal.relation.index();
        self.traits.resize(self.traits.len().max(at + 1), None);
        *self.traits[at].insert(traits)
    }
}
