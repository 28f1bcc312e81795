//! The `[functions]` table: models of a project's own lock, spawn and allocation functions.

use lock2race_typesys::UserModel;
use serde::Deserialize;

/// Numbers are argument positions, from 1 as in GCC's attributes.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as { kind = \"lock\", lock = 1 }")]
pub struct Model {
    kind: Kind,
    lock: Option<u8>,
    recursive: Option<bool>,
    success: Option<Success>,
    routine: Option<u8>,
    argument: Option<u8>,
    handle: Option<u8>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    Lock,
    ReadLock,
    TryLock,
    Unlock,
    Spawn,
    Join,
    Allocate,
    CallsBack,
    NeverReturns,
    Ignore,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Success {
    Zero,
    Nonzero,
}

impl Model {
    pub fn resolve(&self) -> Result<UserModel, String> {
        self.refuse_foreign_keys()?;
        let needs = |key: &str| format!("this kind of function needs the key `{key}`");
        let lock = position(self.lock)?.unwrap_or(0);
        let routine = position(self.routine)?.ok_or_else(|| needs("routine"));
        let handle = position(self.handle)?;
        Ok(match self.kind {
            Kind::Lock => UserModel::Lock { lock, recursive: self.recursive.unwrap_or(false) },
            Kind::ReadLock => UserModel::ReadLock { lock },
            Kind::TryLock => {
                let success = self.success.ok_or_else(|| needs("success"))?;
                UserModel::TryLock { lock, zero_on_success: success == Success::Zero }
            }
            Kind::Unlock => UserModel::Unlock { lock },
            Kind::Spawn => {
                UserModel::Spawn { routine: routine?, argument: position(self.argument)?, handle }
            }
            Kind::Join => UserModel::Join { handle: handle.unwrap_or(0) },
            Kind::Allocate => UserModel::Allocate,
            Kind::CallsBack => UserModel::CallsBack { routine: routine? },
            Kind::NeverReturns => UserModel::NeverReturns,
            Kind::Ignore => UserModel::Ignore,
        })
    }

    fn refuse_foreign_keys(&self) -> Result<(), String> {
        let allowed: &[&str] = match self.kind {
            Kind::Lock => &["lock", "recursive"],
            Kind::ReadLock | Kind::Unlock => &["lock"],
            Kind::TryLock => &["lock", "success"],
            Kind::Spawn => &["routine", "argument", "handle"],
            Kind::Join => &["handle"],
            Kind::CallsBack => &["routine"],
            Kind::Allocate | Kind::NeverReturns | Kind::Ignore => &[],
        };
        let given = [
            ("lock", self.lock.is_some()),
            ("recursive", self.recursive.is_some()),
            ("success", self.success.is_some()),
            ("routine", self.routine.is_some()),
            ("argument", self.argument.is_some()),
            ("handle", self.handle.is_some()),
        ];
        match given.into_iter().find(|(key, present)| *present && !allowed.contains(key)) {
            Some((key, _)) => Err(format!("the key `{key}` means nothing for this kind")),
            None => Ok(()),
        }
    }
}

fn position(from_one: Option<u8>) -> Result<Option<u8>, &'static str> {
    from_one.map(|number| number.checked_sub(1).ok_or("arguments count from 1")).transpose()
}
