//! Compares the predicates and the facts of a question with what the theories mention and expect.

use hashbrown::HashMap;

use super::{NameIndex, RuleIndex};
use crate::engine::lint::{self, Vocabulary};
use crate::theory::{ArgumentSort, Diagnostic, Literal, Signature, Symbol, Term};

impl NameIndex {
    fn of(index: &RuleIndex) -> Self {
        let all = index.theories.iter().map(|it| (it.theory.name(), &it.mentions));
        let mentions = Vocabulary::new(all, |it| it).union();
        let (mut expecting, mut first_users) = (HashMap::<_, Vec<_>>::new(), HashMap::new());
        for (at, it) in (0..).zip(&index.theories) {
            let used = it.mentions.signatures.iter().filter(|own| it.usage.expects(own));
            let first_used = used.filter(|&it| *first_users.entry(it).or_insert(at) == at);
            let names = it.usage.names_with_expected_values().chain(&it.theory.declared);
            for name in names.chain(first_used.map(|it| &it.name)) {
                let theories = expecting.entry(name.clone()).or_default();
                theories.extend((theories.last() != Some(&at)).then_some(at));
            }
        }
        Self { mentions, expecting }
    }
}

impl RuleIndex {
    fn names(&self) -> &NameIndex {
        self.names.get_or_init(|| NameIndex::of(self))
    }

    fn vocabulary(&self) -> Vocabulary<'_> {
        Vocabulary::of(&self.names().mentions)
    }

    pub fn mentions(&self, asked: &Signature) -> bool {
        self.vocabulary().has(asked)
    }

    /// The error for a predicate that no theory mentions, unless it is among the `others`.
    pub fn unknown(&self, asked: &Signature, others: &[Signature]) -> Option<Diagnostic> {
        self.vocabulary().unknown(asked, others)
    }

    /// As [`RuleIndex::unknown`], for any number of arguments. The predicate of a table is known.
    pub(in crate::engine) fn unknown_name(&self, name: &Symbol) -> Option<Diagnostic> {
        let is_used = self.signatures().any(|it| it.name == *name);
        if is_used { None } else { self.vocabulary().unknown_name(name, &[]) }
    }

    /// Whether the theories do not mention a predicate, but mention one that was probably meant.
    pub(in crate::engine) fn is_misspelt(&self, asked: &Signature) -> bool {
        !(self.predicates.contains_key(asked) || self.mentions(asked))
            && self.vocabulary().has_one_like(&asked.name, &[])
    }

    /// The members of each `one-of` that is declared for an argument.
    pub(in crate::engine) fn declared_values<'a>(
        &'a self,
        predicate: &'a Signature,
        column: usize,
    ) -> impl Iterator<Item = &'a Term> {
        let all = self.theories.iter().flat_map(|it| it.usage.declarations(&predicate.name));
        all.filter(|it| it.arguments.len() == predicate.arity).flat_map(move |it| {
            match &it.arguments[column].sort {
                ArgumentSort::OneOf(members) => &members[..],
                _ => &[],
            }
        })
    }

    /// Returns the warnings about arguments that asserting these facts would cause.
    pub fn context_warnings(&self, context: &[Literal]) -> Vec<Diagnostic> {
        let theory = |&at: &u32| (self.theory(at).name(), &self.theories[at as usize].usage);
        let has_windows = context.iter().any(|it| it.window.is_some());
        lint::of_context(context, |name| match has_windows {
            true => self.theories.iter().map(|it| (it.theory.name(), &it.usage)).collect(),
            false => self.names().expecting.get(name).into_iter().flatten().map(theory).collect(),
        })
    }
}
