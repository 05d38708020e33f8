//! Separates the local variables of an aggregate or an `(unless (and …))` from those it shares with
//! the rule.

use std::collections::{BTreeMap, BTreeSet};

use super::coverage::{Cases, Coverage};
use super::parsed_premise::ParsedPremise;
use super::scope::RuleScope;
use crate::syntax::report::{Parsed, Report};
use crate::theory::{Atom, Dataflow, Premise, Variable};

/// Records the shared variables of each nested body, and gives each local variable a distinct
/// index.
pub(crate) fn separate_locals(
    body: &mut [ParsedPremise],
    head: Option<&Atom>,
    scope: &mut RuleScope,
    report: &mut Report,
) -> Parsed<()> {
    let mut outside = Coverage::default();
    for column in head.iter().flat_map(|head| &head.columns) {
        column.for_each_variable(&mut |variable| outside.add(variable));
    }
    let taken = outside.with(&*body, add_visible_variables).variables().collect();
    LocalSeparator { scope, report, taken }.conjunction(body, &outside)
}

/// Records the variables of a premise that are visible to the other premises of its conjunction.
fn add_visible_variables(written: &ParsedPremise, coverage: &mut Coverage) {
    match written.premise.dataflow() {
        Dataflow::Aggregate(aggregate) => coverage.add(aggregate.result),
        Dataflow::Or(_) | Dataflow::UnlessAll(_) => {}
        Dataflow::Match(_)
        | Dataflow::Absence(_)
        | Dataflow::Assignment(..)
        | Dataflow::Filter(_) => {
            written.premise.for_each_variable(&mut |variable| coverage.add(variable));
        }
    }
}

struct LocalSeparator<'r> {
    scope: &'r mut RuleScope,
    report: &'r mut Report,
    /// The variable indexes that the rule itself or a nested body already uses.
    taken: BTreeSet<Variable>,
}

impl LocalSeparator<'_> {
    fn conjunction(&mut self, body: &mut [ParsedPremise], outside: &Coverage) -> Parsed<()> {
        for index in 0..body.len() {
            if body[index].parts.is_empty() {
                continue;
            }
            let (around, written) =
                (outside.beside(body, index, add_visible_variables), &mut body[index]);
            if let Premise::Or(_) = written.premise {
                written.parts.iter_mut().try_for_each(|case| self.conjunction(case, &around))?;
            } else {
                self.nested_body(written, around)?;
            }
        }
        Ok(())
    }

    fn nested_body(&mut self, written: &mut ParsedPremise, mut around: Coverage) -> Parsed<()> {
        let (mut inside, mut own) = (BTreeSet::new(), Coverage::default());
        for value in written.premise.expressions() {
            value.for_each_variable(&mut |variable| own.add(variable));
        }
        inside.extend(own.variables());
        for inner in &written.parts[0] {
            inner.walk(&mut |it| it.premise.for_each_variable(&mut |it| inside.extend([it])));
        }
        if let Premise::Aggregate(aggregate) = &written.premise
            && inside.contains(&aggregate.result)
        {
            let name = self.scope.name(aggregate.result);
            let message = format!("`{name}` is the aggregate's result, and also stands inside it");
            let hint = "give the result another name";
            return Err(self.report.refuse(written.position, "shape", message, hint));
        }
        if let Some(&unclear) = inside.iter().find(|&&it| around.of(it) == Cases::Some) {
            let name = self.scope.name(unclear);
            let message =
                format!("`{name}` stands outside this premise in only some cases of an `or`");
            let hint = "rename it here if it is local, or else give it a value in every case";
            return Err(self.report.refuse(written.position, "unsafe-variable", message, hint));
        }
        written.shared = inside.into_iter().filter(|&it| around.of(it) == Cases::All).collect();

        let mut new_names = BTreeMap::new();
        for local in own.with(&written.parts[0], add_visible_variables).variables() {
            if around.of(local) == Cases::None && !self.taken.insert(local) {
                let copy = self.scope.copy(local);
                self.taken.insert(copy);
                new_names.insert(local, copy);
            }
        }
        written.rename(&new_names);
        for value in written.premise.expressions() {
            value.for_each_variable(&mut |variable| around.add(variable));
        }
        self.conjunction(&mut written.parts[0], &around)
    }
}
