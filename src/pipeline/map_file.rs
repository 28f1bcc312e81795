//! The map file: all that is needed to turn races into findings, without the program.

use crate::report::{Outcome, Survey};
use crate::stored;
use anyhow::{Context, Result, bail, ensure};
use lock2race_transform::{Encoding, Names, Plan, Variable};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::path::Path;

const FORMAT: &str = "lock2race-map";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct MapFile {
    format: String,
    version: u32,
    pub encoding: Encoding,
    /// What every name that was added to the program starts with.
    pub prefix: String,
    /// Every race variable of the output.
    pub variables: Vec<String>,
    pub programs: Vec<MappedProgram>,
}

#[derive(Serialize, Deserialize)]
pub struct MappedProgram {
    /// A cycle's outcome is the built-in checker's. It counts only if the cycle has no variables.
    pub survey: Survey,
    /// One for each cycle of the survey.
    pub markings: Vec<Marking>,
}

#[derive(Serialize, Deserialize)]
pub struct Marking {
    /// Indices of race variables. A deadlock makes all of them race.
    pub variables: Vec<usize>,
    /// Why Goblint could miss these races.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blind_spot: Option<String>,
    /// Who refuted a cycle that no race checker gets to see.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refuted_by: Option<String>,
}

impl MapFile {
    pub fn new(encoding: Encoding, names: &Names) -> Self {
        Self {
            format: FORMAT.to_owned(),
            version: VERSION,
            encoding,
            prefix: names.prefix().to_owned(),
            variables: Vec::new(),
            programs: Vec::new(),
        }
    }

    /// Adds the next program of the output. `blind_spots` has at most one for each cycle.
    pub fn add(
        &mut self,
        survey: Survey,
        plan: &Plan,
        names: &Names,
        blind_spots: &[Option<&str>],
    ) {
        let first = self.variables.len();
        let numbers = (first as u32..).take(plan.variable_count() as usize);
        self.variables.extend(numbers.map(|number| names.variable(Variable(number))));
        let is_ours = |cycle: usize| {
            plan.variables(cycle).is_empty()
                && matches!(survey.cycles[cycle].outcome, Outcome::Refuted(_))
        };
        let marking = |cycle| Marking {
            refuted_by: is_ours(cycle).then(|| "lock2race".to_owned()),
            variables: plan.variables(cycle).iter().map(|v| first + v.0 as usize).collect(),
            blind_spot: blind_spots.get(cycle).copied().flatten().map(str::to_owned),
        };
        let markings = (0..survey.cycles.len()).map(marking).collect();
        self.programs.push(MappedProgram { survey, markings });
    }

    pub fn text(&self) -> Result<String> {
        Ok(serde_json::to_string(self)? + "\n")
    }

    pub fn read(path: &Path) -> Result<Self> {
        let damaged = || format!("{} is damaged, or is not a map", path.display());
        let json: Value = serde_json::from_str(&stored::read_text(path)?).with_context(damaged)?;
        let Some(version) = json["version"].as_i64().filter(|_| json["format"] == FORMAT) else {
            bail!(
                "{} is not a map; give the one that `lock2race INPUT -o OUT` wrote, then the reports",
                path.display()
            );
        };
        stored::check_version(path, version, VERSION)?;
        let map = Self::deserialize(json).with_context(damaged)?;
        let is_whole = |program: &MappedProgram| {
            let mut variables = program.markings.iter().flat_map(|marking| &marking.variables);
            program.markings.len() == program.survey.cycles.len()
                && program.survey.stats.cycles == program.survey.cycles.len()
                && variables.all(|&index| index < map.variables.len())
        };
        ensure!(
            !map.programs.is_empty() && map.programs.iter().all(is_whole),
            "{} is damaged: its cycles and race variables do not match",
            path.display()
        );
        Ok(map)
    }
}
