//! Writes slices: one file of plain C11 with only what bears on the cycles.

mod names;
mod routine;

use crate::{Access, Mark, Names, Plan, Variable};
use lock2race_ir::Program;
use lock2race_runtime_stubs::markers::SLICE;
use lock2race_typesys::slice::{Gate, Slice, Slicer, Statement};
use lock2race_typesys::{Analysis, StepId};
use names::{Identifiers, Scope};
use std::collections::{BTreeMap, BTreeSet};

/// The slice of one program for some of its cycles, with their markers.
pub struct Sliced<'p> {
    program: &'p Program,
    slice: Slice,
    /// The accesses of each marker.
    markers: Vec<Vec<Mark>>,
    variable_count: u32,
}

impl<'p> Sliced<'p> {
    /// `cycles` are indices of `analysis.cycles`. Race variables keep the numbers of `plan`.
    pub fn new(
        program: &'p Program,
        analysis: &Analysis,
        plan: &Plan,
        slicer: &Slicer,
        cycles: &[usize],
    ) -> Self {
        let variables: BTreeSet<_> = cycles.iter().flat_map(|&id| plan.variables(id)).collect();
        let mut markers: BTreeMap<Vec<Mark>, usize> = BTreeMap::new();
        let mut of_steps: BTreeMap<StepId, usize> = BTreeMap::new();
        for step in analysis.steps.indices() {
            let marks = plan.marks(step).iter().filter(|mark| variables.contains(&mark.variable));
            let (marks, next) = (Vec::from_iter(marks.copied()), markers.len());
            if !marks.is_empty() {
                of_steps.insert(step, *markers.entry(marks).or_insert(next));
            }
        }
        let mut markers = Vec::from_iter(markers);
        markers.sort_unstable_by_key(|marker| marker.1);
        Self {
            program,
            slice: slicer.slice(&of_steps),
            markers: markers.into_iter().map(|marker| marker.0).collect(),
            variable_count: plan.variable_count(),
        }
    }

    /// The number of statements.
    pub fn size(&self) -> usize {
        self.slice.size()
    }

    /// One file, whose `main` runs any one of `programs`. Each program's variables are numbered on
    /// from the last one's.
    pub fn write(programs: &[Self], names: &Names) -> String {
        let mut file = File::default();
        let mut first_variable = 0;
        for program in programs {
            file.add(program, &|variable| names.variable(Variable(first_variable + variable.0)));
            first_variable += program.variable_count;
        }
        file.finish()
    }

    fn statements(&self) -> impl Iterator<Item = Statement> {
        self.slice.routines.iter().flat_map(|routine| routine.statements())
    }
}

/// The parts of the text. The source's own functions come last, since a `#line` lasts.
#[derive(Default)]
struct File {
    identifiers: Identifiers,
    variables: String,
    prototypes: String,
    support: String,
    functions: String,
    /// Each with whether its locks and unlocks are paired.
    mutexes: Vec<(String, bool)>,
    /// The variables that race with the helper thread.
    lone: BTreeSet<String>,
    uses_gate: bool,
    programs: Vec<String>,
}

impl File {
    fn add(&mut self, sliced: &Sliced, variable: &dyn Fn(Variable) -> String) {
        let scope = Scope::new(sliced, &mut self.identifiers);
        for (&gate, name) in &scope.gates {
            let Gate { has_readers, is_paired, .. } = sliced.slice.gates[gate];
            let kind = if has_readers { "rwlock" } else { "mutex" };
            self.variables += &format!("static pthread_{kind}_t {name};\n");
            self.mutexes.extend((!has_readers).then(|| (name.clone(), is_paired)));
        }
        for name in scope.handles.values() {
            self.variables += &format!("static pthread_t {name};\n");
        }
        let marks = scope.markers.keys().flat_map(|marker| &sliced.markers[*marker]);
        for number in marks.map(|mark| mark.variable).collect::<BTreeSet<_>>() {
            self.variables += &format!("int {};\n", variable(number));
        }
        for (&marker, name) in &scope.markers {
            self.add_marker(name, &sliced.markers[marker], variable);
        }
        for (&routine, name) in &scope.threads {
            self.support += &thread(name, &format!("    {}();\n", scope.routines[routine]));
            self.prototypes += &format!("static void *{name}(void *);\n");
        }
        let mut routines = Vec::from_iter(sliced.slice.routines.iter().zip(&scope.routines));
        routines.sort_by_key(|(routine, _)| routine.function);
        for (routine, name) in routines {
            self.prototypes += &format!("static void {name}(void);\n");
            let has_place =
                routine.function.is_some() || routine.nodes.iter().any(|n| n.site.is_some());
            let part = if has_place { &mut self.functions } else { &mut self.support };
            *part += &routine::definition(sliced, &scope, routine, name);
        }
        self.programs.push(scope.routines[0].clone());
    }

    fn add_marker(&mut self, name: &str, marks: &[Mark], variable: &dyn Fn(Variable) -> String) {
        let with = |access| {
            let marks = marks.iter().filter(move |mark| mark.access == access);
            marks.map(|mark| variable(mark.variable))
        };
        let mut body: String =
            with(Access::Read).map(|n| format!("    l2r_seen = {n};\n")).collect();
        if !body.is_empty() {
            body = format!("    int l2r_seen;\n{body}    (void)l2r_seen;\n");
        }
        body += &writes(with(Access::Write).chain(with(Access::SelfRace)));
        self.lone.extend(with(Access::SelfRace));
        let gated = writes(with(Access::GatedWrite));
        if !gated.is_empty() {
            self.uses_gate = true;
            body += &format!(
                "    pthread_mutex_lock(&l2r_gate);\n{gated}    pthread_mutex_unlock(&l2r_gate);\n"
            );
        }
        self.support += &format!("\nstatic void {name}(void) {{\n{body}}}\n");
    }

    fn finish(mut self) -> String {
        let mut main = String::new();
        if self.uses_gate {
            self.variables += "static pthread_mutex_t l2r_gate;\n";
            main += "    pthread_mutex_init(&l2r_gate, 0);\n";
        }
        if self.mutexes.iter().any(|(_, is_paired)| !is_paired) {
            main += "    /* Free choices can take a lock twice, or release one that is not held. */\n    \
                     pthread_mutexattr_t l2r_checking;\n    \
                     pthread_mutexattr_init(&l2r_checking);\n    \
                     pthread_mutexattr_settype(&l2r_checking, 2 /* PTHREAD_MUTEX_ERRORCHECK */);\n";
        }
        for (mutex, is_paired) in &self.mutexes {
            let attributes = if *is_paired { "0" } else { "&l2r_checking" };
            main += &format!("    pthread_mutex_init(&{mutex}, {attributes});\n");
        }
        if !self.lone.is_empty() {
            self.support += "\n/* The partner of each fault that needs only one thread. */";
            self.support += &thread("l2r_helper", &writes(self.lone.into_iter()));
            main += &format!("    {}\n", routine::unjoined("l2r_helper"));
        }
        let last = self.programs.pop();
        for program in &self.programs {
            main += &format!(
                "    if (l2r_choice()) {{\n        {program}();\n        pthread_exit(0);\n    }}\n"
            );
        }
        main.extend(last.map(|program| format!("    {program}();\n")));
        let Self { variables, prototypes, support, functions, .. } = self;
        format!(
            "{SLICE}\n{variables}\n{prototypes}{support}\n\
             int main(void) {{\n{main}    pthread_exit(0);\n    return 0;\n}}\n{functions}"
        )
    }
}

fn writes(variables: impl Iterator<Item = String>) -> String {
    variables.map(|name| format!("    {name} = 1;\n")).collect()
}

fn thread(name: &str, body: &str) -> String {
    format!("\nstatic void *{name}(void *l2r_unused) {{\n{body}    return l2r_unused;\n}}\n")
}
