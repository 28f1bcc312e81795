//! Models that are shipped, configured, or read from attributes.

use crate::common::{Project, items};
use crate::{check_each_variant, check_in, verdict_on};
use serde_json::json;

#[test]
fn the_freertos_example_needs_no_configuration() {
    let report = check_in("examples/freertos", &["logger.c", "-Iinclude"]);
    let locks: Vec<_> = items(&report["findings"]).iter().map(|it| &it["locks"]).collect();
    assert_eq!(locks, [&json!(["bus", "ring"])]);
    assert_eq!(
        check_in("examples/freertos", &["logger.c", "-Iinclude", "-DMENDED"])["verdict"],
        "free"
    );
}

#[test]
fn real_time_kernels_are_understood() {
    check_each_variant("freertos.c", &["-I../../../examples/freertos/include"]);
    check_each_variant("zephyr.c", &[]);
    check_each_variant("cmsis.c", &[]);
}

#[test]
fn a_kernels_own_source_does_not_hide_its_locks() {
    let project = Project::with(&[(
        "queue.c",
        "#include \"FreeRTOS.h\"\n#include \"semphr.h\"
         BaseType_t xQueueSemaphoreTake(SemaphoreHandle_t q, TickType_t t) { return 1; }
         BaseType_t xQueueGenericSend(SemaphoreHandle_t q, const void *i, TickType_t t, BaseType_t e) { return 1; }",
    )]);
    let kernel = project.path("queue.c");
    let report =
        check_in("examples/freertos", &["logger.c", kernel.to_str().unwrap(), "-Iinclude"]);
    assert_eq!(report["findings"][0]["locks"], json!(["bus", "ring"]));
}

#[test]
fn sdl_differs_by_version_and_may_wait_for_ever() {
    assert_eq!(verdict_on("sdl3_trylock.c"), "deadlock");
    check_each_variant("sdl.c", &[]);
}

#[test]
fn libraries_run_callbacks_only_where_they_do() {
    check_each_variant("callbacks.c", &[]);
}

#[test]
fn the_loader_has_locks() {
    assert_eq!(verdict_on("loader_lock.c"), "deadlock");
    check_each_variant("loader.c", &[]);
}

#[test]
fn thread_safety_attributes_are_models_and_an_order() {
    check_each_variant("attributes.c", &[]);
}

#[test]
fn a_model_gives_results_time_outs_and_targets() {
    assert_eq!(verdict_on("model_result/in.c"), "deadlock");
    check_each_variant("configured.c", &["--config", "configured.toml"]);
}

#[test]
fn a_lock_function_without_an_argument_must_name_its_lock() {
    let project = Project::new();
    for name in ["in.c", "lock2race.toml"] {
        project.copy(&format!("tests/targets/inputs/model_no_argument/{name}"), name);
    }
    project.run(&["check", "in.c"]).refuses(&[
        "lock2race.toml:2",
        "`big_lock` has no argument 1",
        "lock = \"",
    ]);
    let models = ["big", "other"].map(|it| {
        format!("{it}_lock = {{ kind = 'lock', lock = '{it}' }}\n{it}_unlock = {{ kind = 'unlock', lock = '{it}' }}\n")
    });
    project.write("lock2race.toml", format!("[functions]\n{}", models.concat()));
    assert_eq!(project.check(&["in.c"])["verdict"], "free");
    let report = project.check(&["in.c", "-DBAD"]);
    assert_eq!(items(&report["findings"]).len(), 1);
    assert_eq!(report["findings"][0]["locks"], json!(["big", "other"]));
}

#[test]
fn mistakes_in_a_model_are_refused() {
    let project =
        Project::with(&[("in.c", "void f(int *), (*p)(void); void g(void) { f(0); p(); }")]);
    for (model, words) in [
        ("f = { kind = 'lock', timeout = 2, success = 0 }", "`f` has no argument 2"),
        ("f = { kind = 'lock', timeout = 1 }", "needs the key `success`"),
        ("f = { kind = 'lock', forever = -1 }", "needs the key `timeout`"),
        ("f = { kind = 'lock', success = 1, failure = 1 }", "are the same"),
        ("f = { kind = 'lock', success = 'yes' }", "`success` is a number"),
        ("f = { kind = 'unlock', lock = '' }", "no name for a lock"),
        ("'f[' = { kind = 'lock' }", "unclosed"),
        ("p = { kind = 'pointer-call' }", "needs the key `targets`"),
        ("p = { kind = 'pointer-call', targets = ['h'] }", "none of these `targets`"),
    ] {
        project.write("lock2race.toml", format!("[functions]\n{model}"));
        project.run(&["check", "in.c"]).refuses(&["lock2race.toml:2", words]);
    }
}

#[test]
fn a_program_without_known_locks_says_so_and_offers_models() {
    let source = "struct m { int word; } a, b;
        void OSMutexTake(int flags, struct m *), OSMutexGive(int flags, struct m *), block_read(void);
        void task_create(int stack, void (*)(void *), void *);
        void nest(struct m *x, struct m *y) { OSMutexTake(0, x); OSMutexTake(0, y); OSMutexGive(0, y); OSMutexGive(0, x); }
        void run(void *p) { nest(p, &b); block_read(); }
        int main(void) { task_create(0, run, &a); nest(&b, &a); }";
    let project =
        Project::with(&[("empty.c", ""), ("plain.c", "int main(void) {}"), ("in.c", source)]);
    assert!(project.run(&["check", "empty.c"]).exits(0).stdout.contains("defines no function"));
    assert!(project.run(&["check", "plain.c"]).exits(0).stdout.contains("no lock was recognised"));

    let report = project.check(&["in.c"]);
    assert_eq!(report["verdict"], "unknown");
    let reasons = items(&report["unanalysed"]).iter().map(|it| it["reason"].as_str().unwrap());
    let models: Vec<_> = reasons.map(|reason| reason.lines().last().unwrap()).collect();
    assert_eq!(models.len(), 3);
    project.write("lock2race.toml", format!("[functions]\n{}", models.join("\n")));
    assert_eq!(project.check(&["in.c"])["findings"][0]["locks"], json!(["a", "b"]));
}

/// The markers go where the source has the call, whatever the analysis has made of it.
#[test]
fn scripted_calls_are_instrumented() {
    for (name, flags) in [
        ("order.c", "-DUSE=use(get(&a),get(&b))"),
        ("loader.c", "-DWALK=locks -DHELD=dlopen(\"x\",0)"),
        ("zephyr.c", "-DORDER=&b,&a"),
        ("cmsis.c", "-DKIND=&recursive -DWAIT=osWaitForever"),
        ("callbacks.c", "-DGIVE=g_idle_add(nest,&b) -DHELD=(L(&b),U(&b))"),
        ("configured.c", "-DUSE=pointer(&y);pointer(&x);give(&x);give(&y)"),
        ("configured.c", "-DUSE=take(&y,-1);take(&x,-1);give(&x);give(&y)"),
    ] {
        let project = Project::new();
        for file in [name, "both.h"] {
            project.copy(&format!("tests/targets/programs/{file}"), file);
        }
        if name == "configured.c" {
            project.copy("tests/targets/programs/configured.toml", "lock2race.toml");
        }
        let flags: Vec<_> = flags.split(' ').collect();
        project.run(&[&[name, "-o", "out.c"], &flags[..]].concat()).exits(0);
        project.cc(&[&["-fsyntax-only", "out.c"], &flags[..]].concat());
        let races = project.run(&[&["races", "out.c", "--format", "json"], &flags[..]].concat());
        project.write("races.json", races.exits(1).stdout);
        project.run(&["map", "out.c.map.json", "races.json"]).exits(1);
    }
}
