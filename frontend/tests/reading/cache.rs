//! The cache is used exactly when nothing that matters has changed.

use crate::*;
use lock2race_frontend::Progress;
use std::sync::atomic::{AtomicUsize, Ordering};

fn project() -> Folder {
    let main = "#include <sub/value.h>\n#if __has_include(\"extra.h\")\nint extra;\n#endif\nint a = VALUE;";
    Folder::with(&[("a.c", main), ("b.c", "int b;"), ("late/sub/value.h", "#define VALUE 1")])
}

/// How many of the two units came from the cache. The result must be that of a run without one.
#[track_caller]
fn hits(folder: &Folder, flags: &[&str]) -> usize {
    let search = ["early", "late"].map(|name| format!("-I{}", folder.path(name).display()));
    let database = folder.database(&["a.c", "b.c"], &[&[&*search[0], &search[1]], flags].concat());
    let hits = AtomicUsize::new(0);
    let count = |step: Progress<'_>| _ = hits.fetch_add(step.cached.into(), Ordering::Relaxed);
    let cache = folder.path("cache");
    let cached = programs(&database, &LoadOptions { cache: Some(&cache), progress: Some(&count) });
    assert_eq!(
        format!("{cached:?}"),
        format!("{:?}", programs(&database, &LoadOptions::default()))
    );
    hits.into_inner()
}

fn entries(folder: &Folder) -> Vec<PathBuf> {
    let all = folder.path("cache/units").read_dir().unwrap().map(|entry| entry.unwrap().path());
    all.filter(|path| path.extension().is_some()).collect()
}

#[test]
fn contents_and_flags_decide() {
    let folder = project();
    assert_eq!((hits(&folder, &[]), hits(&folder, &[])), (0, 2));
    folder.write("b.c", "int b;");
    folder.write("b.o", "a product of the build");
    assert_eq!(hits(&folder, &[]), 2);
    folder.write("b.c", "int c;");
    assert_eq!(hits(&folder, &[]), 1);
    folder.write("late/sub/value.h", "#define VALUE 2");
    assert_eq!(hits(&folder, &[]), 1);
    assert_eq!((hits(&folder, &["-Da=z"]), hits(&folder, &[])), (0, 2));
}

#[test]
fn a_new_header_that_changes_the_search_is_noticed() {
    let folder = project();
    folder.write("early/other.txt", "");
    hits(&folder, &[]);
    folder.write("early/sub/value.h", "#define VALUE 3");
    assert_eq!(hits(&folder, &[]), 1);
    folder.write("extra.h", "");
    assert_eq!(hits(&folder, &[]), 0);
}

#[test]
fn headers_that_flags_name_count_too() {
    for flag in ["-include", "-imacros"] {
        let folder = project();
        let flags = [flag, &folder.path("forced.h").display().to_string()];
        for name in ["x", "y"] {
            folder.write("forced.h", format!("#define b {name}"));
            assert_eq!((hits(&folder, &flags), hits(&folder, &flags)), (0, 2));
        }
    }
}

#[test]
fn damaged_entries_are_rebuilt() {
    let folder = project();
    hits(&folder, &[]);
    let [first, second] = &entries(&folder)[..] else { panic!() };
    let mut bytes = std::fs::read(first).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(first, &bytes).unwrap();
    std::fs::write(second, &bytes[..10]).unwrap();
    assert_eq!((hits(&folder, &[]), hits(&folder, &[])), (0, 2));
}

#[test]
fn runs_at_once_share_a_cache() {
    let folder = project();
    std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| hits(&folder, &[]))));
    assert_eq!((hits(&folder, &[]), entries(&folder).len()), (2, 2));
}

#[test]
fn a_cache_that_cannot_be_written_is_passed_over() {
    let folder = project();
    folder.write("cache", "a file in the way");
    assert_eq!((hits(&folder, &[]), hits(&folder, &[])), (0, 0));
}

#[test]
fn unused_entries_go_after_a_month() {
    let folder = project();
    hits(&folder, &["-DOLD"]);
    folder.write("cache/units/pruned", "");
    let long_ago = std::time::SystemTime::now() - std::time::Duration::from_secs(40 * 86_400);
    for path in entries(&folder).into_iter().chain([folder.path("cache/units/pruned")]) {
        std::fs::File::open(path).unwrap().set_modified(long_ago).unwrap();
    }
    hits(&folder, &[]);
    assert_eq!(entries(&folder).len(), 2);
}

#[test]
fn a_header_that_was_asked_about_is_noticed_anywhere() {
    for (question, appears, cached) in [
        ("__has_include(<deep/er/extra.h>)", "late/deep/er/extra.h", 2),
        ("__has_include (\"extra.inc\")", "extra.inc", 2),
        ("HAS(<named/extra.def>)", "early/named/extra.def", 2),
        ("FINDS(<named/extra.def>)", "early/named/extra.def", 2),
        ("__has_include(NAME)", "late/named/extra.def", 1),
    ] {
        let folder = project();
        folder.write("ask.h", "#define HAS __has_include\n#define FINDS(name) __has_include(name)");
        let start = "#include \"ask.h\"\n#define NAME <named/extra.def>";
        folder.write("b.c", format!("{start}\n#if {question}\nint found;\n#endif\nint b;"));
        folder.write(&format!("{appears}.not-yet"), "");
        assert_eq!((hits(&folder, &[]), hits(&folder, &[])), (0, cached), "{question}");
        folder.write(appears, "");
        assert!(hits(&folder, &[]) < 2, "{question}");
    }
}

#[test]
fn a_link_to_system_headers_may_be_retargeted() {
    for (link, target) in [("linked-by-a-long-name", ""), ("linked-by-a-long-name/in", "/in")] {
        let folder = project();
        folder.write("b.c", "#include <in/version.h>\nint b = VERSION;");
        std::fs::create_dir_all(folder.path(link).parent().unwrap()).unwrap();
        let flags = ["-isystem", &folder.path("linked-by-a-long-name").display().to_string()];
        for version in 1..=2 {
            folder.write(&format!("{version}/in/version.h"), format!("#define VERSION {version}"));
        }
        for version in 1..=2 {
            _ = std::fs::remove_file(folder.path(link));
            let target = folder.path(&format!("{version}{target}"));
            std::os::unix::fs::symlink(target, folder.path(link)).unwrap();
            assert_eq!((hits(&folder, &flags), hits(&folder, &flags)), (0, 2));
        }
    }
}
