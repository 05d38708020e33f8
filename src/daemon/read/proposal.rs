//! A change that is not in force, in the form that lets a read answer as if it were.

use std::sync::Arc;

use super::rule_index_cache::CachedRuleIndex;
use crate::engine::{ChangedRules, ProposedConclusions};
use crate::store::Settings;
use crate::theory::Theory;

/// The effects of a change on one revision. A proposal is valid only with that revision.
pub(crate) struct Proposal {
    pub conclusions: ProposedConclusions,
    pub changed_rules: ChangedRules,
    pub(super) rule_index: Arc<CachedRuleIndex>,
}

impl Proposal {
    /// Indexes the theories, which takes time in proportion to their size.
    pub fn new(
        conclusions: ProposedConclusions,
        changed_rules: ChangedRules,
        theories: Vec<Arc<Theory>>,
        settings: Settings,
    ) -> Self {
        let rule_index = Arc::new(CachedRuleIndex::uncached(settings, theories));
        Self { conclusions, changed_rules, rule_index }
    }
}
