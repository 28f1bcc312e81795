//! The compiler flags that change what preprocessed text means.

#[derive(Clone, Copy, Default)]
pub struct Dialect {
    pub unsigned_char: bool,
    pub short_enums: bool,
    pub short_wchar: bool,
    pub pack_structs: bool,
    pub gnu_inline: bool,
    pub hidden: bool,
    pub openmp: bool,
    /// `-fms-extensions`: a member without a name may be any struct or union.
    pub unnamed_members: bool,
    pub narrow_pointers: bool,
}

impl Dialect {
    pub fn from_flags(flags: &[String]) -> Self {
        let mut dialect = Self::default();
        for flag in flags {
            let (on, option) = match flag.strip_prefix("-fno-") {
                Some(option) => (false, option),
                None => (true, flag.strip_prefix("-f").unwrap_or(flag)),
            };
            match option {
                "unsigned-char" => dialect.unsigned_char = on,
                "signed-char" => dialect.unsigned_char = !on,
                "short-enums" => dialect.short_enums = on,
                "short-wchar" => dialect.short_wchar = on,
                "pack-struct" => dialect.pack_structs = on,
                "gnu89-inline" => dialect.gnu_inline = on,
                "ms-extensions" | "plan9-extensions" => dialect.unnamed_members = on,
                "-m32" | "-mx32" | "-m16" => dialect.narrow_pointers = true,
                "-m64" => dialect.narrow_pointers = false,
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
