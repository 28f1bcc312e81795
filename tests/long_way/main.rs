//! The long way: instrument, compile, look for races, and map them back.

#[path = "../common/mod.rs"]
mod common;

mod cases;
mod csmith;
mod external;
mod maps;
mod readers;
mod rewriting;
mod slices;
mod traps;
mod whole;

use common::{Project, Run};
use serde_json::Value;

/// Two locks, and the headers that the tests' programs need.
const PRELUDE: &str = "\
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>
static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;
";

/// Runs `one` and `two` at once.
const TWO_THREADS: &str = "
int main(void) {
    pthread_t first, second;
    pthread_create(&first, NULL, one, NULL);
    pthread_create(&second, NULL, two, NULL);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    return 0;
}
";

impl Project {
    /// A project whose `in.c` is `PRELUDE` and `text`.
    fn of(text: &str) -> Self {
        Self::with(&[("in.c", &format!("{PRELUDE}{text}"))])
    }

    /// A project whose `in.c` is a labelled case.
    fn of_case(name: &str) -> Self {
        let project = Self::new();
        project.copy(&format!("tests/cases/{name}"), "in.c");
        project
    }

    /// Turns `in.c` into `out.c`, which must compile with no new warning.
    #[track_caller]
    fn instrument(&self, options: &[&str]) -> Run {
        let run = self.run(&[&["in.c", "-o", "out.c"], options].concat()).exits(0);
        let warnings = |file| {
            let log = self.cc(&["-Wall", "-Wextra", "-c", "-o", "/dev/null", file]).stderr;
            let lines = log.lines().filter_map(|line| line.split_once("warning: "));
            lines.map(|(_, warning)| warning.to_owned()).collect::<Vec<_>>()
        };
        let mut new = warnings("out.c");
        if !new.is_empty() {
            let old = warnings("in.c");
            new.retain(|warning| !old.contains(warning));
        }
        assert!(new.is_empty(), "{new:#?}");
        run
    }

    /// The report of `map` on what `races` finds in `input`.
    #[track_caller]
    fn races_mapped(&self, input: &[&str], map: &str) -> Value {
        let run = self.run(&[&["races", "--format", "json", "-o", "races.json"], input].concat());
        assert!(matches!(run.code, Some(0 | 1 | 3)), "{run:#?}");
        self.run(&["map", map, "races.json", "--format", "json"]).report()
    }

    #[track_caller]
    fn long_way(&self, options: &[&str]) -> Value {
        self.instrument(options);
        self.races_mapped(&["out.c"], "out.c.map.json")
    }

    /// The report of `map` on a checker's report with this text.
    #[track_caller]
    fn mapped(&self, report: impl AsRef<[u8]>) -> Value {
        self.write("report", report);
        self.run(&["map", "out.c.map.json", "report", "--format", "json"]).report()
    }

    /// What the program of these compiler arguments prints. It must end, and with success.
    #[track_caller]
    fn output_of(&self, arguments: &[&str]) -> String {
        self.cc(&[&["-w", "-o", "program"], arguments].concat());
        Run::of(self.command("timeout").args(["60", "./program"])).exits(0).stdout
    }

    /// The race variables of `out.c`.
    fn variables(&self) -> Vec<String> {
        let map: Value = serde_json::from_str(&self.read("out.c.map.json")).unwrap();
        serde_json::from_value(map["variables"].clone()).unwrap()
    }
}
