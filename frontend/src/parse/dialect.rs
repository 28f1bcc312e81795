//! What changes the meaning of preprocessed text: the target, and some of the compiler's flags.

use crate::tree::Machine;

#[derive(Clone, Copy)]
pub struct Dialect {
    pub machine: Machine,
    pub pack_structs: bool,
    pub gnu_inline: bool,
    pub hidden: bool,
    pub openmp: bool,
    /// `-fms-extensions`: a member without a name may be any struct or union.
    pub unnamed_members: bool,
}

impl Dialect {
    pub fn new(machine: Machine, flags: &[String]) -> Self {
        let mut dialect = Self {
            machine,
            pack_structs: false,
            gnu_inline: false,
            hidden: false,
            openmp: false,
            unnamed_members: false,
        };
        for flag in flags {
            let (on, option) = match flag.strip_prefix("-fno-") {
                Some(option) => (false, option),
                None => (true, flag.strip_prefix("-f").unwrap_or(flag)),
            };
            match option {
                "pack-struct" => dialect.pack_structs = on,
                "gnu89-inline" => dialect.gnu_inline = on,
                "ms-extensions" | "plan9-extensions" => dialect.unnamed_members = on,
                "-ansi" | "-std=c89" | "-std=c90" | "-std=gnu89" | "-std=gnu90" => {
                    dialect.gnu_inline = true;
                }
                _ => match option.split_once('=').unwrap_or((option, "")) {
                    ("visibility", value) => {
                        dialect.hidden = matches!(value, "hidden" | "internal")
                    }
                    ("openmp" | "openacc", _) => dialect.openmp = on,
                    _ => {}
                },
            }
        }
        dialect
    }
}
