//! The models that a user writes.

use super::code::{calls_of, named_callee};
use super::script::{Input, Results, Returns, Script};
use crate::models::primitives::Primitive;
use crate::models::{Argument, Mode, Models, is_c_library};
use globset::{Glob, GlobMatcher};
use lock2race_ir::{FunctionId, Program, Type};

/// A model with all that `lock2race.toml` can say of it. Numbers are argument positions, from 0.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rule {
    pub functions: Pattern,
    pub kind: RuleKind,
    /// The first argument by default; for a wait, the second. A new lock is returned by default.
    pub lock: Option<LockOperand>,
    /// The first argument by default.
    pub condition: Option<LockOperand>,
    pub recursive: bool,
    /// With neither this nor `failure`, the result is not known.
    pub success: Option<i64>,
    pub failure: Option<i64>,
    /// Whether a function that blocks can also return `failure`, having done nothing.
    pub may_fail: bool,
    /// Its position, and the value that means for ever, if there is one.
    pub timeout: Option<(u8, Option<i64>)>,
    pub routine: u8,
    pub argument: Option<u8>,
    pub handle: Option<u8>,
    pub targets: Vec<Pattern>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum RuleKind {
    Lock,
    ReadLock,
    TryLock,
    Unlock,
    NewLock,
    InitLock,
    Wait,
    Signal,
    Spawn,
    Join,
    Allocate,
    CallsBack,
    PointerCall,
    NeverReturns,
    Ignore,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LockOperand {
    Argument(u8),
    /// A variable of the program, or else a lock of its own.
    Named(String),
}

/// A name, or a glob.
#[derive(Clone, Debug)]
pub struct Pattern {
    text: String,
    glob: Option<GlobMatcher>,
}

impl Pattern {
    /// The error says what is wrong with the glob.
    pub fn new(text: &str) -> Result<Self, String> {
        let glob = text.contains(['*', '?', '[', '{']).then(|| Glob::new(text)).transpose();
        let glob = glob.map_err(|error| error.kind().to_string())?;
        Ok(Self { text: text.to_owned(), glob: glob.map(|glob| glob.compile_matcher()) })
    }

    pub fn is_glob(&self) -> bool {
        self.glob.is_some()
    }

    pub(super) fn matches(&self, name: &str) -> bool {
        self.glob.as_ref().map_or(self.text == name, |glob| glob.is_match(name))
    }
}

impl Rule {
    pub fn new(functions: Pattern, kind: RuleKind) -> Self {
        Self {
            functions,
            kind,
            lock: None,
            condition: None,
            recursive: false,
            success: None,
            failure: None,
            may_fail: false,
            timeout: None,
            routine: 0,
            argument: None,
            handle: None,
            targets: Vec::new(),
        }
    }

    /// `None` for the targets of a pointer call.
    pub(super) fn script(&self) -> Option<Script> {
        let input = |operand: &Option<LockOperand>, default: Input| match operand {
            Some(LockOperand::Argument(position)) => Input::Argument(*position),
            Some(LockOperand::Named(name)) => Input::Lock(name.clone()),
            None => default,
        };
        let optional = |position: Option<Argument>| position.map_or(Input::Absent, Input::Argument);
        let (lock, recursive) = (input(&self.lock, Input::Argument(0)), self.recursive);
        let condition = input(&self.condition, Input::Argument(0));
        let results = Results { success: self.success, failure: self.failure };
        let take = |mode, blocks| Script::lock(lock.clone(), mode, blocks, recursive, results);
        let done = |primitive, inputs| match self.success {
            Some(value) => Script::Sequence(vec![
                Script::Do(primitive, inputs, Returns::Nothing),
                Script::Return(Input::Number(value)),
            ]),
            None => Script::Do(primitive, inputs, Returns::Anything),
        };
        let script = match self.kind {
            RuleKind::Lock => self.timed(|blocks| take(Mode::Exclusive, blocks)),
            RuleKind::ReadLock => self.timed(|blocks| take(Mode::Shared, blocks)),
            RuleKind::TryLock => take(Mode::Exclusive, false),
            RuleKind::Unlock => done(Primitive::Unlock, vec![lock]),
            RuleKind::InitLock => done(Primitive::InitLock { recursive }, vec![lock]),
            RuleKind::NewLock if self.lock.is_some() => {
                done(Primitive::NewLock { recursive }, vec![lock])
            }
            RuleKind::NewLock => Script::on(Primitive::NewLock { recursive }, &[], Returns::Same),
            RuleKind::Wait => self.timed(|blocks| {
                let inputs = vec![condition.clone(), input(&self.lock, Input::Argument(1))];
                Script::Do(Primitive::Wait { timed: !blocks }, inputs, Returns::Anything)
            }),
            RuleKind::Signal => done(Primitive::Signal, vec![condition]),
            RuleKind::Spawn => {
                let inputs = vec![
                    Input::Argument(self.routine),
                    optional(self.argument),
                    optional(self.handle),
                ];
                let returns = match (self.handle, self.success, self.failure) {
                    (None, None, None) => Returns::Same,
                    (Some(_), Some(_), _) => results.status().1,
                    _ => Returns::Anything,
                };
                Script::Do(Primitive::Spawn, inputs, returns)
            }
            RuleKind::Join => {
                let join = Primitive::Join { indirect: false, blocks: true };
                Script::on(join, &[self.handle.unwrap_or(0)], Returns::Same)
            }
            RuleKind::Allocate => Script::on(Primitive::Allocate, &[], Returns::Same),
            RuleKind::CallsBack => Script::on(Primitive::CallsBack, &[self.routine], Returns::Same),
            RuleKind::NeverReturns => Script::on(Primitive::NeverReturns, &[], Returns::Same),
            RuleKind::Ignore => Script::on(Primitive::Inert, &[], Returns::Same),
            RuleKind::PointerCall => return None,
        };
        Some(match self.failure.filter(|_| self.may_fail) {
            Some(failure) => Script::MayFail(failure, Box::new(script)),
            None => script,
        })
    }

    fn timed(&self, script: impl Fn(bool) -> Script) -> Script {
        match self.timeout {
            Some((position, Some(forever))) => Script::timed(position, forever, script),
            Some((_, None)) => script(false),
            None => script(true),
        }
    }
}

/// The rule for a function: one with its name, else the longest glob. A glob leaves alone what has
/// a model already, and the C library.
pub fn rule_for(
    rules: &[Rule],
    program: &Program,
    models: &Models,
    id: FunctionId,
) -> Option<usize> {
    let function = &program.functions[id];
    let is_free = || models.of(id).is_none() && !is_c_library(program, function);
    let fitting = rules.iter().enumerate().filter(|(_, rule)| {
        let pattern = &rule.functions;
        rule.kind != RuleKind::PointerCall
            && pattern.matches(&function.name)
            && (!pattern.is_glob() || is_free())
    });
    let best =
        fitting.max_by_key(|(_, rule)| (!rule.functions.is_glob(), rule.functions.text.len()));
    best.map(|(index, _)| index)
}

/// Why a rule does not fit a function: it speaks of an argument that the function lacks.
pub fn misfit(program: &Program, id: FunctionId, rule: &Rule) -> Option<String> {
    let function = &program.functions[id];
    let count = match &program.types[function.ty] {
        Type::Function { parameters: Some(all), variadic: false, .. } => all.len(),
        _ => {
            let calls = program.functions.iter().flat_map(calls_of);
            calls
                .filter(|call| named_callee(call) == Some(id))
                .map(|call| call.arguments.len())
                .min()?
        }
    };
    let script = rule.script()?;
    let operands = script.parts().into_iter().flat_map(|part| match part {
        Script::Do(_, inputs, _) => &inputs[..],
        _ => &[],
    });
    let positions =
        operands.filter_map(|it| if let Input::Argument(at) = it { Some(*at) } else { None });
    let position =
        positions.chain(rule.timeout.map(|it| it.0)).find(|at| usize::from(*at) >= count)?;
    let hint = match rule.kind {
        RuleKind::Lock | RuleKind::ReadLock | RuleKind::TryLock | RuleKind::Unlock
            if count == 0 =>
        {
            "; name the lock that it stands for, as in `lock = \"big\"`, in each of that lock's functions"
        }
        _ => "",
    };
    Some(format!("`{}` has no argument {}{hint}", function.name, u32::from(position) + 1))
}
