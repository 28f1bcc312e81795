//! The whole output: the programs with their markers, in memory.

use super::{MapFile, Planned, survey};
use crate::input::Input;
use crate::progress;
use anyhow::Result;
use lock2race_checkers::goblint_blind_spots;
use lock2race_transform::{Encoding, Instrumented, Layout, Output, Subject, can_drive, instrument};

const SEVERAL_PROGRAMS: &str = "it checks one program, and this output holds several";

pub fn rewrite(
    programs: &[Planned],
    input: &Input,
    encoding: Encoding,
    layout: Layout,
    preprocessed: bool,
) -> Result<(Output, MapFile)> {
    let subjects: Vec<_> = (programs.iter())
        .map(|Planned { linked, analysis, plan }| Subject { linked, analysis, plan })
        .collect();
    let Instrumented { output, names } =
        progress::phase("rewriting", || instrument(&subjects, layout, preprocessed))?;
    let mut map = MapFile::new(encoding, &names);
    for Planned { linked, analysis, plan } in programs {
        let program = &linked.program;
        let blind_spots = match programs.len() {
            1 => goblint_blind_spots(program, analysis, |entry| can_drive(program, entry)),
            _ => vec![Some(SEVERAL_PROGRAMS); analysis.cycles.len()],
        };
        map.add(survey(input, linked, analysis, encoding), plan, &names, &blind_spots);
    }
    Ok((output, map))
}
