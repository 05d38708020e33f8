//! The statements of one source.

use hashbrown::HashMap;

use super::{
    ColumnNames, Decision, Declaration, Diagnostic, FileBinding, Literal, Origin, Pattern,
    Position, Post, Restriction, RestrictionKind, Rule, RuleNotes, Symbol,
};

/// A rule as `prefer` names it: `label` or `source#label`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LabelReference {
    pub source: Option<Box<Symbol>>,
    pub label: Symbol,
}

impl LabelReference {
    /// Splits `source#label`, unless the whole name is a label of the source that refers to it.
    pub fn qualified(name: &Symbol, is_own_label: impl Fn(&Symbol) -> bool) -> Option<Self> {
        let (source, label) = name.rsplit_once('#').filter(|_| !is_own_label(name))?;
        Some(Self { source: Some(Box::new(Symbol::new(source))), label: Symbol::new(label) })
    }
}

/// One adjacent pair of labels in a `prefer`.
#[derive(Clone, Debug)]
pub(crate) struct Priority {
    pub winner: LabelReference,
    pub loser: LabelReference,
    pub position: Position,
}

/// A `unique` statement. Two different positive literals of the predicate conflict if they have the
/// same key and window.
#[derive(Clone, Debug)]
pub(crate) struct Unique {
    pub predicate: Symbol,
    /// For each argument, whether it belongs to the key. At least one is false.
    pub is_key: Box<[bool]>,
    pub origin: Origin,
}

/// A predicate's name and number of arguments.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Signature {
    pub name: Symbol,
    pub arity: usize,
}

impl Signature {
    pub fn of(literal: &Literal) -> Self {
        Self { name: literal.predicate.clone(), arity: literal.arguments.len() }
    }

    pub(crate) fn of_pattern(pattern: &Pattern) -> Self {
        Self { name: pattern.predicate.clone(), arity: pattern.arguments.len() }
    }
}

/// The facts, rules and priorities of one source.
///
/// 1. [`parse`](crate::parse) builds a theory from text, and checks all that needs no other source.
/// 2. A change passes the theory to an engine, where it replaces any theory of the same name.
/// 3. The engine compares the two versions, and applies only the statements that differ.
#[derive(Clone, Debug, Default)]
pub struct Theory {
    pub(crate) name: String,
    pub(crate) facts: Vec<Fact>,
    pub(crate) rules: Vec<Rule>,
    pub(crate) priorities: Vec<Priority>,
    pub(crate) uniques: Vec<Unique>,
    pub(crate) claimants: Vec<Symbol>,
    /// By label, the texts that its `meta` gives.
    pub(crate) notes: HashMap<Symbol, RuleNotes>,
    /// By label, the codes of the warnings that its `meta` allows.
    pub(crate) allowed: HashMap<Symbol, Vec<Symbol>>,
    pub(crate) scenarios: Vec<Scenario>,
    /// The `input`, `sealed` and `on-demand` statements. Each field of a decision adds an `input`.
    pub(crate) restrictions: Vec<Restriction>,
    pub(crate) decisions: Vec<Decision>,
    /// If this theory stands for a scenario, the source that has the scenario. It may give inputs.
    pub(crate) scenario_of: Option<String>,
    /// Predicates declared with `predicate` or `@input`, whose facts may come from elsewhere.
    pub(crate) declared: Vec<Symbol>,
    /// The declarations that give names and sorts to the arguments.
    pub(crate) declarations: Vec<Declaration>,
    pub(crate) column_names: Vec<ColumnNames>,
    /// The `@bind` statements. The loader of this source must load these tables too.
    pub(crate) bindings: Vec<FileBinding>,
    /// The atoms that were read as Vadalog's built-in conditions, each name and arity once.
    pub(crate) built_ins: Vec<(Signature, Position)>,
    pub(crate) posts: Vec<Post>,
    /// What `@output` (any arity) and `#show` select for printing. `None` selects everything.
    pub(crate) shown: Option<Vec<(Symbol, Option<usize>)>>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl Theory {
    /// The name of the source. Labels belong to it, and a theory of the same name replaces it.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn notes_of(&self, rule: &Rule) -> Option<&RuleNotes> {
        self.notes.get(rule.label.as_ref()?)
    }

    /// Whether `(meta LABEL (allow CODE))` silences a warning about this rule.
    pub(crate) fn allows(&self, rule: &Rule, code: &str) -> bool {
        let codes = rule.label.as_ref().and_then(|label| self.allowed.get(label));
        codes.is_some_and(|codes| codes.iter().any(|it| it.as_str() == code))
    }

    /// The predicates whose facts only a request gives, each with whether the request may omit it.
    pub(crate) fn inputs(&self) -> impl Iterator<Item = (&Symbol, bool)> {
        let inputs = self.restrictions.iter().filter(|it| it.kind.is_input());
        inputs.map(|it| (&it.predicate, it.kind == RestrictionKind::OptionalInput))
    }

    /// The predicates that an `on-demand` statement names.
    pub(crate) fn on_demand(&self) -> impl Iterator<Item = &Symbol> {
        let named = self.restrictions.iter().filter(|it| it.kind == RestrictionKind::OnDemand);
        named.map(|it| &it.predicate)
    }

    /// Warnings about text that is legal but probably unintended.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

/// A ground literal that a source states, with its origin.
#[derive(Clone, Debug)]
pub(crate) struct Fact {
    pub literal: Literal,
    pub origin: Origin,
}

/// `(scenario NAME (at TIME) (given FACT)… (expect BODY)…)`.
#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub name: Symbol,
    pub position: Position,
    pub time: Option<i64>,
    pub facts: Vec<Fact>,
    /// Each expectation is a rule without a head, whose body must be met.
    pub expectations: Vec<Rule>,
}
