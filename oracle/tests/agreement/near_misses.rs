//! The written near misses, under the shortcuts that only the largest programs get, and in the sound
//! core alone.

use crate::judge::{Verdict, verdict_as_if};
use lock2race_typesys::Scale;
use rayon::prelude::*;
use std::fs;
use std::path::{Path, PathBuf};

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn no_shortcut_hides_a_near_miss() {
    let folders = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/twins"));
    let twins: Vec<_> =
        folders.iter().filter(|path| path.is_dir()).flat_map(|path| entries(path)).collect();
    assert!(twins.len() > 100);
    let runs = twins.par_iter().flat_map(|twin| {
        [Scale::Huge, Scale::Spent, Scale::Sound, Scale::SoundWithoutFuel]
            .map(|scale| (twin, scale))
    });
    let hidden = runs.filter(|(twin, scale)| {
        let text = format!("#define MISS\n#include \"{}\"\n", twin.display());
        !matches!(verdict_as_if(&text, ".c", *scale), Verdict::Deadlock(_))
    });
    assert_eq!(hidden.collect::<Vec<_>>(), []);
}
