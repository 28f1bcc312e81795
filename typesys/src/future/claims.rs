//! Computes future locksets: a backward flow through each context, with summaries for calls.

use super::obstacles::kept_at;
use super::{Future, Locks, Term, acquires, held, touches};
use crate::{Analysis, Context, ContextId, EffectAt, Transfer};
use index_vec::{IndexVec, index_vec};
use lock2race_ir::*;
use std::collections::{BTreeMap, BTreeSet};

/// How far a flow looks.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Horizon {
    /// Until the context holds no lock of the guard.
    Section,
    /// Until it returns, because a caller holds one throughout.
    Return,
}

/// The future locksets of one guard.
pub struct Claims<'a> {
    program: &'a Program,
    analysis: &'a Analysis,
    locks: &'a Locks,
    operand: &'a dyn Fn(FunctionId) -> Option<usize>,
    /// What each context takes from its entry on, in terms of its parameters, for each horizon.
    summaries: IndexVec<ContextId, [Future; 2]>,
}

/// One context's flow.
struct Flow<'a> {
    claims: &'a Claims<'a>,
    context: &'a Context,
    body: &'a Body,
    horizon: Horizon,
    effects: BTreeMap<Site, Vec<&'a EffectAt>>,
    at_entry: IndexVec<BlockId, Future>,
}

impl<'a> Claims<'a> {
    pub fn new(
        program: &'a Program,
        analysis: &'a Analysis,
        locks: &'a Locks,
        operand: &'a dyn Fn(FunctionId) -> Option<usize>,
    ) -> Self {
        let summaries = index_vec![Default::default(); analysis.contexts.len()];
        let mut claims = Self { program, analysis, locks, operand, summaries };
        let mut callers = index_vec![Vec::new(); analysis.contexts.len()];
        let mut pending = BTreeSet::new();
        for (id, context) in analysis.contexts.iter_enumerated() {
            let calls = context.calls.iter().filter(|call| call.1 != Transfer::Spawn);
            calls.for_each(|call| callers[call.2].push(id));
            pending.extend(context.effects.iter().any(|at| claims.takes(at)).then_some(id));
        }
        while let Some(id) = pending.pop_last() {
            for horizon in [Horizon::Section, Horizon::Return] {
                let Some(summary) = Flow::solved(&claims, id, horizon).map(Flow::summary) else {
                    continue;
                };
                if claims.summaries[id][horizon as usize].include(&summary) {
                    pending.extend(&callers[id]);
                }
            }
        }
        claims
    }

    /// What follows each call that may begin a section, where something does.
    pub fn futures(&self) -> Vec<(ContextId, Site, Future)> {
        let mut futures = Vec::new();
        let mut after_jumps = Locks::new();
        let mut acquisitions = BTreeSet::new();
        for (id, context) in self.analysis.contexts.iter_enumerated() {
            let takes_some = !self.summaries[id][Horizon::Return as usize].is_empty();
            let Some(flow) = takes_some.then(|| Flow::solved(self, id, Horizon::Section)).flatten()
            else {
                continue;
            };
            let taking = context.effects.iter().filter(|effect| self.takes(effect));
            acquisitions.extend(taking.map(|effect| (id, effect.site)));
            for block in flow.body.blocks.indices() {
                flow.through(block, &mut |site, call, after| {
                    after_jumps.extend(flow.after_jump(site, call, after));
                    let future = flow.announced(site, call, after);
                    if !future.is_empty() {
                        futures.push((id, site, flow.readable(site, &future)));
                    }
                });
            }
        }
        // A `longjmp` or a cancellation may carry any section there.
        if !after_jumps.is_empty() {
            let future = Future { any: after_jumps, ..Future::default() };
            futures.extend(acquisitions.into_iter().map(|(id, site)| (id, site, future.clone())));
        }
        futures
    }

    fn takes(&self, effect: &EffectAt) -> bool {
        acquires(effect) && touches(effect, self.locks)
    }

    fn holds(&self, effect: &EffectAt) -> bool {
        held(effect).any(|lock| self.locks.contains(&lock))
    }

    /// Whether the context may take a lock of the guard and return with it.
    fn opens(&self, id: ContextId) -> bool {
        let mut effects = self.analysis.contexts[id].effects.iter();
        !self.summaries[id][Horizon::Return as usize].is_empty()
            && effects.any(|effect| effect.operation == "return" && self.holds(effect))
    }

    fn callee_name(&self, call: &Call) -> &str {
        match call.callee {
            Operand::Function(callee) => &self.program.functions[callee].name,
            _ => "",
        }
    }
}

impl<'a> Flow<'a> {
    fn solved(claims: &'a Claims<'a>, id: ContextId, horizon: Horizon) -> Option<Self> {
        let context = &claims.analysis.contexts[id];
        let body = claims.program.functions[context.function].body.as_ref()?;
        let mut effects: BTreeMap<_, Vec<_>> = BTreeMap::new();
        context
            .effects
            .iter()
            .for_each(|effect| effects.entry(effect.site).or_default().push(effect));
        let at_entry = index_vec![Future::default(); body.blocks.len()];
        let mut flow = Self { claims, context, body, horizon, effects, at_entry };
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for block in body.blocks.indices().rev() {
                let before = flow.through(block, &mut |_, _, _| {});
                has_grown |= flow.at_entry[block].include(&before);
            }
        }
        Some(flow)
    }

    fn summary(self) -> Future {
        let is_parameter = |local: &LocalId| local.raw() < self.body.parameter_count;
        self.at_entry[0].replaced(&|local| Some(local).filter(is_parameter).map(Term::Register))
    }

    /// The future at the start of a block. `visit` gets each call and what follows it.
    fn through(&self, id: BlockId, visit: &mut dyn FnMut(Site, &Call, &Future)) -> Future {
        let block = &self.body.blocks[id];
        let site = |index| Site { function: self.context.function, block: id, index: index as u32 };
        let mut future = Future::default();
        for next in block.terminator.successors() {
            future.include(&self.at_entry[next]);
        }
        if self.hands_to_client(site(block.instructions.len())) {
            future.add(None, self.claims.locks);
        }
        for (index, instruction) in block.instructions.iter().enumerate().rev() {
            future = self.before_write(future, instruction);
            if let Instruction::Call(call) = instruction {
                visit(site(index), call, &future);
                future = self.before_call(future, site(index), call);
            }
        }
        future
    }

    /// Whether code outside the program goes on from here with a lock, and may take any other.
    fn hands_to_client(&self, site: Site) -> bool {
        self.context.is_root
            && !self.context.starts_thread
            && self.claims.program.functions[site.function].name != "main"
            && self.effects_at(site).any(|at| at.operation == "return" && self.claims.holds(at))
    }

    fn before_write(&self, after: Future, instruction: &Instruction) -> Future {
        let Some(dest) = written(instruction).filter(|_| !after.named.is_empty()) else {
            return after;
        };
        let (types, ty) = (&self.claims.program.types, self.body.locals[dest].ty);
        after.replaced(&|local| match instruction {
            _ if local != dest => Some(Term::Register(local)),
            Instruction::Assign { value, .. } => Term::of_value(types, self.body, value, ty),
            _ => None,
        })
    }

    fn before_call(&self, mut future: Future, site: Site, call: &Call) -> Future {
        if !self.effects.contains_key(&site) && self.callees(site).next().is_none() {
            return future;
        }
        let has_ended = self.effects.contains_key(&site)
            && !self.effects_at(site).any(|effect| self.claims.holds(effect));
        if has_ended && self.horizon == Horizon::Section {
            return Future::default();
        }
        for effect in self.effects_at(site).filter(|effect| self.claims.takes(effect)) {
            future.add(self.lock_of(effect, call), &effect.region.iter().copied().collect());
        }
        future.include(&self.in_callees(site, call));
        future
    }

    /// As the call computes it, so that one term serves all the contexts that share its text.
    fn lock_of(&self, effect: &EffectAt, call: &Call) -> Option<Term> {
        Term::of_operand(*call.arguments.get((self.claims.operand)(effect.primitive?)?)?)
    }

    fn in_callees(&self, site: Site, call: &Call) -> Future {
        let is_kept = kept_at(self.context, site).any(|lock| self.claims.locks.contains(&lock));
        let horizon = if is_kept { Horizon::Return } else { self.horizon };
        let mut future = Future::default();
        for (transfer, callee) in self.callees(site) {
            // A library or a jump passes arguments of its own.
            let argument = |parameter: LocalId| {
                let operand = call.arguments.get(parameter.index());
                Term::of_operand(*operand.filter(|_| transfer == Transfer::Direct)?)
            };
            future.include(&self.claims.summaries[callee][horizon as usize].replaced(&argument));
        }
        future
    }

    /// What the call must tell the run-time, given what comes `after` it.
    fn announced(&self, site: Site, call: &Call, after: &Future) -> Future {
        let mut future = Future::default();
        for effect in self.effects_at(site).filter(|effect| self.claims.takes(effect)) {
            match effect.operation {
                "once" => future.include(&self.in_callees(site, call)),
                _ => future.include(after),
            };
        }
        for (transfer, callee) in self.callees(site).filter(|call| self.claims.opens(call.1)) {
            future.include(after);
            // A library may call back again before it returns.
            if transfer == Transfer::Indirect && matches!(call.callee, Operand::Function(_)) {
                let again = &self.claims.summaries[callee][Horizon::Return as usize];
                future.include(&again.replaced(&|_| None));
            }
        }
        future
    }

    /// What a section may take after a jump to this call, if it is a `setjmp`.
    fn after_jump(&self, site: Site, call: &Call, after: &Future) -> Locks {
        if !self.claims.callee_name(call).contains("setjmp") {
            return Locks::new();
        }
        // The branch of `pthread_cleanup_push` that registers the handler is not the jump's.
        let registers = |mut block: BlockId| {
            for _ in 0..self.body.blocks.len() {
                let content = &self.body.blocks[block];
                match (content.instructions.iter().find_map(as_call), &content.terminator) {
                    (Some(call), _) => {
                        return self.claims.callee_name(call).contains("register_cancel");
                    }
                    (None, Terminator::Goto(next)) => block = *next,
                    _ => break,
                }
            }
            false
        };
        let (first, second): (Vec<_>, Vec<_>) = self.body.blocks[site.block]
            .terminator
            .successors()
            .into_iter()
            .partition(|&next| registers(next));
        match first.is_empty() {
            true => after.locks().collect(),
            false => second.into_iter().flat_map(|next| self.at_entry[next].locks()).collect(),
        }
    }

    /// Keeps the names that C text at `site` can compute: from variables that have a value there.
    fn readable(&self, site: Site, future: &Future) -> Future {
        future.replaced(&|local| {
            let name = self.body.locals[local].name.as_ref()?;
            let namesakes =
                self.body.locals.iter().filter(|other| other.name.as_ref() == Some(name));
            (namesakes.count() == 1 && self.is_set_at(local, site)).then_some(Term::Register(local))
        })
    }

    fn is_set_at(&self, local: LocalId, site: Site) -> bool {
        let sets = |code: &[Instruction]| code.iter().any(|step| written(step) == Some(local));
        if local.raw() < self.body.parameter_count
            || sets(&self.body.blocks[site.block].instructions[..site.index as usize])
        {
            return true;
        }
        let mut unset = BTreeSet::new();
        let mut pending = vec![BlockId::new(0)];
        while let Some(id) = pending.pop() {
            if unset.insert(id) && !sets(&self.body.blocks[id].instructions) {
                pending.extend(self.body.blocks[id].terminator.successors());
            }
        }
        !unset.contains(&site.block)
    }

    fn effects_at(&self, site: Site) -> impl Iterator<Item = &'a EffectAt> {
        self.effects.get(&site).into_iter().flatten().copied()
    }

    fn callees(&self, site: Site) -> impl Iterator<Item = (Transfer, ContextId)> {
        let here = self.context.calls.iter().filter(move |call| call.0 == site);
        here.map(|&(_, transfer, callee)| (transfer, callee))
            .filter(|call| call.0 != Transfer::Spawn)
    }
}

fn as_call(instruction: &Instruction) -> Option<&Call> {
    match instruction {
        Instruction::Call(call) => Some(call),
        _ => None,
    }
}

fn written(instruction: &Instruction) -> Option<LocalId> {
    match instruction {
        Instruction::Assign { dest, .. } | Instruction::Load { dest, .. } => Some(*dest),
        _ => as_call(instruction)?.dest,
    }
}
