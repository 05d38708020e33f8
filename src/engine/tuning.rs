//! The constants that trade one cost for another. None of them changes a verdict.

/// Room left between a literal's rank and its premises', so that others can be fitted in later.
pub(super) const RANK_GAP: i64 = 1 << 16;

/// How many ground rules one search for another justification may follow backwards.
pub(super) const RANK_SEARCH_STEPS: u32 = 128;

/// Instances that a change may make before anything is withdrawn, beside twice those it removed.
pub(super) const HOPEFUL_INSTANCES: u64 = 4096;

/// Literals of a stratum that are joined before the solver first catches up; it doubles each time.
pub(super) const FIRST_BURST: usize = 1024;

/// Literals joined, or instances found, before the instances are added together.
pub(super) const BATCH: usize = 512;

/// A rule without variables is cut into parts of this many premises, so no evaluation is long.
pub(super) const LONGEST_BODY: usize = 256;

/// A contest tests up to this many nodes one by one, and gathers more under a helper node.
pub(super) const WIDEST_GATE: usize = 4;

/// A new rule's join starts at a later premise if that has this many times fewer literals.
pub(super) const SMALLER_START: usize = 64;

/// How often one change may respell one literal.
pub(super) const RESPELLINGS: u8 = 8;

/// Free ids and work-list entries that are always kept for reuse.
pub(super) const SPARE_IDS: usize = 4096;

/// Steps of a join between two looks at the clock.
pub(super) const STEPS_PER_CLOCK_READING: u64 = 1 << 14;

/// The sizes at which an array grows sixteenfold, though by no more than the upper one.
pub(super) const LEAPING_BYTES: std::ops::Range<usize> = 1 << 17..1 << 29;

/// Fewer lookups than this are not warmed up together.
pub(super) const WORTH_WARMING: usize = 8;

/// So many new suspects are sorted at once instead of going through a heap.
pub(super) const WORTH_SORTING: usize = 256;

/// Literals that are handed from the thread that decodes them to the one that visits them.
pub(super) const DECODED_TOGETHER: usize = 1 << 12;

/// New literals are ordered by their join key if they and the table that they probe are this many.
pub(super) const WORTH_CLUSTERING: usize = 1 << 14;
