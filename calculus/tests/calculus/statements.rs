//! The paper's statements, on generated programs and under every encoding.
//!
//! `LOCK2RACE_SEEDS=FROM..TO` tries other programs than the usual ones.

use crate::generator::generate;
use crate::{parse, study};
use lock2race_calculus::{Bound, Outcome, Reduction, Rule, Statement, Study};
use lock2race_transform::Encoding;
use lock2race_typesys::CycleKind;
use std::ops::Range;
use std::sync::OnceLock;

const BOUND: Bound = Bound { configurations: 20_000, threads: 6 };

fn seeds() -> Range<u64> {
    let asked = std::env::var("LOCK2RACE_SEEDS").unwrap_or_else(|_| "0..300".into());
    let (from, to) = asked.split_once("..").expect("LOCK2RACE_SEEDS is FROM..TO");
    from.parse().unwrap()..to.parse().unwrap()
}

/// What became of one program under one encoding.
struct Trial {
    seed: u64,
    encoding: Encoding,
    outcomes: [Outcome; 6],
    deadlocks: bool,
    /// `None` if the explorer reached its bound.
    alarms: Option<bool>,
    /// What the tool itself gets wrong, beyond the paper's statements.
    fault: Option<String>,
}

fn trials() -> &'static [Trial] {
    static TRIALS: OnceLock<Vec<Trial>> = OnceLock::new();
    TRIALS.get_or_init(|| seeds().flat_map(try_program).collect())
}

fn try_program(seed: u64) -> [Trial; 3] {
    let program = parse(&generate(seed));
    let study = study(&program, None, BOUND);
    let cycles = &study.analysed.analysis.cycles;
    Encoding::ALL.map(|encoding| {
        let mut reduction = study.reduce(encoding, BOUND).unwrap();
        let alarms =
            (0..cycles.len()).any(|n| cycles[n].kind == CycleKind::Order && reduction.stands(n));
        Trial {
            seed,
            encoding,
            outcomes: Statement::ALL.map(|statement| study.check(statement, &reduction)),
            deadlocks: study.exploration.deadlock().is_some(),
            alarms: reduction.exploration.cut_short().is_none().then_some(alarms),
            fault: fault_of_the_tool(&study, &mut reduction),
        }
    })
}

fn fault_of_the_tool(study: &Study, reduction: &mut Reduction) -> Option<String> {
    let analysis = &study.analysed.analysis;
    let reports = |kind| analysis.cycles.iter().any(|c| c.kind == kind && c.refuted.is_none());
    let (_, found) = reduction.program.conflicts();
    let is_missed = |name: &&str| found.conflicts.iter().all(|conflict| conflict.name != *name);
    let missed = reduction.exploration.racing().find(is_missed).map(str::to_owned);
    let deadlocks = study.exploration.deadlock().is_some();
    Some(match missed {
        _ if !analysis.unanalysed.is_empty() => format!("{:?}", analysis.unanalysed),
        _ if deadlocks && !reports(CycleKind::Order) => "`check` misses the deadlock".into(),
        _ if study.exploration.abandoned().is_some() && !reports(CycleKind::Leak) => {
            "`check` misses the leak".into()
        }
        Some(name) => format!("`races` misses {name} in\n{}", reduction.program.text()),
        None if deadlocks && study.approach(reduction).is_none() => {
            "no race stands in front of the deadlock".into()
        }
        None => return None,
    })
}

#[track_caller]
fn assert_none<'a>(faults: impl Iterator<Item = (&'a Trial, &'a String)>) {
    let faults: Vec<_> = faults.map(|(trial, why)| (generate(trial.seed), trial, why)).collect();
    if let Some((text, trial, why)) = faults.iter().min_by_key(|fault| fault.0.len()) {
        let (count, seed, encoding) = (faults.len(), trial.seed, trial.encoding);
        panic!("{count} failures; the shortest is seed {seed} under {encoding}: {why}\n{text}");
    }
}

/// `statement` never fails, and under each encoding its premise is true of many programs.
fn assert_holds(statement: Statement) {
    let outcomes = || trials().iter().map(|trial| (trial, &trial.outcomes[statement as usize]));
    assert_none(outcomes().filter_map(|(trial, outcome)| match outcome {
        Outcome::Fails(why, _) => Some((trial, why)),
        _ => None,
    }));
    for encoding in Encoding::ALL {
        let own = || outcomes().filter(|(trial, _)| trial.encoding == encoding).map(|pair| pair.1);
        let met = own().filter(|outcome| matches!(outcome, Outcome::Holds(1..))).count();
        let undecided = own().filter(|outcome| matches!(outcome, Outcome::Undecided)).count();
        println!("{} under {encoding}: met by {met}, undecided for {undecided}", statement.name());
        assert!(met * 5 > seeds().count() && undecided * 10 < met);
    }
}

/// Without each of `rules`, some program contradicts `statement` under each of `encodings`.
fn assert_needs(statement: Statement, rules: &[Rule], encodings: &[Encoding]) {
    for (&rule, &encoding) in rules.iter().flat_map(|r| encodings.iter().map(move |e| (r, e))) {
        let contradicts = |seed: &u64| {
            let program = parse(&generate(*seed));
            let study = study(&program, Some(rule), BOUND);
            let reduction = study.reduce(encoding, BOUND).unwrap();
            matches!(study.check(statement, &reduction), Outcome::Fails(..))
        };
        let (name, rule) = (statement.name(), rule.name());
        let seed = (0..300).find(contradicts);
        println!("{name} without {rule} under {encoding}: fails at seed {seed:?}");
        assert!(seed.is_some(), "{name} survives without {rule} under {encoding}");
    }
}

const TYPING: [Rule; 5] =
    [Rule::Lock, Rule::Unlock, Rule::Conditional, Rule::Application, Rule::Spawn];

#[test]
fn lemma_1_subject_reduction() {
    assert_holds(Statement::Lemma1);
    assert_needs(Statement::Lemma1, &TYPING, &[Encoding::Pairs]);
}

#[test]
fn corollary_1_counters_bound_the_heap() {
    assert_holds(Statement::Corollary1);
    assert_needs(Statement::Corollary1, &TYPING, &[Encoding::Pairs]);
}

#[test]
fn lemma_2_second_lock_points_are_static() {
    assert_holds(Statement::Lemma2);
    assert_needs(Statement::Lemma2, &[Rule::EveryPoint, Rule::Unlock], &Encoding::ALL);
}

#[test]
fn lemma_5_a_deadlock_has_its_race() {
    assert_holds(Statement::Lemma5);
    assert_needs(Statement::Lemma5, &[Rule::MarkerFirst, Rule::SpecialStep], &Encoding::ALL);
}

#[test]
fn lemma_6_deadlocks_are_preserved() {
    assert_holds(Statement::Lemma6);
    assert_needs(Statement::Lemma6, &[Rule::FreshVariable], &Encoding::ALL);
    assert_needs(Statement::Lemma6, &[Rule::ShortLivedGate], &[Encoding::Gate, Encoding::Pairs]);
}

#[test]
fn theorem_1_race_free_is_deadlock_free() {
    assert_holds(Statement::Theorem1);
    let rules = [Rule::NewLock, Rule::Lock, Rule::EveryCycle, Rule::SpecialStep];
    assert_needs(Statement::Theorem1, &rules, &Encoding::ALL);
}

#[test]
fn check_and_races_miss_nothing_that_the_explorer_finds() {
    assert_none(trials().iter().filter_map(|trial| Some((trial, trial.fault.as_ref()?))));
}

#[test]
fn each_encoding_alarms_less_than_the_one_before() {
    let mut false_alarms = [0; 3];
    for program in trials().chunks(3).filter(|all| all.iter().all(|trial| trial.alarms.is_some())) {
        assert!(program.is_sorted_by(|a, b| a.alarms >= b.alarms), "seed {}", program[0].seed);
        for (count, trial) in false_alarms.iter_mut().zip(program) {
            *count += usize::from(trial.alarms == Some(true) && !trial.deadlocks);
        }
    }
    println!("false alarms of plain, gate and pairs: {false_alarms:?}");
    assert!(false_alarms.is_sorted_by(|a, b| a > b));
}
