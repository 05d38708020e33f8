//! The facts of a workload, with their symbols interned as integers.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};
use report::Digest;

pub type Pair = (u32, u32);

/// A predicate and its two arguments. The second of an `amount` is a number of cents.
pub type Atom = (&'static str, Pair);

const PREDICATES: [&str; 5] = ["grant", "deny", "inside", "edge", "amount"];

#[derive(Default)]
pub struct Facts {
    pub atoms: Vec<Atom>,
    symbols: Vec<String>,
    ids: HashMap<String, u32>,
}

impl Facts {
    /// Reads the `given` lines of a theory.
    pub fn read(theory: &Path) -> Result<Self> {
        let (mut facts, text) = (Self::default(), fs::read_to_string(theory)?);
        let given = text.lines().filter_map(|line| line.strip_prefix("(given "));
        facts.atoms = given.map(|literal| facts.parse(literal)).collect::<Result<_>>()?;
        Ok(facts)
    }

    pub fn read_updates(&mut self, path: &Path) -> Result<Vec<Atom>> {
        fs::read_to_string(path)?.lines().map(|literal| self.parse(literal)).collect()
    }

    pub fn pairs(&self, predicate: &str) -> Vec<Pair> {
        self.atoms.iter().filter(|atom| atom.0 == predicate).map(|atom| atom.1).collect()
    }

    pub fn spell(&self, (predicate, (first, second)): Atom) -> String {
        let first = &self.symbols[first as usize];
        match predicate {
            "amount" => format!("amount({first},{second})"),
            _ => format!("{predicate}({first},{})", self.symbols[second as usize]),
        }
    }

    pub fn digest(&self) -> Digest {
        let mut digest = Digest::default();
        self.atoms.iter().for_each(|&atom| digest.add(&self.spell(atom)));
        digest
    }

    fn parse(&mut self, literal: &str) -> Result<Atom> {
        let words: Vec<_> = literal.trim_matches(['(', ')']).split(' ').collect();
        let [name, first, second] = words[..] else { bail!("{literal}: not two arguments") };
        let predicate = PREDICATES.into_iter().find(|&known| known == name);
        let predicate = predicate.with_context(|| format!("{literal}: unknown predicate"))?;
        let second = match predicate {
            "amount" => second.replace('.', "").parse()?,
            _ => self.intern(second),
        };
        Ok((predicate, (self.intern(first), second)))
    }

    fn intern(&mut self, symbol: &str) -> u32 {
        *self.ids.entry(symbol.to_owned()).or_insert_with(|| {
            self.symbols.push(symbol.to_owned());
            self.symbols.len() as u32 - 1
        })
    }
}
