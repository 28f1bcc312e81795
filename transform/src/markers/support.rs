//! The C of an output's race variables and markers.
//!
//! Each access names its variable: through a pointer, some checkers report the pointer's name.
//! The gate is only tried, so no signal handler, `fork` or `longjmp` can make a marker hang on it.
//! That loses no race, since some schedule has the gate free.

use super::{Names, driver};
use crate::{Access, Mark, Support, Variable};
use lock2race_runtime_stubs::markers::{HEADERS, HELPER, LIBRARY, RENDEZVOUS};
use std::collections::{BTreeMap, BTreeSet};

/// The functions that an output's hooks call. Their text is written with the prefix `l2r_`.
pub struct Markers {
    names: Names,
    numbers: BTreeMap<Marker, usize>,
    /// For each program that has one, the variables of the helper that `main` starts.
    early_helpers: Vec<BTreeSet<Variable>>,
    pending_early: BTreeSet<Variable>,
    /// The number of entries that the driver starts.
    pub entries: usize,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Marker {
    /// Accesses that race with another marker's, sorted.
    paired: Vec<Mark>,
    /// Variables that race with a helper thread.
    alone: BTreeSet<Variable>,
    starts_helper: bool,
}

impl Markers {
    pub fn new(names: Names) -> Self {
        Self {
            names,
            numbers: BTreeMap::new(),
            early_helpers: Vec::new(),
            pending_early: BTreeSet::new(),
            entries: 0,
        }
    }

    /// The call that makes the accesses `marks`. An early one leaves starting a helper to `main`.
    pub fn call(&mut self, marks: Vec<Mark>, is_early: bool) -> String {
        let (alone, paired): (Vec<_>, _) =
            marks.into_iter().partition(|mark| mark.access == Access::SelfRace);
        let alone: BTreeSet<_> = alone.into_iter().map(|mark| mark.variable).collect();
        if is_early {
            self.pending_early.extend(&alone);
        }
        let marker = Marker { paired, starts_helper: !is_early && !alone.is_empty(), alone };
        let next = self.numbers.len();
        format!("{}mark_{}()", self.names.prefix(), self.numbers.entry(marker).or_insert(next))
    }

    /// The call that starts the helper of the early markers so far, if they need one.
    pub fn take_early_helper(&mut self) -> Option<String> {
        let variables = Some(std::mem::take(&mut self.pending_early));
        self.early_helpers.push(variables.filter(|variables| !variables.is_empty())?);
        Some(format!("{}start_{}()", self.names.prefix(), self.early_helpers.len() - 1))
    }

    pub fn support(&self, storage: &str) -> Support {
        if self.numbers.is_empty() {
            return Support::default();
        }
        let markers = (0..self.numbers.len()).map(|number| format!("l2r_mark_{number}"));
        let starts = (0..self.early_helpers.len()).map(|number| format!("l2r_start_{number}"));
        let declarations: String =
            markers.chain(starts).map(|name| format!("{storage} void {name}(void);\n")).collect();
        let definitions =
            self.definitions(if storage == "static" { "static void" } else { "void" });
        let fallbacks = LIBRARY.iter().filter(|(name, _)| definitions.contains(name));
        let with_prefix = |text: &str| text.replace("l2r_", self.names.prefix());
        Support {
            declarations: with_prefix(&declarations),
            definitions: with_prefix(&definitions),
            headers: HEADERS.to_vec(),
            fallbacks: fallbacks.copied().collect(),
        }
    }

    /// `head` is what comes before the name of a function that hooks call.
    fn definitions(&self, head: &str) -> String {
        let mut markers: Vec<_> = self.numbers.iter().map(|(marker, &n)| (n, marker)).collect();
        markers.sort_unstable();
        let paired = || markers.iter().flat_map(|(_, marker)| &marker.paired);
        let alone = markers.iter().flat_map(|(_, marker)| &marker.alone).copied();
        let variables: BTreeSet<_> = paired().map(|mark| mark.variable).chain(alone).collect();

        let mut text =
            "/* Added by lock2race: a race on one of these stands for a deadlock. */\n".to_owned();
        for &variable in &variables {
            text += &format!("static volatile int {};\n", self.name(variable));
        }
        if paired().any(|mark| mark.access == Access::GatedWrite) {
            text += "static pthread_mutex_t l2r_gate;\n";
        }
        text += &self.helpers(&markers, head);
        let bodies = |accesses: fn(&Self, &[Mark]) -> String| -> String {
            let define = |&(number, marker): &(usize, &Marker)| {
                let body = accesses(self, &marker.paired) + &self.lone_accesses(number, marker);
                format!("\n{head} l2r_mark_{number}(void) {{\n{body}}}\n")
            };
            markers.iter().map(define).collect()
        };
        match paired().map(|mark| mark.variable.0).max() {
            None => text += &bodies(Self::accesses),
            Some(last) => {
                text += &format!(
                    "\n#ifndef L2R_RENDEZVOUS{}#else\n{RENDEZVOUS}\n\
                     static struct l2r_meeting l2r_meetings[{}];\n{}#endif\n",
                    bodies(Self::accesses),
                    last + 1,
                    bodies(Self::meetings)
                );
            }
        }
        text + &driver::main(self.entries)
    }

    /// The helper threads, and the functions that start the early ones.
    fn helpers(&self, markers: &[(usize, &Marker)], head: &str) -> String {
        let thread = |name: String, variables| {
            let writes = self.writes(variables, "    ");
            format!(
                "\nstatic void *{name}(void *l2r_unused) {{\n{writes}    return l2r_unused;\n}}\n"
            )
        };
        let mut text = String::new();
        for (number, marker) in markers.iter().filter(|(_, marker)| marker.starts_helper) {
            text += &thread(format!("l2r_helper_{number}"), &marker.alone);
        }
        for (number, variables) in self.early_helpers.iter().enumerate() {
            let name = format!("l2r_early_helper_{number}");
            let start = beside_helper(&name, "            pthread_detach(l2r_thread);\n");
            text += &thread(name, variables);
            text += &format!("\n{head} l2r_start_{number}(void) {{\n{start}}}\n");
        }
        if text.is_empty() { text } else { format!("\n{HELPER}{text}") }
    }

    fn lone_accesses(&self, number: usize, marker: &Marker) -> String {
        if !marker.starts_helper {
            return self.writes(&marker.alone, "    ");
        }
        let join = "            pthread_join(l2r_thread, 0);\n";
        let work = self.writes(&marker.alone, "            ") + join;
        beside_helper(&format!("l2r_helper_{number}"), &work)
    }

    fn accesses(&self, marks: &[Mark]) -> String {
        let with = |access| marks.iter().filter(move |m| m.access == access).map(|m| &m.variable);
        let read = |&variable: &Variable| {
            format!("    {{ int l2r_seen = {}; (void)l2r_seen; }}\n", self.name(variable))
        };
        let mut text: String = with(Access::Read).map(read).collect();
        text += &self.writes(with(Access::Write), "    ");
        let gated = self.writes(with(Access::GatedWrite), "        ");
        if !gated.is_empty() {
            text += &format!(
                "    if (pthread_mutex_trylock(&l2r_gate) == 0) {{\n{gated}        \
                 pthread_mutex_unlock(&l2r_gate);\n    }}\n"
            );
        }
        text
    }

    /// All threads go to their meetings in one order, so none waits for one that waits for it.
    fn meetings(&self, marks: &[Mark]) -> String {
        let meeting = |marks: &[Mark]| {
            let role = match marks {
                [Mark { access: Access::GatedWrite, .. }] => "l2r_gated",
                [Mark { access: Access::Read, .. }] => "l2r_reading",
                _ => "l2r_writing",
            };
            let seat = format!("&l2r_meetings[{}], {role}", marks[0].variable.0);
            let accesses: String =
                self.accesses(marks).lines().map(|l| format!("    {l}\n")).collect();
            format!(
                "    {{\n        int l2r_has_partner = l2r_arrive({seat});\n{accesses}        \
                 l2r_leave({seat}, l2r_has_partner);\n    }}\n"
            )
        };
        marks.chunk_by(|one, other| one.variable == other.variable).map(meeting).collect()
    }

    fn writes<'a>(
        &self,
        variables: impl IntoIterator<Item = &'a Variable>,
        indent: &str,
    ) -> String {
        variables.into_iter().map(|&v| format!("{indent}{} = 1;\n", self.name(v))).collect()
    }

    fn name(&self, variable: Variable) -> String {
        self.names.variable(variable).replacen(self.names.prefix(), "l2r_", 1)
    }
}

/// A block that starts `helper` and does `work` while it runs.
fn beside_helper(helper: &str, work: &str) -> String {
    format!(
        "    {{
        pthread_t l2r_thread;
        struct l2r_shield l2r_saved;
        l2r_shield(&l2r_saved);
        if (pthread_create(&l2r_thread, 0, {helper}, 0) == 0) {{
{work}        }}
        l2r_unshield(&l2r_saved);
    }}
"
    )
}
