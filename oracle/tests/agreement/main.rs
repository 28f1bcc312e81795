//! The analysis against the oracle, and the oracle against real runs.

mod invariance;
mod judge;
mod near_misses;
mod real_runs;

use judge::{Judgement, Verdict, verdict};
use lock2race_oracle::generate;
use rayon::prelude::*;

#[test]
fn no_deadlock_is_missed_and_few_safe_programs_raise_an_alarm() {
    let judge = |seed| {
        let (program, truth) = generate(seed);
        let judgement = Judgement::of(&program, &truth);
        assert!(
            judgement.is_right() || judgement == Judgement::FalseAlarm,
            "seed {seed}: {judgement:?}\n{}",
            judgement.smallest_case(&program)
        );
        judgement
    };
    let judgements: Vec<Judgement> = (0..400).into_par_iter().map(judge).collect();
    let count = |wanted| judgements.iter().filter(|&&judgement| judgement == wanted).count();
    let (alarms, proved) = (count(Judgement::FalseAlarm), count(Judgement::Proved));
    assert!(count(Judgement::Found) >= 80, "too few programs deadlock to tell anything");
    // A sample of this size needs more room than the long run's rate.
    assert!(alarms * 100 <= (alarms + proved) * 3, "{alarms} false alarms, {proved} proofs");
}

#[test]
fn the_short_prelude_gives_the_verdicts_of_the_real_headers() {
    let is_free = |text: String, suffix| verdict(&text, suffix) == Verdict::Free;
    for seed in 0..20 {
        let (program, _) = generate(seed);
        assert_eq!(
            is_free(program.source(), ".c"),
            is_free(program.preprocessed(), ".i"),
            "{seed}"
        );
    }
}
