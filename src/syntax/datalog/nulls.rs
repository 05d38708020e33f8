//! The seeds of existential variables.
//!
//! A seed goes into the ids of nulls, which are stored and which clients hold, so what is hashed
//! here must never change.

use hashbrown::HashMap;
use xxhash_rust::xxh3::Xxh3;

use super::lexer::{Kind, Lexer};
use crate::syntax::Language;
use crate::theory::Symbol;

/// A digest of a rule that ignores its layout, comments, variable names and choice of synonyms.
pub(super) struct RuleDigest {
    hasher: Xxh3,
    /// Variables are numbered as they first appear.
    numbers: HashMap<Symbol, u64>,
}

impl RuleDigest {
    /// `text` is the rule without its full stop.
    pub fn new(text: &str) -> Self {
        let (mut hasher, mut numbers) = (Xxh3::new(), HashMap::new());
        for token in Lexer::new(text, Language::Vadalog).tokens() {
            let spelling = Symbol::new(match token.text {
                "<-" => ":-",
                "==" => "=",
                "<>" => "!=",
                other => other,
            });
            if token.kind == Kind::Variable {
                let next = numbers.len() as u64;
                hasher.update(format!("?{}", numbers.entry(spelling).or_insert(next)).as_bytes());
            } else {
                hasher.update(spelling.as_bytes());
            }
            hasher.update(b"\n");
        }
        Self { hasher, numbers }
    }

    pub fn seed(&self, variable: &Symbol) -> u64 {
        let mut hasher = self.hasher.clone();
        hasher.update(&self.numbers[variable].to_le_bytes());
        hasher.digest()
    }
}
