//! Indexes of how one theory uses predicates, so that the linter can check a fact in constant time.

use hashbrown::{HashMap, HashSet};

use super::access::REQUEST_PREDICATES;
use super::assumption::{Assumptions, TypedColumn};
use super::{Atom, Declaration, Expression, Position, Signature, Symbol, Term, Theory};

/// A source with more rules is generated, so the checks for typos look only at this many.
pub(crate) const MAX_HANDWRITTEN_RULES: usize = 20_000;

/// A constant symbol in an argument of a premise.
pub(crate) struct TestedSymbol {
    pub column: usize,
    pub symbol: Symbol,
    pub position: Position,
}

/// The predicates and symbols that the statements of one theory expect facts to have.
#[derive(Default)]
pub(crate) struct Usage {
    /// Each predicate that a premise tests, with its first rule, in the order of the text.
    tested: Vec<(Signature, Position)>,
    in_statements: HashSet<Signature>,
    /// Names that are declared without their arguments.
    declared_without_arguments: HashSet<Symbol>,
    declarations: HashMap<Symbol, Vec<Declaration>>,
    /// By predicate, and by the symbol in lower case.
    constants: HashMap<Signature, HashMap<String, Vec<TestedSymbol>>>,
    assumptions: Assumptions,
}

fn signature(atom: &Atom) -> Signature {
    Signature { name: atom.predicate.clone(), arity: atom.arity() }
}

impl Usage {
    pub fn of(theory: &Theory) -> Self {
        let (mut usage, mut tested) = (Self::default(), HashSet::new());
        let rules = || {
            let outputs = theory.decisions.iter().flat_map(|it| it.rules());
            theory.rules.iter().take(MAX_HANDWRITTEN_RULES).chain(outputs)
        };
        for rule in rules() {
            let (position, checks_case) =
                (rule.origin.position, !theory.allows(rule, "letter-case"));
            usage.in_statements.extend(rule.head.as_ref().map(signature));
            for premise in &rule.body {
                premise.for_each_atom(&mut |atom| {
                    if tested.insert(signature(atom)) {
                        usage.tested.push((signature(atom), position));
                    }
                    if checks_case {
                        usage.add_constants(atom, position);
                    }
                });
            }
        }
        usage.in_statements.extend(tested.iter().filter_map(Signature::dual));
        usage.in_statements.extend(tested);
        let keyed = theory.uniques.iter().map(|it| (it.predicate.clone(), it.is_key.len()));
        usage.in_statements.extend(keyed.map(|(name, arity)| Signature { name, arity }));
        for it in &theory.declarations {
            usage.declarations.entry(it.predicate.clone()).or_default().push(it.clone());
        }
        let declared_without_arguments =
            theory.declared.iter().filter(|it| !usage.declarations.contains_key(*it));
        usage.declared_without_arguments = declared_without_arguments.cloned().collect();
        let mut assumptions = Assumptions::default();
        for rule in rules() {
            assumptions.add((theory, rule), &|atom| usage.declaration_of(atom));
        }
        Self { assumptions, ..usage }
    }

    /// The theory's declaration of an atom's predicate. The predicates of an AuthZEN request need
    /// none.
    pub fn declaration_of(&self, atom: &Atom) -> Option<&Declaration> {
        let built_in = REQUEST_PREDICATES.iter().filter(|it| it.predicate == atom.predicate);
        let mut all = self.declarations(&atom.predicate).iter().chain(built_in);
        all.find(|it| it.arguments.len() == atom.arity())
    }

    pub fn assumptions(&self) -> &Assumptions {
        &self.assumptions
    }

    /// The columns whose sort is declared or implied by a join, possibly more than once.
    pub fn typed_columns(&self) -> impl Iterator<Item = TypedColumn> {
        let declared = self.declarations.values().flatten().flat_map(|it| {
            it.arguments.iter().enumerate().filter_map(|(column, argument)| {
                let signature = Signature { name: it.predicate.clone(), arity: it.arguments.len() };
                Some(TypedColumn { signature, column, is_numeric: argument.sort.is_numeric()? })
            })
        });
        declared.chain(self.assumptions.typed_columns())
    }

    fn add_constants(&mut self, atom: &Atom, position: Position) {
        for (column, argument) in atom.columns[..atom.arity()].iter().enumerate() {
            let Expression::Constant(Term::Symbol(symbol)) = argument else { continue };
            let by_spelling = self.constants.entry(signature(atom)).or_default();
            let known = by_spelling.entry(symbol.to_lowercase()).or_default();
            if known.iter().take(16).all(|it| (it.column, &it.symbol) != (column, symbol)) {
                known.push(TestedSymbol { column, symbol: symbol.clone(), position });
            }
        }
    }

    /// The name of every predicate of which the theory expects something, possibly more than once.
    pub fn names(&self) -> impl Iterator<Item = &Symbol> {
        let signatures = self.in_statements.iter().chain(self.assumptions.signatures());
        signatures
            .map(|it| &it.name)
            .chain(&self.declared_without_arguments)
            .chain(self.declarations.keys())
    }

    /// The predicates that are declared with arguments, or of which a premise expects a certain symbol
    /// or sort. A name may come more than once.
    pub fn names_with_expected_values(&self) -> impl Iterator<Item = &Symbol> {
        let signatures = self.constants.keys().chain(self.assumptions.signatures_with_sorts());
        signatures.map(|it| &it.name).chain(self.declarations.keys())
    }

    /// About how many [`Usage::names`] there are.
    pub fn size(&self) -> usize {
        self.in_statements.len() + self.declared_without_arguments.len() + self.declarations.len()
    }

    pub fn tested(&self) -> &[(Signature, Position)] {
        &self.tested
    }

    /// Whether a rule, a `unique` or a declaration mentions the predicate.
    pub fn expects(&self, signature: &Signature) -> bool {
        self.in_statements.contains(signature)
            || self.declared_without_arguments.contains(&signature.name)
            || self
                .declarations(&signature.name)
                .iter()
                .any(|it| it.arguments.len() == signature.arity)
    }

    pub fn declarations(&self, name: &Symbol) -> &[Declaration] {
        self.declarations.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn constants(&self, signature: &Signature) -> Option<&HashMap<String, Vec<TestedSymbol>>> {
        self.constants.get(signature)
    }
}

/// The predicates that one theory mentions.
#[derive(Default)]
pub(crate) struct Mentions {
    /// The predicates of rules, facts, `unique` statements, and declarations with arguments.
    pub signatures: HashSet<Signature>,
    /// The names that are declared, with or without arguments.
    pub declared: HashSet<Symbol>,
}

impl Mentions {
    pub fn of(theory: &Theory) -> Self {
        let mut signatures = HashSet::new();
        let mut add = |name: &Symbol, arity| {
            let signature = Signature { name: name.clone(), arity };
            signatures.extend(signature.dual());
            signatures.insert(signature);
        };
        let mut add_atom = |atom: &Atom| add(&atom.predicate, atom.arity());
        for rule in &theory.rules {
            rule.head.iter().for_each(&mut add_atom);
            rule.body.iter().for_each(|premise| premise.for_each_atom(&mut add_atom));
        }
        let outputs = theory.decisions.iter().flat_map(|it| it.rules());
        outputs.flat_map(|it| &it.body).for_each(|premise| premise.for_each_atom(&mut add_atom));
        let mut last = None;
        for fact in theory.facts.iter().map(|it| &it.literal) {
            let own = (&fact.predicate, fact.arguments.len());
            if last.replace(own) != Some(own) {
                add(own.0, own.1);
            }
        }
        theory.uniques.iter().for_each(|it| add(&it.predicate, it.is_key.len()));
        theory.declarations.iter().for_each(|it| add(&it.predicate, it.arguments.len()));
        Self { signatures, declared: theory.declared.iter().cloned().collect() }
    }
}
