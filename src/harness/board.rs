//! The file that a running program shares with us, laid out in `runtime-stubs/c/board.c`.

use anyhow::{Context, Result};
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

pub const FRAMES: usize = 15;
pub const PATTERNS: usize = 1024;
pub const HOLDS: usize = 32;
const SLOTS: usize = 1024;
const NAMES: usize = 1024;
const ENTRIES: usize = 1 << 22;

// Sizes and offsets, in words.
const STACK: usize = 1 + FRAMES;
const HOLD: usize = 3 + STACK;
const SLOT_FIELDS: usize = 8;
const SLOT: usize = SLOT_FIELDS + STACK + HOLDS * HOLD;
const SLOT_COUNT_AT: usize = 4;
const NAMES_AT: usize = 5;
const PATTERNS_AT: usize = NAMES_AT + NAMES;
const SLOTS_AT: usize = PATTERNS_AT + PATTERNS * (3 + STACK);
const IS_INCOMPLETE_AT: usize = SLOTS_AT + SLOTS * SLOT + 1;
const TRACE_AT: usize = IS_INCOMPLETE_AT + 1;

const LIVE: u64 = 2;
const ENDED: u64 = 3;

/// Numbered calls, innermost first.
pub type Stack = Vec<usize>;

/// A place where the run-time holds threads back.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pattern {
    pub role: Role,
    /// The innermost calls, at most [`FRAMES`].
    pub at: Stack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Until the holder of the lock is held up too.
    Before,
    /// The same, but only a thread that holds some lock.
    BeforeSecond,
    /// For a while, with the lock.
    After,
}

/// Which thread gets ahead.
#[derive(Clone, Copy)]
pub enum Schedule {
    AsItComes,
    ChildFirst,
    ParentFirst,
    Shuffled,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Thread {
    pub process: u64,
    pub task: u64,
    pub handle: u64,
    pub has_ended: bool,
    /// Differs between two readings if anything happened between them.
    pub changes: u64,
    /// `None` also while the run-time holds the thread back.
    pub want: Option<Want>,
    pub at: Stack,
    pub holds: Vec<Hold>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Want {
    Exclusive(u64),
    Shared(u64),
    Spin(u64),
    Join(u64),
    /// A signal, and then this mutex.
    Signal(u64),
    /// This mutex, when a wait is signalled or runs out.
    Retake(u64),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hold {
    pub lock: u64,
    pub is_shared: bool,
    pub at: Stack,
}

pub struct Board(File);

impl Board {
    /// `patience` is the longest that a thread is held back at a time.
    pub fn create(
        path: &Path,
        schedule: Schedule,
        seed: u64,
        patience: Duration,
        patterns: &[Pattern],
    ) -> Result<Self> {
        let patterns = &patterns[..patterns.len().min(PATTERNS)];
        let mut words =
            vec![schedule as u64, seed, patience.as_micros() as u64, patterns.len() as u64];
        words.resize(PATTERNS_AT, 0);
        for pattern in patterns {
            words.extend([pattern.role as u64, 0, 0, pattern.at.len() as u64]);
            words.extend((0..FRAMES).map(|index| pattern.at.get(index).map_or(0, |&at| at as u64)));
        }
        let bytes: Vec<u8> = words.into_iter().flat_map(u64::to_ne_bytes).collect();
        let write = || {
            fs::write(path, bytes)?;
            let file = File::options().read(true).write(true).open(path)?;
            file.set_len(((TRACE_AT + ENTRIES) * 8) as u64).map(|()| Self(file))
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }

    /// Whether the program has started.
    pub fn is_used(&self) -> Result<bool> {
        Ok(self.read(SLOT_COUNT_AT, 1)?[0] > 0)
    }

    pub fn threads(&self) -> Result<Vec<Thread>> {
        let count = self.read(SLOT_COUNT_AT, 1)?[0].min(SLOTS as u64) as usize;
        Ok(self.read(SLOTS_AT, count * SLOT)?.chunks(SLOT).filter_map(thread).collect())
    }

    /// The identity of each numbered lock, or 0.
    pub fn names(&self) -> Result<Vec<u64>> {
        self.read(NAMES_AT, NAMES)
    }

    /// The table that `runtime-stubs/c/tracing.c` fills.
    pub fn trace(&self) -> Result<Vec<u64>> {
        self.read(TRACE_AT, ENTRIES)
    }

    /// Whether something happened for which the trace had no room.
    pub fn is_incomplete(&self) -> Result<bool> {
        Ok(self.read(IS_INCOMPLETE_AT, 1)?[0] != 0)
    }

    fn read(&self, at: usize, count: usize) -> Result<Vec<u64>> {
        let mut bytes = vec![0; count * 8];
        self.0.read_exact_at(&mut bytes, at as u64 * 8).context("cannot watch the program")?;
        Ok(bytes.as_chunks().0.iter().copied().map(u64::from_ne_bytes).collect())
    }
}

fn thread(slot: &[u64]) -> Option<Thread> {
    let (&fields, rest) = slot.split_first_chunk::<SLOT_FIELDS>()?;
    let [life, process, task, handle, changes, want, object, is_paused] = fields;
    let wants = [Want::Exclusive, Want::Shared, Want::Spin, Want::Join, Want::Signal, Want::Retake];
    let want = wants.get((want as usize).wrapping_sub(1)).filter(|_| is_paused == 0);
    let holds = rest[STACK..].chunks(HOLD).filter(|hold| hold[0] != 0);
    let hold =
        |hold: &[u64]| Hold { lock: hold[0], is_shared: hold[1] != 0, at: stack(&hold[3..]) };
    [LIVE, ENDED].contains(&life).then(|| Thread {
        process,
        task,
        handle,
        has_ended: life == ENDED,
        changes,
        want: want.map(|want| want(object)),
        at: stack(&rest[..STACK]),
        holds: holds.map(hold).collect(),
    })
}

fn stack(words: &[u64]) -> Stack {
    words[1..].iter().take(words[0] as usize).map(|&site| site as usize).collect()
}
