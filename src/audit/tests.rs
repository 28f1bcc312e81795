//! The checks that only a wrong analysis fails, on a spoilt analysis and a made-up trace.

use super::*;
use lock2race_frontend::{Database, LoadOptions, Overrides, Project};
use lock2race_typesys::{Counter, EffectAt, LockId};

const SOURCE: &str = "#include <pthread.h>
static pthread_mutex_t a, b;
static void inner(void) {
    pthread_mutex_lock(&b); pthread_mutex_unlock(&b);
}
int main(int count, char **arguments) {
    if (count) pthread_mutex_lock(&a);
    inner();
}
";
/// The lines of the calls.
const TAKES_B: u32 = 4;
const TAKES_A: u32 = 7;
const CALLS_INNER: u32 = 8;

struct Trial {
    linked: Linked,
    analysis: Analysis,
    traced: Traced,
}

impl Trial {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("in.c");
        std::fs::write(&path, SOURCE).unwrap();
        let database = Database::from_files(&[path], &Overrides::default()).unwrap();
        let project = Project::load(&database, &LoadOptions::default()).unwrap();
        let linked = project.programs().next().unwrap().unwrap();
        let analysis =
            analyse(&linked.program, &Options { record_effects: true, ..Options::default() });
        let traced = Traced::new(&linked, &analysis, &[], folder.path(), folder.path()).unwrap();
        Self { linked, analysis, traced }
    }

    fn number(&self, line: u32) -> usize {
        let is_there = |&site: &Site| self.linked.program.location_of(site).line == line;
        self.traced.numbering.sites.iter().position(is_there).unwrap()
    }

    fn lock(&self, name: &str) -> LockId {
        self.analysis.locks.position(|lock| lock.name == name).unwrap()
    }

    fn believe_a_is_held_at(&mut self, line: u32) {
        let note = EffectAt {
            site: self.traced.numbering.sites[self.number(line)],
            operation: "surely-held",
            primitive: None,
            region: vec![self.lock("a")],
            region_holds: Counter::ONE,
            held: Vec::new(),
        };
        let contexts = self.analysis.contexts.iter_mut();
        let own = contexts.filter(|context| context.function == note.site.function);
        own.for_each(|context| context.effects.push(note.clone()));
    }

    /// What is said of a run that takes `b`, inside `a` or not. `more` are further entries.
    fn surprises(&self, holds_a: bool, more: &[(u64, usize, usize)]) -> Vec<String> {
        let (call, holding, locks) = (1, 3, 5);
        let entries = [
            (call, 0, self.number(TAKES_A)),
            (call, 0, self.number(CALLS_INNER)),
            (call, 2, self.number(TAKES_B)),
            (holding, 0, 1),
            (locks, 3, if holds_a { 4 } else { 0 }),
        ];
        let word = |&(kind, first, second)| (kind << 28 | first as u64) << 28 | second as u64;
        let words: Vec<u64> = entries.iter().chain(more).map(word).collect();
        let trace = Trace::read(&words, self.traced.numbering.sites.len());
        let places = Places::new(&self.linked.program, &self.analysis, &self.traced, &trace);
        Judge::new(places).verdict().0.into_iter().map(|surprise| surprise.text).collect()
    }
}

const NONE: [&str; 0] = [];

#[test]
fn a_must_hold_is_checked_at_its_site_and_below_its_call() {
    for line in [TAKES_B, CALLS_INNER] {
        let mut trial = Trial::new();
        assert_eq!(trial.surprises(false, &[]), NONE);
        trial.believe_a_is_held_at(line);
        assert_eq!(trial.surprises(true, &[]), NONE);
        assert_eq!(trial.surprises(false, &[]), ["`a` was believed surely held, and was not"]);
    }
}

#[test]
fn a_nesting_needs_its_edge() {
    let mut trial = Trial::new();
    trial.analysis.edges.clear();
    let expected = "`b` was taken inside `a`, and the lock graph has no such edge";
    assert_eq!(trial.surprises(true, &[]), [expected]);
}

#[test]
fn a_lock_that_stands_for_one_is_not_two() {
    let (object, first_use) = (12, 13);
    let two_in =
        |process| [(object, 0, 1), (object, process, 2), (first_use, 3, 6), (first_use, 3, 7)];
    let mut trial = Trial::new();
    assert_eq!(
        trial.surprises(true, &two_in(1)),
        ["a lock was predicted to be `b`, and was another"]
    );
    trial.traced.numbering.locks.clear();
    assert_eq!(trial.surprises(true, &two_in(1)), NONE);
    assert_eq!(
        trial.surprises(true, &two_in(0)),
        ["`b` was predicted to be one lock, and was two"]
    );
}

#[test]
fn entries_that_a_wild_write_has_left_are_passed_over() {
    let wild = [(1, 6, 0), (1, 0, 999), (3, 8, 1), (5, 3, 8), (5, 6, 0), (2, 77, 0), (200, 1, 1)];
    assert_eq!(Trial::new().surprises(true, &wild), NONE);
}
