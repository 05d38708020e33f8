//! The constants that trade one cost for another. None of them changes a verdict.

/// Room left between the ranks of two literals, so that others can be fitted in later.
pub const RANK_GAP: i64 = 1 << 12;

/// How many literals deep a search for another support may go.
pub const SEARCH_DEPTH: usize = 128;

/// The steps of joins that one change may spend on such searches, and what each literal that it
/// withdraws adds to that.
pub const SEARCH_STEPS: u64 = 2048;
pub const SEARCH_STEPS_PER_FALL: u64 = 2;

/// Instances that are found before they are counted together, and literals that are decoded so.
pub const BATCH: usize = 512;

/// A rule without variables is cut into parts of this many premises, so no evaluation is long.
pub const LONGEST_GROUND_BODY: usize = 32;

/// Up to this many copies of a rule are made for the cases of its `or`s; others get a helper.
pub const MOST_COPIES: usize = 8;

/// A plan stops branching when it has this many nodes.
pub const MOST_PLAN_NODES: usize = 1024;

/// The nodes of a plan whose indexes are built ahead of the first update.
pub const PREPARED_PLAN_NODES: usize = 32;

/// From so many rows under one key, a join notes which of them led to a result.
pub const WORTH_PRUNING: usize = 32;

/// How many keys one node of a plan keeps such notes for.
pub const MOST_PRUNED_KEYS: usize = 1 << 14;

/// Free ids and work-list entries that are always kept for reuse.
pub const SPARE_IDS: usize = 4096;

/// Steps of a join between two looks at the clock.
pub const STEPS_PER_CLOCK_READING: u64 = 1 << 14;

/// The sizes at which an array grows 64-fold, though by no more than the upper one.
pub const LEAPING_BYTES: std::ops::Range<usize> = 1 << 22..1 << 29;

/// Fewer lookups than this are not warmed up together.
pub const WORTH_WARMING: usize = 3;

/// Literals that are handed from the thread that decodes them to the one that visits them.
pub const DECODED_TOGETHER: usize = 1 << 11;

/// How many such runs each thread gets before all wait for each other.
pub const RUNS_A_THREAD: usize = 4;

/// A table with fewer rows than this stays in the cache by itself.
pub const CACHED_ROWS: usize = 1 << 13;

/// So many new literals of a relation are joined together. It is low, so that small tests get there.
pub const WORTH_BATCHING: usize = 3;

/// With a premise that has no more rows to try than this, no index is built to look for a better.
pub const FEW_ROWS: usize = 8;

/// A join scans a later premise instead of an earlier one if that has this many times fewer rows.
pub const SMALLER_START: usize = 64;

/// From so many rows to start with, or rules to go through, another thread pays.
pub const WORTH_A_THREAD: usize = 1 << 12;

/// The instances that such a join sends at a time, and how many of those parcels may wait.
pub const PARCEL: usize = 1 << 11;
pub const PARCELS_IN_FLIGHT: usize = 16;

/// The most new literals that are joined together.
pub const LONGEST_RUN: usize = 1 << 17;
