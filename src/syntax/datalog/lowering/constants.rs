//! Evaluates gringo's `#const`. A constant applies to its whole file, and may use constants that
//! are defined later.

use hashbrown::{HashMap, HashSet};

use super::program::ProgramBuilder;
use crate::syntax::datalog::ast::{ConstantDefinition, NodeKind, Statement};
use crate::syntax::datalog::parser::Parser;
use crate::syntax::report::{Excerpt, Parsed};
use crate::theory::Term;

impl<'t> ProgramBuilder<'t> {
    /// Evaluates all constants in a first pass. The errors of `parser` are dropped, because the
    /// second pass finds them again.
    pub fn define_constants(&mut self, mut parser: Parser<'t>) {
        let (mut pending, mut definitions) = (Vec::new(), HashMap::new());
        while parser.skip_to("#const") {
            let Some(Statement::Constant(definition)) = parser.next_statement() else { continue };
            let ConstantDefinition { name, position, .. } = definition;
            if definitions.try_insert(name, definition).is_err() {
                let message = format!("the constant {} is defined twice", Excerpt(name));
                self.refuse(position, "constant", message, "keep one of the definitions");
            }
            pending.push(name);
        }

        // This is a depth-first traversal. A name reaches the top of the stack once to push its
        // dependencies, and once to be evaluated.
        let mut opened = HashSet::new();
        pending.reverse();
        while let Some(&name) = pending.last() {
            let definition = &definitions[name];
            if opened.insert(name) {
                definition.value.walk(&mut |node| match node.kind {
                    NodeKind::Name(used)
                        if definitions.contains_key(used) && !opened.contains(used) =>
                    {
                        pending.push(used);
                    }
                    _ => {}
                });
                continue;
            }
            if !self.constants.contains_key(name) {
                let value = self.value_of(definition, &definitions);
                self.constants.insert(name, value);
            }
            pending.pop();
        }
    }

    fn value_of(
        &mut self,
        definition: &ConstantDefinition<'t>,
        definitions: &HashMap<&'t str, ConstantDefinition<'t>>,
    ) -> Parsed<Term> {
        let mut problem = None;
        definition.value.walk(&mut |node| match node.kind {
            NodeKind::Name(used)
                if definitions.contains_key(used) && !self.constants.contains_key(used) =>
            {
                problem = Some("is defined by itself");
            }
            NodeKind::Variable(_) | NodeKind::Wildcard | NodeKind::Range(_) | NodeKind::Pool(_) => {
                problem = Some("is not one fixed value");
            }
            _ => {}
        });
        let value = if problem.is_none() { self.values(&definition.value)?.pop() } else { None };
        value.ok_or_else(|| {
            let problem = problem.unwrap_or("has no value");
            let message = format!("the constant {} {problem}", Excerpt(definition.name));
            let hint = "give it a number, a name, a string, or arithmetic on other constants";
            self.refuse(definition.position, "constant", message, hint)
        })
    }
}
