//! Fuzzes the readers of reports with damaged copies of real ones.

use crate::common::repository;
use lock2race_checkers::{Evidence, Silence};
use lock2race_transform::Names;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use std::fs;

const REPORTS: [&str; 7] = [
    "races.json",
    "goblint.json",
    "goblint.sarif",
    "goblint.txt",
    "esbmc.txt",
    "tsan.txt",
    "helgrind.txt",
];

const SPLINTERS: &[&str] = &[
    "\n",
    "\r",
    "\"",
    "'",
    "{",
    "[",
    "]",
    "\u{1b}[",
    "\u{e9}",
    "\0",
    "l2r_race_",
    "@",
    "null",
    "Memory location ",
    " (safe)",
    "[Unsound]",
    "unsafe: 18446744073709551615\n",
    "data race on ",
];

fn saved(name: &str) -> Vec<u8> {
    fs::read(repository(&format!("tests/reports/{name}"))).unwrap()
}

fn read(bytes: &[u8]) -> Evidence {
    Evidence::read(bytes, &Names::is_race_variable)
}

fn is_proof(evidence: &Evidence) -> bool {
    matches!(evidence.silence, Silence::Proof | Silence::ProofWithBlindSpots)
}

#[test]
fn a_report_that_is_cut_at_either_end_never_hides_a_race_behind_a_proof() {
    for name in REPORTS {
        let bytes = saved(name);
        let whole = read(&bytes);
        for cut in (0..bytes.len()).step_by(bytes.len() / 500 + 1) {
            for part in [&bytes[..cut], &bytes[cut..]] {
                let evidence = read(part);
                assert!(!is_proof(&evidence) || evidence.races == whole.races, "{name} at {cut}");
            }
        }
    }
}

#[test]
fn line_ends_encodings_and_colours_change_nothing() {
    for name in REPORTS {
        let text = String::from_utf8(saved(name)).unwrap();
        for bytes in [
            text.replace('\n', "\r\n").into_bytes(),
            format!("\u{feff}{text}").into_bytes(),
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.replace('\n', "\u{1b}[0m\n\u{1b}[1;31m").into_bytes(),
        ] {
            assert_eq!(read(&bytes), read(text.as_bytes()), "{name}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn damage_causes_no_panic_and_no_proof_from_an_unsound_checker(
        name in select(&REPORTS[..]),
        edits in prop::collection::vec((any::<Index>(), 0..40_usize, select(SPLINTERS), any::<u8>()), 1..8),
    ) {
        let mut bytes = saved(name);
        for (place, length, splinter, byte) in edits {
            let start = place.index(bytes.len());
            let noise = (byte < 64).then_some(byte << 2);
            bytes.splice(start..bytes.len().min(start + length), splinter.bytes().chain(noise));
        }
        let evidence = read(&bytes);
        prop_assert!(!is_proof(&evidence) || name.starts_with("goblint") || name == "races.json");
    }
}
