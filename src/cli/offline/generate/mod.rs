//! `ceteris generate`, which writes typed helpers for the Python and TypeScript clients.
//!
//! This file collects the declarations and decisions and names them. `python` and `typescript` write
//! the code. Users' text appears in that code only as a sanitised identifier or a string literal.

mod python;
mod typescript;

use std::collections::BTreeMap;
use std::io::{self, Write};

use hashbrown::HashSet;
use unicode_ident::is_xid_start;
use unicode_normalization::UnicodeNormalization;

use super::inputs::Inputs;
use crate::cli::Outcome;
use crate::sources::{LoadedSources, Validation};
use crate::theory::{Decision, Declaration, Term};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    Python,
    Typescript,
}

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// The language of the client
    language: Language,
    #[command(flatten)]
    inputs: Inputs,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let loaded = self.inputs.load(Validation::None)?;
        let schema = Schema::of(loaded);
        let code = match self.language {
            Language::Python => python::module(&schema),
            Language::Typescript => typescript::module(&schema),
        };
        Ok(io::stdout().write_all(code.as_bytes())?)
    }
}

/// What gets a helper, in the order of names, so that the output does not depend on that of the files.
struct Schema<'a> {
    declarations: Vec<&'a Declaration>,
    decisions: Vec<&'a Decision>,
}

impl<'a> Schema<'a> {
    fn of(loaded: &'a LoadedSources) -> Self {
        let decisions = BTreeMap::from_iter(loaded.decisions.iter().map(|it| (&it.name, it)));
        let declared = loaded.schemas.declarations();
        let mut declarations =
            BTreeMap::from_iter(declared.map(|it| ((&it.predicate, it.arguments.len()), it)));
        // The fields of a decision are declared too, but only a document can give their facts.
        let fields = decisions.values().flat_map(|decision| decision.predicates());
        let fields: HashSet<_> = fields.map(|it| &it.field.predicate).collect();
        declarations.retain(|(name, _), _| !fields.contains(name));
        Self {
            declarations: declarations.into_values().collect(),
            decisions: decisions.into_values().collect(),
        }
    }
}

#[derive(Clone, Copy)]
enum Case {
    Snake,
    Camel,
    Pascal,
}

/// Turns names into identifiers that differ from each other and from the reserved words.
struct Identifiers {
    taken: HashSet<String>,
}

impl Identifiers {
    fn new(reserved_words: &str) -> Self {
        Self { taken: reserved_words.split_whitespace().map(String::from).collect() }
    }

    fn add(&mut self, name: &str, case: Case) -> String {
        // Python compares identifiers in NFKC, so `ﬁx` would replace the function `fix`.
        let name: String = name.nfkc().collect();
        let words = name.split(|it: char| !is_xid_start(it) && !it.is_ascii_digit());
        let mut identifier = String::new();
        for word in words.filter(|word| !word.is_empty()) {
            let (first, rest) = word.split_at(word.ceil_char_boundary(1));
            identifier += &match (case, identifier.is_empty()) {
                (Case::Snake | Case::Camel, true) => word.to_owned(),
                (Case::Snake, false) => format!("_{word}"),
                (Case::Camel | Case::Pascal, _) => first.to_uppercase() + rest,
            };
        }
        if !identifier.starts_with(is_xid_start) {
            identifier.insert(0, 'n');
        }
        while !self.taken.insert(identifier.clone()) {
            identifier.push('_');
        }
        identifier
    }
}

/// A string literal. JSON's syntax for one is valid in both languages.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// The members of a `one-of` as string literals, unless one of them is not a symbol.
fn quoted_members(members: &[Term]) -> Option<Vec<String>> {
    let quote = |term: &Term| if let Term::Symbol(text) = term { Some(quoted(text)) } else { None };
    members.iter().map(quote).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn identifiers_differ_even_after_python_has_normalised_them() {
        let mut identifiers = Identifiers::new("class");
        let added = ["fix", "ﬁx", "Ⓐ", "class", "1st-ö"].map(|it| identifiers.add(it, Case::Snake));
        assert_eq!(added, ["fix", "fix_", "A", "class_", "n1st_ö"]);
    }
}
