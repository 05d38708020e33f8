//! The texts that a `meta` attaches to a rule.

use super::Rule;

/// What explanations say about a rule.
#[derive(Clone, Debug, Default)]
pub(crate) struct RuleNotes {
    pub description: Option<String>,
    /// The sentence for a rule that applies.
    pub says: Option<Template>,
    /// The sentence for a rule that fails.
    pub otherwise: Option<Template>,
    /// The authority for the rule, such as a section of a law.
    pub source: Option<String>,
}

/// A sentence in which `{?name}` stands for the value of a variable. Any other brace is text.
#[derive(Clone, Debug)]
pub(crate) struct Template(pub String);

impl Template {
    /// A filled template stops growing at about this many bytes.
    const LONGEST: usize = 1 << 16;

    /// Splits a text into parts, each with the name of the variable if it is a placeholder.
    fn parts(text: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
        text.split_inclusive('}').flat_map(|chunk| {
            let (text, last) = chunk.split_at(chunk.rfind("{?").unwrap_or(chunk.len()));
            let name = last.strip_prefix('{').and_then(|it| it.strip_suffix('}'));
            [(text, None), (last, name)]
        })
    }

    /// The names of the variables in the placeholders, each with its `?`.
    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        Self::placeholders_in(&self.0)
    }

    /// The same as [`Template::placeholders`], for the text of a template.
    pub fn placeholders_in(text: &str) -> impl Iterator<Item = &str> {
        Self::parts(text).filter_map(|it| it.1)
    }

    /// Inserts the values. Returns `None` if a variable has no value. A placeholder that names no
    /// variable of the rule stays as it is written.
    pub fn fill(&self, rule: &Rule, value: impl Fn(&str) -> Option<String>) -> Option<String> {
        let mut sentence = String::new();
        for (text, name) in Self::parts(&self.0) {
            match name.filter(|name| rule.variables.iter().any(|it| it.as_str() == *name)) {
                _ if sentence.len() > Self::LONGEST => break,
                Some(name) => sentence.push_str(&value(name)?),
                None => sentence.push_str(text),
            }
        }
        Some(sentence)
    }
}
