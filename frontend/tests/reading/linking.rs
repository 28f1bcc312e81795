//! Symbols, types and programs across units.

use crate::*;
use lock2race_ir::{Linkage, Root};

fn linked(files: &[(&str, &str)], flags: &[&str]) -> Program {
    let names: Vec<_> = files.iter().map(|file| file.0).collect();
    let program = Folder::with(files).program(&names, flags);
    assert_eq!(program.unanalysed, []);
    program
}

/// The file names of each program of a database.
fn grouped(files: &[(&str, &str)]) -> Vec<String> {
    let folder = Folder::with(files);
    let mut database = folder.database(&files.iter().map(|it| it.0).collect::<Vec<_>>(), &[]);
    database.loose = false;
    let root = format!("{}/", folder.0.path().display());
    let names = |program: Program| {
        let names = program.units.iter().map(|&file| program.files[file].replace(&root, ""));
        names.collect::<Vec<_>>().join(" ")
    };
    programs(&database, &LoadOptions::default()).into_iter().map(names).collect()
}

#[test]
fn static_names_stay_apart_and_external_ones_meet() {
    let shared = "static int own; int common; static void step(void) { own = common; }";
    let (a, b) = (
        format!("{shared} void b(void); void a(void) {{ step(); b(); }}"),
        format!("{shared} int common = 3; void b(void) {{ step(); }}"),
    );
    let program = linked(&[("a.i", &a), ("b.i", &b)], &[]);
    let units = |name| callees(&program, name).iter().map(|it| it.unit.index()).collect::<Vec<_>>();
    assert_eq!((units("a"), units("b")), (vec![0, 1], vec![1]));
    let count = |name| program.globals.iter().filter(|it| it.name == name).count();
    assert_eq!((count("own"), count("common")), (2, 1));
    assert_eq!(global(&program, "common").initial.len(), 1);
}

#[test]
fn equal_records_are_one_and_different_ones_two() {
    let program = linked(
        &[
            ("a.i", "struct in; struct out { struct in *p; } a; struct own { int x; } c;"),
            (
                "b.i",
                "struct in { struct out *up; }; struct out { struct in *p; } b; struct own { long x; } d;",
            ),
        ],
        &[],
    );
    let ty = |name| global(&program, name).ty;
    assert!(ty("a") == ty("b") && ty("c") != ty("d"));
    let inner: Vec<_> = program.types.records.iter().filter(|it| it.name == "struct in").collect();
    assert!(inner.len() == 1 && inner[0].fields.len() == 1);
}

#[test]
fn an_array_declared_without_a_length_is_indexed_as_it_is_defined() {
    let program =
        linked(&[("a.i", "extern int t[]; void f(void) { t[1] = 1; }"), ("b.i", "int t[4];")], &[]);
    let Some(Instruction::Store { place, .. }) = instructions(function(&program, "f")).next()
    else {
        panic!()
    };
    let Root::Global(table) = place.root else { panic!() };
    assert_eq!(
        place.path[..],
        [lock2race_ir::Projection::Index(program.globals[table].ty, Operand::Int(1))]
    );
}

#[test]
fn aliases_labels_and_weak_symbols_lead_to_what_runs() {
    let a = r#"
        static void fallback(void) {}
        void replaced(void) __attribute__((weak, alias("fallback")));
        void standing(void) __attribute__((weak, alias("fallback")));
        __attribute__((weak)) void hook(void) {}
        void renamed(void) __asm__("" "real"); void outside(void) __asm__("pthread_" "yield");
        static void reference(void) __attribute__((weakref("real")));
        void f(void) { replaced(); standing(); hook(); renamed(); outside(); reference(); }"#;
    let b = "void replaced(void) {} void hook(void) {} void real(void) {}";
    let program = linked(&[("a.i", a), ("b.i", b)], &[]);
    let found: Vec<_> =
        callees(&program, "f").iter().map(|it| (&*it.name, it.unit.index())).collect();
    let expected = [
        ("replaced", 1),
        ("fallback", 0),
        ("hook", 1),
        ("real", 1),
        ("pthread_yield", 0),
        ("real", 1),
    ];
    assert_eq!(found, expected);
    assert_eq!(function(&program, "fallback").linkage, Linkage::External);
}

#[test]
fn inline_and_visibility_decide_linkage() {
    let text = r#"inline void copy(void) {} extern inline void outer(void) {}
        __attribute__((visibility("default"))) void shown(void) { copy(); outer(); }"#;
    let linkages = |flags| {
        let program = linked(&[("a.c", text)], flags);
        ["copy", "outer", "shown"].map(|name| function(&program, name).linkage)
    };
    use Linkage::{External, Hidden, Internal};
    assert_eq!(linkages(&[]), [Internal, External, External]);
    assert_eq!(linkages(&["-fgnu89-inline", "-fvisibility=hidden"]), [Hidden, Internal, External]);
}

#[test]
fn each_main_takes_what_it_needs_and_the_rest_is_a_library() {
    let main = "void usage(void), work(void); int main(void) { usage(); work(); }";
    let found = grouped(&[
        ("one/main.i", main),
        ("one/usage.i", "void usage(void) {}"),
        ("two/main.i", main),
        ("two/usage.i", "void usage(void) {}"),
        ("work.i", "void work(void) {}"),
        ("plugin.i", "void work(void); void plugin(void) { work(); }"),
    ]);
    let expected = [
        "one/main.i one/usage.i work.i",
        "one/main.i two/usage.i work.i",
        "two/main.i two/usage.i work.i",
        "one/usage.i two/main.i work.i",
        "plugin.i work.i",
    ];
    assert_eq!(found, expected);
}

#[test]
fn a_program_has_the_constructors_and_overrides_that_nothing_refers_to() {
    let found = grouped(&[
        ("data.i", "int table[4];"),
        ("empty.i", "typedef int nothing;"),
        ("hook.i", "void hook(void) {}"),
        ("main.i", "int mode; __attribute__((weak)) void hook(void) {} int main(void) { hook(); }"),
        ("mode.i", "int mode = 1;"),
        ("start.i", "__attribute__((constructor)) static void start(void) {}"),
    ]);
    assert_eq!(found, ["data.i empty.i hook.i main.i mode.i start.i"]);
}

#[test]
fn an_inline_definition_needs_the_external_one() {
    let found = grouped(&[
        ("main.i", "inline int one(void) { return 1; } int main(void) { return one(); }"),
        ("one.i", "int one(void) { return 1; }"),
    ]);
    assert_eq!(found, ["main.i one.i"]);
}
