//! Keeps warnings few, however large the source.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Diagnostic;

const MOST_OF_A_KIND: usize = 10;

/// The first few warnings of each code, and a count of the rest.
#[derive(Default)]
pub(crate) struct Warnings(BTreeMap<Cow<'static, str>, (Vec<Diagnostic>, usize)>);

impl Warnings {
    pub fn push(&mut self, warning: Diagnostic) {
        let (kept, dropped) = self.0.entry(warning.code.clone()).or_default();
        if kept.len() < MOST_OF_A_KIND { kept.push(warning) } else { *dropped += 1 }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The warnings, all given this source, in the order of its text.
    pub fn finish(self, source: &str) -> Vec<Diagnostic> {
        let mut all = self.into_vec();
        all.iter_mut().for_each(|warning| source.clone_into(&mut warning.source));
        all.sort_by_key(|warning| warning.position);
        all
    }

    /// The warnings, each with the source that it was given.
    pub fn into_vec(self) -> Vec<Diagnostic> {
        let mut all = Vec::new();
        for (mut kept, dropped) in self.0.into_values() {
            if let Some(last) = kept.last_mut().filter(|_| dropped > 0) {
                last.message += &format!("; {dropped} more of this kind are not shown");
            }
            all.append(&mut kept);
        }
        all
    }
}
