//! The names of race variables.

use crate::Variable;

/// Names the race variables of one output. The stamp in them tells outputs apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Names {
    prefix: String,
    stamp: u32,
}

impl Names {
    /// `prefix` is `l2r_`, or `l2rN_` for a number N. The stamp is a hash (FNV-1a) of `contents`.
    pub fn new(prefix: &str, contents: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut stamp = 0x811c_9dc5_u32;
        for content in contents {
            for &byte in content.as_ref() {
                stamp = (stamp ^ u32::from(byte)).wrapping_mul(0x0100_0193);
            }
        }
        Self { prefix: prefix.to_owned(), stamp }
    }

    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    pub fn variable(&self, variable: Variable) -> String {
        format!("{}{}", self.stem(), variable.0)
    }

    /// Whether some output could have a race variable of this name.
    pub fn is_race_variable(name: &str) -> bool {
        let rest = name.strip_prefix("l2r").map(|rest| rest.trim_start_matches(char::is_numeric));
        rest.and_then(|rest| rest.strip_prefix("_race_")).is_some_and(|rest| !rest.is_empty())
    }

    /// What all the names start with. Its length does not depend on the stamp.
    pub(super) fn stem(&self) -> String {
        format!("{}race_{:08x}_", self.prefix, self.stamp)
    }
}
