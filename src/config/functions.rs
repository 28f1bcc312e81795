//! The `[functions]` table: models of a project's own lock, spawn and allocation functions.

use lock2race_typesys::{LockOperand, Pattern, Rule, RuleKind, UserModel};
use serde::Deserialize;

/// Numbers are argument positions, from 1 as in GCC's attributes, or else values.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"lock\", lock = 1 }")]
pub struct Model {
    kind: RuleKind,
    lock: Option<NumberOrWord>,
    condition: Option<NumberOrWord>,
    recursive: Option<bool>,
    success: Option<NumberOrWord>,
    failure: Option<i64>,
    timeout: Option<u8>,
    forever: Option<i64>,
    routine: Option<u8>,
    argument: Option<u8>,
    handle: Option<u8>,
    targets: Option<Vec<String>>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number or a string")]
enum NumberOrWord {
    Number(i64),
    Word(String),
}

impl Model {
    pub fn resolve(&self, name: &str) -> Result<Rule, String> {
        self.refuse_foreign_keys()?;
        let mut rule = Rule::new(Pattern::new(name)?, self.kind);
        rule.lock = self.lock.as_ref().map(operand).transpose()?;
        rule.condition = self.condition.as_ref().map(operand).transpose()?;
        rule.recursive = self.recursive.unwrap_or(false);
        (rule.success, rule.failure) = self.results()?;
        rule.may_fail = self.failure.is_some()
            && self.timeout.is_none()
            && matches!(self.kind, RuleKind::Lock | RuleKind::ReadLock);
        rule.timeout = position(self.timeout)?.map(|at| (at, self.forever));
        rule.routine = position(self.routine)?.unwrap_or(0);
        rule.argument = position(self.argument)?;
        rule.handle = position(self.handle)?;
        rule.targets =
            self.targets.iter().flatten().map(|it| Pattern::new(it)).collect::<Result<_, _>>()?;
        match self.missing_key(&rule) {
            Some(key) => Err(format!("this kind of function needs the key `{key}`")),
            None => Ok(rule),
        }
    }

    fn results(&self) -> Result<(Option<i64>, Option<i64>), String> {
        let success = match &self.success {
            Some(NumberOrWord::Word(word))
                if word == "nonzero" && self.failure.unwrap_or(0) == 0 =>
            {
                return Ok((None, Some(0)));
            }
            Some(NumberOrWord::Word(word)) if word == "zero" => Some(0),
            Some(NumberOrWord::Word(_)) => {
                return Err(
                    "`success` is a number, \"zero\", or \"nonzero\" where `failure` is 0".into()
                );
            }
            Some(NumberOrWord::Number(value)) => Some(*value),
            None => None,
        };
        match success.is_some() && success == self.failure {
            true => Err("`success` and `failure` are the same".into()),
            false => Ok((success, self.failure)),
        }
    }

    fn missing_key(&self, rule: &Rule) -> Option<&'static str> {
        let has_results = rule.success.or(rule.failure).is_some();
        let may_give_up =
            self.kind == RuleKind::TryLock || self.timeout.is_some() && self.kind != RuleKind::Wait;
        match self.kind {
            _ if self.forever.is_some() && self.timeout.is_none() => Some("timeout"),
            _ if may_give_up && !has_results => Some("success"),
            RuleKind::Spawn | RuleKind::CallsBack if self.routine.is_none() => Some("routine"),
            RuleKind::PointerCall if rule.targets.is_empty() => Some("targets"),
            _ => None,
        }
    }

    fn refuse_foreign_keys(&self) -> Result<(), String> {
        let allowed = match self.kind {
            RuleKind::Lock => "lock recursive success failure timeout forever",
            RuleKind::ReadLock => "lock success failure timeout forever",
            RuleKind::TryLock => "lock recursive success failure",
            RuleKind::Unlock => "lock success",
            RuleKind::NewLock | RuleKind::InitLock => "lock recursive success",
            RuleKind::Wait => "condition lock timeout forever",
            RuleKind::Signal => "condition success",
            RuleKind::Spawn => "routine argument handle success failure",
            RuleKind::Join => "handle",
            RuleKind::CallsBack => "routine",
            RuleKind::PointerCall => "targets",
            _ => "",
        };
        let given = [
            ("lock", self.lock.is_some()),
            ("condition", self.condition.is_some()),
            ("recursive", self.recursive.is_some()),
            ("success", self.success.is_some()),
            ("failure", self.failure.is_some()),
            ("timeout", self.timeout.is_some()),
            ("forever", self.forever.is_some()),
            ("routine", self.routine.is_some()),
            ("argument", self.argument.is_some()),
            ("handle", self.handle.is_some()),
            ("targets", self.targets.is_some()),
        ];
        let is_allowed = |key: &str| allowed.split(' ').any(|it| it == key);
        match given.into_iter().find(|(key, present)| *present && !is_allowed(key)) {
            Some((key, _)) => Err(format!("the key `{key}` means nothing for this kind")),
            None => Ok(()),
        }
    }
}

/// The rule as the options of the analysis have it, if they can. `avoid` stands in for these.
pub fn plain_model(rule: &Rule) -> Option<UserModel> {
    let lock = match rule.lock {
        _ if rule.functions.is_glob() || rule.timeout.is_some() => return None,
        Some(LockOperand::Argument(position)) => position,
        Some(_) => return None,
        None => 0,
    };
    let Rule { recursive, routine, argument, handle, .. } = *rule;
    Some(match rule.kind {
        RuleKind::Lock => UserModel::Lock { lock, recursive },
        RuleKind::ReadLock => UserModel::ReadLock { lock },
        RuleKind::TryLock => UserModel::TryLock { lock, zero_on_success: rule.success.is_some() },
        RuleKind::Unlock => UserModel::Unlock { lock },
        RuleKind::Spawn => UserModel::Spawn { routine, argument, handle },
        RuleKind::Join => UserModel::Join { handle: handle.unwrap_or(0) },
        RuleKind::Allocate => UserModel::Allocate,
        RuleKind::CallsBack => UserModel::CallsBack { routine },
        RuleKind::NeverReturns => UserModel::NeverReturns,
        RuleKind::Ignore => UserModel::Ignore,
        _ => return None,
    })
}

fn operand(given: &NumberOrWord) -> Result<LockOperand, String> {
    match given {
        NumberOrWord::Number(number) => {
            let number = u8::try_from(*number).map_err(|_| "arguments count from 1 to 255")?;
            Ok(LockOperand::Argument(position(Some(number))?.unwrap_or(0)))
        }
        NumberOrWord::Word(name) if name.is_empty() || name.contains('$') => {
            Err(format!("{name:?} is no name for a lock"))
        }
        NumberOrWord::Word(name) => Ok(LockOperand::Named(name.clone())),
    }
}

fn position(from_one: Option<u8>) -> Result<Option<u8>, &'static str> {
    from_one.map(|number| number.checked_sub(1).ok_or("arguments count from 1")).transpose()
}
