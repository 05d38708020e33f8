//! The constants that trade one cost for another. None of them changes a verdict.

/// The gap between consecutive ranks, which leaves room to lower other ranks into it.
pub const RANK_GAP: i64 = 1 << 12;

/// The maximum depth of a search for another well-founded support.
pub const SEARCH_DEPTH: usize = 128;

/// The join steps that one change may spend on such searches, and the further steps that each
/// deleted atom adds to that budget.
pub const SEARCH_STEPS: u64 = 2048;
pub const SEARCH_STEPS_PER_DELETION: u64 = 2;

/// How many instances are counted, or literals encoded, in one batch.
pub const BATCH: usize = 512;

/// A rule without variables is split into parts of this many premises, to keep each evaluation
/// short.
pub const MAX_GROUND_BODY: usize = 32;

/// The most clauses that the `or`s of a rule expand to. Further `or`s get auxiliary relations.
pub const MAX_OR_COPIES: usize = 8;

/// A plan stops branching when it has this many nodes.
pub const MAX_PLAN_NODES: usize = 1024;

/// How many nodes of a plan have their indexes built before the first update.
pub const PREPARED_PLAN_NODES: usize = 32;

/// If a key has at least this many rows, a join caches which of them led to a result.
pub const MIN_PRUNED_ROWS: usize = 32;

/// The most keys that one plan node caches.
pub const MAX_PRUNED_KEYS: usize = 1 << 14;

/// How many free ids and worklist entries are always kept for reuse.
pub const SPARE_IDS: usize = 4096;

/// How many join steps pass between two checks of the time limit.
pub const STEPS_PER_CLOCK_READING: u64 = 1 << 14;

/// An array whose size in bytes is in this range grows 64-fold, but by at most the upper bound.
pub const FAST_GROWTH_BYTES: std::ops::Range<usize> = 1 << 22..1 << 29;

/// The smallest number of lookups that are prefetched together.
pub const MIN_PREFETCH: usize = 3;

/// How many groups of aggregates are prefetched together. Each takes several cache lines.
pub const PREFETCHED_GROUPS: usize = 128;

/// How many literals the decoding thread passes to the visiting thread at a time.
pub const DECODED_TOGETHER: usize = 1 << 11;

/// How many such batches each thread decodes before the threads wait for each other.
pub const RUNS_A_THREAD: usize = 4;

/// A table with fewer rows stays in the cache, and needs no prefetching.
pub const CACHED_ROWS: usize = 1 << 13;

/// The smallest number of new atoms that are joined as a batch. It is low so that small tests cover
/// it.
pub const MIN_BATCHED_ATOMS: usize = 3;

/// If some premise has at most this many candidate rows, no index is built to find a better
/// premise.
pub const FEW_ROWS: usize = 8;

/// A join scans a later premise first only if that premise has this many times fewer rows.
pub const SCAN_REORDER_FACTOR: usize = 64;

/// The smallest number of rows or rules for which a second thread is worthwhile.
pub const MIN_PARALLEL_ITEMS: usize = 1 << 12;

/// How many instances a join thread sends in one message, and how many messages may be waiting.
pub const MESSAGE_SIZE: usize = 1 << 11;
pub const MAX_PENDING_MESSAGES: usize = 16;

/// The most new atoms that are joined as one batch.
pub const MAX_BATCHED_ATOMS: usize = 1 << 17;
