//! Every limit on the analysis's effort, with its reason.
//!
//! Each belongs to one set, function, query or cycle, and none depends on the size of the program.
//! Past one, more may be held and less is surely held. No hold, effect or target is dropped.

// Regions

/// A points-to set larger than this is mostly noise, and passing it on costs its square.
pub const POINTS_TO: u32 = 12;
/// Functions, threads and locks are worth keeping apart, so this many count as one other target.
pub const PRECIOUS_TARGETS: u32 = 16;
/// A pointer that may be any lost function lists this many others, and loses the rest.
pub const FUNCTIONS_BESIDE_UNKNOWN: usize = 16;
/// Overlapping cells of one object cost an edge for each pair. Past this, it is known by its members.
pub const SPREAD_CELLS: usize = 48;
/// Past this many places in one object, constant steps count as unknown ones, so that loops end.
pub const SPOTS_PER_OBJECT: u32 = 300;
/// A larger initialiser is a table, whose elements are not kept apart.
pub const DISTINCT_ELEMENTS: usize = 64;
/// A struct with more pointers than this escapes when it is copied.
pub const COPIED_POINTERS: usize = 96;
/// The instructions that all calls of one function may spend on clones of it and its callees.
pub const CLONED_CALLS: u64 = 1_200;
/// The same for one that names no lock or thread, and calls no parameter.
pub const CLONED_MOVES: u64 = 60;
/// A function this small that does is a wrapper, and is cloned however often it is called.
pub const CLONED_WRAPPER: u64 = 24;
/// The same for one that makes objects or locks, which would otherwise all be one.
pub const CLONED_FACTORY: u64 = 400;
/// The instructions of all clones of one function, which ends cloning through pointers and recursion.
pub const ALL_CLONES: u64 = 200_000;
/// Recursion through more functions than this is never cloned.
pub const CLONED_RECURSION: usize = 3;
/// How many targets of one call through a pointer are cloned.
pub const CLONED_TARGETS: usize = 6;
/// A region with more creation points than this is named by its members, which reads better too.
pub const CREATION_POINTS: usize = 12;

// Searches in one function

/// How far a chain of definitions is followed.
pub const DEFINITION_DEPTH: u32 = 12;
/// The search for writes to an object that is not yet published is quadratic in a function's size.
pub const SEARCHED_FUNCTION: u32 = 3_000;
/// A longer initialiser is not searched for the value of one element.
pub const SEARCHED_INITIALISER: usize = 256;

// One state

/// Counters past this are infinite, so that a chain of joins ends.
pub const HIGHEST_COUNT: u8 = 24;
/// Paths that hold a lock more often than this are not kept apart by how often.
pub const DISTINCT_COUNTS: u8 = 3;
/// Each question to the facts reads them all. The deepest and oldest are forgotten.
pub const FACTS: usize = 24;
/// Each write looks at all stored values. The oldest are forgotten.
pub const BINDINGS: usize = 32;
/// Further writes count as writes to their whole class of memory.
pub const STORES: usize = 12;
/// Further releases of a caller's locks count as possible ones.
pub const RELEASES: usize = 12;
/// A larger value gets a symbol, so that walking a list makes no new terms for ever.
pub const TERM_SIZE: u8 = 14;
/// The same for the steps from a parameter's region.
pub const REGION_DEPTH: u8 = 8;
/// A region that grows past this in a join falls back to the points-to set.
pub const PATH_REGION: usize = 12;
/// A join seeks relations between each pair of this many values that differ.
pub const RELATED_VALUES: usize = 5;
/// The members of an object up to this size are known to be zero once it is cleared.
pub const ZEROED_BYTES: u64 = 96;
/// The values in a struct with up to this many members go with a copy of it.
pub const COPIED_MEMBERS: usize = 8;

// One function

/// Up to this size every test of a function is followed, as it is in one that takes or releases a lock.
pub const BRIEF_FUNCTION: u32 = 120;
/// A function without an effect is summarised for its values up to this size, callees included.
pub const HELPER: u64 = 400;
/// The paths that stay apart at a point although they hold the same locks.
pub const PATHS: usize = 12;
/// The same in a function that takes and releases nothing itself.
pub const NEUTRAL_PATHS: usize = 3;
/// Past this many lock environments at a point, all are joined, and each hold keeps its guard.
pub const ENVIRONMENTS: usize = 32;
/// Each exit is a path in every caller, so a summary has fewer of both.
pub const EXIT_PATHS: usize = 4;
pub const EXITS: usize = 12;
/// Loops of up to this many rounds are followed round by round, two deep at most.
pub const ROUNDS: u8 = 10;
pub const NESTED_ROUNDS: usize = 2;
/// A call with more targets than this applies their summaries without values.
pub const DISTINCT_TARGETS: usize = 8;
/// The classes of memory whose values a function asks of its callers.
pub const READ_CLASSES: usize = 32;
/// A recursive summary is widened after it has grown this often, and then loses its values.
pub const EXACT_PASSES: u32 = 2;
pub const WIDENED_PASSES: u32 = 6;
/// Recursion through more functions than this is solved many times over, so none of them is brief.
pub const NARROW_RECURSION: usize = 16;

/// What applying a summary costs when the states have this many claims, each of which is compared with all.
pub fn weight(claims: usize) -> usize {
    1 + claims * claims / 32
}

/// The steps that a slice of this size may take with its paths apart.
pub fn path_fuel(size: usize, changes_locks: bool) -> usize {
    2_500 + size * if changes_locks { 40 } else { 4 }
}

/// The same, with only its lock environments apart.
pub fn environment_fuel(size: usize) -> usize {
    2_000 + 20 * size
}

/// The calling contexts that are kept apart in one thread, for a function with this many events in
/// it and below it. Each is followed through all of those.
pub fn contexts(events: u32) -> usize {
    (3_000 / events.max(1) as usize).clamp(3, 24)
}

/// From this many contexts on, a function is cheap enough to be told values, at each call.
pub const CHEAP_CONTEXTS: usize = 10;

/// The kinds of thread that one `pthread_create` gets. Further ones may run at any time.
pub fn threads(contexts: usize) -> usize {
    contexts
}

// One cycle

/// The paths tried and the cycles kept in a component: with refuted cycles, and without.
pub const SEARCHES: [(usize, usize); 2] = [(20_000, 200), (400_000, 250)];
/// The short cycles that are reported beside a component that is over budget.
pub const SAMPLED_CYCLES: usize = 60;
/// How many pairs of situations the search for one witness compares before it lets the cycle stand.
pub const COMPARISONS: usize = 200_000;
/// A guess can tie a lock to most of a program, and listing all of that exhausts memory.
pub const GUESSED_PLACES: usize = 128;
/// A whole component lists the places with the fewest calls between their locks, out of this many.
pub const COMPARED_PLACES: usize = 8_192;
/// Each question to an SMT solver may cost a process. One function, or the cycles, may ask this many.
pub const SOLVER_QUESTIONS: usize = 400;
