//! What a run did, from the table that `runtime-stubs/c/tracing.c` fills.

use crate::harness::board::HOLDS;
use std::collections::BTreeMap;

const NUMBER_BITS: u32 = 28;

/// A call stack, with those of the calls that started its thread beneath it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StackId(u32);

/// The innermost part of a stack.
#[derive(Clone, Copy, Debug)]
pub enum Top {
    /// The call of this number.
    Call { caller: Option<StackId>, number: usize },
    /// The start of a thread.
    Thread { creator: StackId },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    Lock,
    Try,
    /// On a condition, whose mutex is not among the holds.
    Wait,
    Join,
}

#[derive(Debug)]
pub struct Operation {
    pub act: Act,
    /// Whether it is a call of a function that the user has modelled.
    pub is_modelled: bool,
    pub at: StackId,
    pub holds: Vec<Hold>,
}

#[derive(Clone, Copy, Debug)]
pub struct Hold {
    /// `None` if the run-time has lost track.
    pub at: Option<StackId>,
    /// Whether it is of the lock that the operation is on.
    pub is_same: bool,
}

/// What a lock was first known by.
#[derive(Clone, Copy, Debug)]
pub enum Origin {
    /// The number of a lock with static storage.
    Name(usize),
    Use(StackId),
}

/// A lock that has no name, where it was first used.
#[derive(Clone, Copy, Debug)]
pub struct FirstUse {
    pub at: StackId,
    pub process: u32,
    /// Differs between the addresses of one process.
    pub object: u32,
}

#[derive(Default)]
pub struct Trace {
    stacks: BTreeMap<StackId, Top>,
    pub operations: Vec<Operation>,
    /// Where threads were started.
    pub starts: Vec<StackId>,
    pub first_uses: Vec<FirstUse>,
    /// Later uses of a lock.
    pub reuses: Vec<(Origin, StackId)>,
    /// Where two threads took a modelled lock that they then held at once.
    pub clashes: Vec<(StackId, StackId)>,
}

/// In the order of `enum kind`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Call,
    Thread,
    Holding { is_same: bool },
    Operation { act: Act, is_modelled: bool },
    Name,
    Object,
    FirstUse,
    SameLock,
    BothHold,
}

const KINDS: [Kind; 15] = [
    Kind::Call,
    Kind::Thread,
    Kind::Holding { is_same: false },
    Kind::Holding { is_same: true },
    Kind::Operation { act: Act::Lock, is_modelled: false },
    Kind::Operation { act: Act::Try, is_modelled: false },
    Kind::Operation { act: Act::Wait, is_modelled: false },
    Kind::Operation { act: Act::Join, is_modelled: false },
    Kind::Operation { act: Act::Lock, is_modelled: true },
    Kind::Operation { act: Act::Try, is_modelled: true },
    Kind::Name,
    Kind::Object,
    Kind::FirstUse,
    Kind::SameLock,
    Kind::BothHold,
];

/// The table is the program's memory too, so a wild write may have put anything there.
struct Table<'a>(&'a [u64]);

impl Table<'_> {
    fn entry(&self, number: u32) -> Option<(Kind, u32, u32)> {
        let word = *self.0.get((number as usize).checked_sub(1)?)?;
        let kind = *KINDS.get(((word >> (2 * NUMBER_BITS)) as usize).checked_sub(1)?)?;
        let field = |shift: u32| (word >> shift) as u32 & ((1 << NUMBER_BITS) - 1);
        Some((kind, field(NUMBER_BITS), field(0)))
    }
}

impl Trace {
    /// `calls` is how many calls have a number.
    pub fn read(words: &[u64], calls: usize) -> Self {
        let table = Table(words);
        let entries = || (1..=words.len() as u32).filter_map(|it| Some((it, table.entry(it)?)));
        let entries: Vec<_> = entries().collect();
        let mut trace = Self { stacks: whole_stacks(&entries, calls), ..Self::default() };
        for &(_, entry) in &entries {
            trace.add(&table, entry);
        }
        trace
    }

    pub fn top(&self, stack: StackId) -> Top {
        self.stacks[&stack]
    }

    pub fn stacks(&self) -> impl Iterator<Item = (StackId, Top)> {
        self.stacks.iter().map(|(&stack, &top)| (stack, top))
    }

    /// The numbers of the calls in the stack's own thread, innermost first.
    pub fn calls(&self, stack: StackId) -> impl Iterator<Item = usize> {
        let call = |stack: Option<StackId>| match self.top(stack?) {
            Top::Call { caller, number } => Some((caller, number)),
            Top::Thread { .. } => None,
        };
        std::iter::successors(call(Some(stack)), move |it| call(it.0)).map(|it| it.1)
    }

    /// What a thread does outside all of the program's calls is a library's doing.
    fn stack(&self, number: u32) -> Option<StackId> {
        matches!(self.stacks.get(&StackId(number))?, Top::Call { .. }).then_some(StackId(number))
    }

    fn add(&mut self, table: &Table<'_>, entry: (Kind, u32, u32)) -> Option<()> {
        let (kind, first, second) = entry;
        match kind {
            Kind::Thread => self.starts.push(self.stack(first)?),
            Kind::Operation { act, is_modelled } => {
                let holds = self.holds(table, second);
                self.operations.push(Operation { act, is_modelled, at: self.stack(first)?, holds });
            }
            Kind::FirstUse => {
                let (_, process, object) = table.entry(second)?;
                self.first_uses.push(FirstUse { at: self.stack(first)?, process, object });
            }
            Kind::SameLock => {
                let origin = match table.entry(first)? {
                    (Kind::Name, name, _) => Origin::Name(name as usize),
                    _ => Origin::Use(self.stack(first)?),
                };
                self.reuses.push((origin, self.stack(second)?));
            }
            Kind::BothHold => self.clashes.push((self.stack(first)?, self.stack(second)?)),
            Kind::Call | Kind::Holding { .. } | Kind::Name | Kind::Object => {}
        }
        Some(())
    }

    fn holds(&self, table: &Table<'_>, list: u32) -> Vec<Hold> {
        let links = std::iter::successors(table.entry(list), |link| table.entry(link.1));
        let holds = links.map_while(|(kind, _, at)| match kind {
            Kind::Holding { is_same } => Some(Hold { at: self.stack(at), is_same }),
            _ => None,
        });
        holds.take(HOLDS + 1).collect()
    }
}

/// The stacks that can be followed down to the start of a process.
fn whole_stacks(entries: &[(u32, (Kind, u32, u32))], calls: usize) -> BTreeMap<StackId, Top> {
    let mut above: BTreeMap<u32, Vec<(u32, Top)>> = BTreeMap::new();
    for &(number, (kind, first, second)) in entries {
        let below = (first != 0).then_some(StackId(first));
        let top = match (kind, below) {
            (Kind::Call, caller) if (second as usize) < calls => {
                Top::Call { caller, number: second as usize }
            }
            (Kind::Thread, Some(creator)) => Top::Thread { creator },
            _ => continue,
        };
        above.entry(first).or_default().push((number, top));
    }
    let mut stacks = BTreeMap::new();
    let mut pending = above.remove(&0).unwrap_or_default();
    while let Some((number, top)) = pending.pop() {
        stacks.insert(StackId(number), top);
        pending.extend(above.remove(&number).into_iter().flatten());
    }
    stacks
}
