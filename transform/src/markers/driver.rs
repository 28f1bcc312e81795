//! A `main` for a library, so that a checker which needs one sees every entry on many threads.

use super::{Markers, Subject, has_text};
use crate::Rewriter;
use lock2race_ir::{FunctionId, Program, Type, TypeId};

/// Defining this macro turns the driver on.
pub const DRIVER_MACRO: &str = "L2R_DRIVER";

/// Whether the driver can call `entry`: it must be able to name the type of each argument.
pub fn can_drive(program: &Program, entry: FunctionId) -> bool {
    argument_types(program, entry).is_some()
}

/// Adds a thread function for each entry to the entry's own unit, since it may be `static`.
pub fn add_entries(rewriter: &mut Rewriter, markers: &mut Markers, subject: Subject<'_>) {
    let program = &subject.linked.program;
    let prefix = rewriter.prefix().to_owned();
    for &entry in &subject.analysis.entries {
        let Some(types) = argument_types(program, entry) else { continue };
        let function = &program.functions[entry];
        // To a checker, a local that is never set holds any value.
        let names: Vec<String> = (0..types.len()).map(|n| format!("{prefix}any_{n}")).collect();
        let locals: String =
            types.iter().zip(&names).map(|(ty, n)| format!("{ty} {n}; ")).collect();
        let head = format!("void *{prefix}enter_{}(void *{prefix}unused)", markers.entries);
        let (name, arguments) = (&function.name, names.join(", "));
        let lines = format!(
            "#ifdef {DRIVER_MACRO}\n#undef {name}\n\
             {head} {{ {locals}{name}({arguments}); return {prefix}unused; }}\n#endif\n"
        );
        rewriter.append(subject.linked, function.unit, &lines);
        markers.entries += 1;
    }
}

pub fn main(entries: usize) -> String {
    if entries == 0 {
        return String::new();
    }
    let declare = |number| format!("void *l2r_enter_{number}(void *);\n");
    let start =
        |number| format!("        pthread_create(&l2r_thread, 0, l2r_enter_{number}, 0);\n");
    format!(
        "\n#ifdef {DRIVER_MACRO}\n{}\nint main(void) {{\n    pthread_t l2r_thread;\n    \
         for (;;) {{\n{}    }}\n}}\n#endif\n",
        (0..entries).map(declare).collect::<String>(),
        (0..entries).map(start).collect::<String>()
    )
}

fn argument_types(program: &Program, entry: FunctionId) -> Option<Vec<&str>> {
    let body = program.functions[entry].body.as_ref().filter(|_| has_text(program, entry))?;
    let name = |ty: TypeId| match program.types[ty] {
        Type::Pointer(_) => Some("void *"),
        Type::Bool | Type::Int { .. } => Some("long long"),
        Type::Opaque { .. } => Some("double"),
        Type::Record(record) => {
            Some(program.types.records[record].name.as_str()).filter(|name| !name.is_empty())
        }
        _ => None,
    };
    body.locals.iter().take(body.parameter_count as usize).map(|local| name(local.ty)).collect()
}
