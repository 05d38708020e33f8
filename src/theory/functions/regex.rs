//! Compiles, caches and runs regular expressions.
//!
//! One search can take seconds, since its cost is the length of the text times the size of the
//! pattern. The search functions of `regex-automata` cannot be interrupted, so this module steps
//! through that crate's automata itself, and charges the work as it goes.

use std::error::Error;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use hashbrown::{HashMap, HashSet};
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{NFA, State, WhichCaptures};
use regex_automata::{Input, MatchKind};

use super::work::charge;
use crate::theory::{Symbol, Undefined};

const MAX_AUTOMATON_BYTES: usize = 4 << 20;
/// The most memory that the lazy DFA of one pattern fills with states before it starts afresh.
const DFA_STATE_BYTES: usize = 64 << 10;
/// The memory for the compiled patterns of the whole process.
const MAX_CACHED_BYTES: usize = 128 << 20;
/// A search charges its work after this many bytes of text.
const BYTES_PER_CHARGE: usize = 64;
/// Visiting a state of an automaton costs as much as reading this many bytes.
const BYTES_PER_STATE: usize = 16;

const MALFORMED: Undefined = Undefined::Malformed("a regular expression");

type CompileError = Box<dyn Error>;

fn compile(pattern: &str) -> Result<DFA, CompileError> {
    let nfa =
        NFA::config().nfa_size_limit(Some(MAX_AUTOMATON_BYTES)).which_captures(WhichCaptures::None);
    let dfa = DFA::config()
        .match_kind(MatchKind::All)
        .unicode_word_boundary(true)
        .cache_capacity(DFA_STATE_BYTES)
        .skip_cache_capacity_check(true);
    let nfa = NFA::compiler().configure(nfa).build(pattern)?;
    Ok(DFA::builder().configure(dfa).build_from_nfa(nfa)?)
}

/// A one-line description of the error in a pattern, if it has one.
pub(super) fn describe_error(pattern: &str) -> Option<String> {
    let error = compile(pattern).err()?;
    let cause = error.source().unwrap_or(&*error).to_string();
    Some(cause.lines().last()?.trim_start_matches("error: ").to_owned())
}

struct Entry {
    /// `None` if the pattern is malformed.
    dfa: Option<Arc<DFA>>,
    /// The states that earlier searches built. A running search takes them out.
    states: Option<Box<Cache>>,
    bytes: usize,
}

/// The compiled patterns, within a limit on the memory that they really use.
#[derive(Default)]
struct PatternCache {
    entries: HashMap<Symbol, Entry>,
    bytes: usize,
    evictions: usize,
}

fn patterns() -> MutexGuard<'static, PatternCache> {
    static PATTERNS: LazyLock<Mutex<PatternCache>> = LazyLock::new(Mutex::default);
    PATTERNS.lock().unwrap_or_else(PoisonError::into_inner)
}

impl PatternCache {
    fn put(&mut self, pattern: &Symbol, dfa: Option<Arc<DFA>>, states: Option<Box<Cache>>) {
        let bytes = size_of::<(Symbol, Entry, DFA, Cache)>()
            + pattern.len()
            + dfa.as_ref().map_or(0, |it| it.get_nfa().memory_usage())
            + states.as_ref().map_or(0, |it| it.memory_usage());
        let former = self.entries.insert(pattern.clone(), Entry { dfa, states, bytes });
        self.bytes = self.bytes + bytes - former.map_or(0, |it| it.bytes);
        while self.bytes > MAX_CACHED_BYTES {
            self.evict();
        }
    }

    /// Drops every 64th pattern in the arbitrary order of the table. A rule tries its patterns in a
    /// cycle, so dropping the oldest ones, or all, would make every lookup a miss.
    fn evict(&mut self) {
        self.evictions += 1;
        let mut index = self.evictions;
        self.entries.retain(|_, entry| {
            index += 1;
            let is_kept = !index.is_multiple_of(64);
            self.bytes -= if is_kept { 0 } else { entry.bytes };
            is_kept
        });
    }
}

/// Compiles a pattern and caches the result.
fn load(pattern: &Symbol) -> Option<Arc<DFA>> {
    let dfa = compile(pattern).ok().map(Arc::new);
    patterns().put(pattern, dfa.clone(), None);
    dfa
}

pub(super) fn check(pattern: &Symbol) -> Result<(), Undefined> {
    let cached = patterns().entries.get(pattern).map(|it| it.dfa.is_some());
    cached.unwrap_or_else(|| load(pattern).is_some()).then_some(()).ok_or(MALFORMED)
}

/// Whether the pattern is found anywhere in the text.
pub(super) fn is_match(pattern: &Symbol, text: &str) -> Result<bool, Undefined> {
    let cached = patterns().entries.get_mut(pattern).map(|it| (it.dfa.clone(), it.states.take()));
    let (dfa, states) = match cached {
        Some(cached) => cached,
        None => {
            let dfa = load(pattern);
            charge(dfa.as_ref().map_or(DFA_STATE_BYTES, |it| it.get_nfa().memory_usage()))?;
            (dfa, None)
        }
    };
    let dfa = dfa.ok_or(MALFORMED)?;
    let mut states = states.unwrap_or_else(|| Box::new(dfa.create_cache()));
    let found = run_dfa(&dfa, &mut states, text)
        .and_then(|found| found.map_or_else(|| run_nfa(dfa.get_nfa(), text), Ok));
    patterns().put(pattern, Some(dfa), Some(states));
    found
}

/// Returns `None` if the DFA cannot decide, as for `\b` in text that is not ASCII.
fn run_dfa(dfa: &DFA, states: &mut Cache, text: &str) -> Result<Option<bool>, Undefined> {
    let Ok(mut state) = dfa.start_state_forward(states, &Input::new(text)) else { return Ok(None) };
    let mut clears = states.clear_count();
    for (offset, byte) in text.bytes().enumerate() {
        let Ok(next) = dfa.next_state(states, state, byte) else { return Ok(None) };
        state = next;
        // The DFA reports a match one byte after its end. No match may end inside a character.
        if state.is_match() && text.is_char_boundary(offset) {
            return Ok(Some(true));
        } else if state.is_dead() {
            return Ok(Some(false));
        } else if state.is_quit() {
            return Ok(None);
        } else if offset % BYTES_PER_CHARGE == BYTES_PER_CHARGE - 1 {
            charge(BYTES_PER_CHARGE)?;
        }
        // Building states is the expensive part, and a search that builds many fills their memory.
        if clears != states.clear_count() {
            clears = states.clear_count();
            charge(DFA_STATE_BYTES.max(dfa.get_nfa().states().len()) * BYTES_PER_STATE)?;
        }
    }
    Ok(dfa.next_eoi_state(states, state).ok().map(|state| state.is_match()))
}

/// Follows all paths through the NFA at once (Thompson's algorithm).
fn run_nfa(nfa: &NFA, text: &str) -> Result<bool, Undefined> {
    let (bytes, mut visited) = (text.as_bytes(), HashSet::new());
    let (mut current, mut next) = (vec![nfa.start_unanchored()], Vec::new());
    for offset in 0..=bytes.len() {
        visited.clear();
        while let Some(id) = current.pop() {
            if !visited.insert(id) {
                continue;
            }
            match nfa.state(id) {
                State::ByteRange { trans } => {
                    next.extend(trans.matches(bytes, offset).then_some(trans.next));
                }
                State::Sparse(transitions) => next.extend(transitions.matches(bytes, offset)),
                State::Dense(transitions) => next.extend(transitions.matches(bytes, offset)),
                State::Look { look, next } => {
                    current
                        .extend(nfa.look_matcher().matches(*look, bytes, offset).then_some(next));
                }
                State::Union { alternates } => current.extend_from_slice(alternates),
                State::BinaryUnion { alt1, alt2 } => current.extend([alt1, alt2]),
                State::Capture { next, .. } => current.push(*next),
                State::Match { .. } if text.is_char_boundary(offset) => return Ok(true),
                State::Match { .. } | State::Fail => {}
            }
        }
        charge(visited.len() * BYTES_PER_STATE)?;
        std::mem::swap(&mut current, &mut next);
    }
    Ok(false)
}

#[cfg(test)]
mod tests {
    use regex_automata::meta::Regex;

    use super::*;

    #[test]
    fn both_searches_agree_with_the_crate_on_random_patterns() {
        let parts = [
            "a", "é", "b*", ".", "^", "$", r"\b", r"\B", r"\w+", "(a|b)", "|", "(?i)A", "(?m)$",
            "[^a]", "a{2}", " ", "a*?",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let pattern: String = (0..4).map(|_| parts[random.usize(..parts.len())]).collect();
            let (reference, dfa) = (Regex::new(&pattern).unwrap(), compile(&pattern).unwrap());
            for length in 0..8 {
                let text: String =
                    (0..length).map(|_| ['a', 'b', 'é', ' ', '\n'][random.usize(..5)]).collect();
                let found =
                    [is_match(&Symbol::new(&pattern), &text), run_nfa(dfa.get_nfa(), &text)];
                assert_eq!(found, [Ok(reference.is_match(&text)); 2], "{pattern:?} in {text:?}");
            }
        }
    }
}
