//! Writes the markers of a plan into C.

mod driver;
mod names;
mod support;

pub use driver::{DRIVER_MACRO, can_drive};
pub use names::Names;

use crate::c::uses::callee_name;
use crate::{Access, Error, Hook, Layout, Mark, Output, Place, Plan, Rewriter, Variable};
use lock2race_frontend::Linked;
use lock2race_ir::{FunctionId, Program, Site, Span};
use lock2race_typesys::{Analysis, Operation};
use rustc_hash::FxHashSet;
use support::Markers;

/// A program and the markers that it is to get.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub linked: &'a Linked,
    pub analysis: &'a Analysis,
    pub plan: &'a Plan,
}

pub struct Instrumented {
    pub output: Output,
    /// Each program's variables are numbered on from the last one's.
    pub names: Names,
}

/// When a marker runs, seen from its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Moment {
    Before,
    /// After a condition wait, with its mutex released once more. The mutex would hide the race,
    /// and releasing it before the wait would lose wake-ups. A wait may return spuriously, so a
    /// thread that can block in it can also get here.
    Released,
}

/// Rewrites `subjects` so that each planned cycle that can close is a data race.
///
/// With `preprocessed`, every unit comes out as preprocessed text.
pub fn instrument(
    subjects: &[Subject<'_>],
    layout: Layout,
    preprocessed: bool,
) -> Result<Instrumented, Error> {
    let mut rewriter = Rewriter::new(subjects.iter().map(|subject| subject.linked), layout)?;
    let unstamped = Names::new(rewriter.prefix(), [""]);
    let mut markers = Markers::new(unstamped.clone());
    let mut first_variable = 0;
    for &subject in subjects.iter().filter(|subject| subject.plan.variable_count() > 0) {
        mark(&mut rewriter, &mut markers, subject, first_variable)?;
        first_variable += subject.plan.variable_count();
        if !subject.analysis.has_main {
            driver::add_entries(&mut rewriter, &mut markers, subject);
        }
    }
    let support = markers.support(rewriter.storage());
    let mut output = rewriter.finish(&support, preprocessed)?;
    let names = Names::new(unstamped.prefix(), output.files.iter().map(|file| &file.bytes));
    let (old, new) = (unstamped.stem(), names.stem());
    for file in &mut output.files {
        for start in memchr::memmem::find_iter(&file.bytes, &old).collect::<Vec<_>>() {
            file.bytes[start..start + new.len()].copy_from_slice(new.as_bytes());
        }
    }
    Ok(Instrumented { output, names })
}

fn mark(
    rewriter: &mut Rewriter,
    markers: &mut Markers,
    subject: Subject<'_>,
    first_variable: u32,
) -> Result<(), Error> {
    let Subject { linked, analysis, plan } = subject;
    let mut labels = Vec::new();
    for point in &analysis.points {
        let moments: &[Moment] = match point.operation {
            Operation::Retake => &[Moment::Released],
            // A dynamic checker needs the first: the wait that deadlocks never returns.
            Operation::Wait => &[Moment::Before, Moment::Released],
            _ => &[Moment::Before],
        };
        for mark in plan.marks(point.step) {
            let mark = Mark { variable: Variable(first_variable + mark.variable.0), ..*mark };
            labels.extend(moments.iter().map(|&when| (point.activation, point.site, (when, mark))));
        }
    }
    let early = EarlyHelper::new(&linked.program, analysis);
    for (mut place, labels) in rewriter.place(linked, analysis, labels)? {
        if !has_text(&linked.program, place.site.function) {
            place = first_with_text(&linked.program, analysis).unwrap_or(place);
        }
        let is_early = early.as_ref().is_some_and(|early| early.serves(place.site.function));
        for labels in labels.chunk_by(|one, other| one.0 == other.0) {
            let marks = labels.iter().map(|label| label.1).collect();
            put(rewriter, markers, linked, place, labels[0].0, (marks, is_early))?;
        }
    }
    if let Some(early) = early
        && let Some(start) = markers.take_early_helper()
    {
        let site = Site { function: early.main, block: 0_usize.into(), index: 0 };
        rewriter.on_entry(linked, site.into(), &start)?;
    }
    Ok(())
}

/// False for a function that stands for a model.
fn has_text(program: &Program, function: FunctionId) -> bool {
    program.functions[function].body.as_ref().is_some_and(|body| body.span != Span::default())
}

/// The entry to a function that every checker reaches, with no call to hook.
fn first_with_text(program: &Program, analysis: &Analysis) -> Option<Place> {
    let entry = || analysis.entries.iter().copied().find(|entry| can_drive(program, *entry));
    let function = program.function_named("main").or_else(entry)?;
    Some(Site { function, block: 0_usize.into(), index: u32::MAX }.into())
}

/// Puts one marker at `place`. Where it cannot go, its variables race with a helper thread as soon
/// as the function is entered, which misses nothing.
fn put(
    rewriter: &mut Rewriter,
    markers: &mut Markers,
    linked: &Linked,
    place: Place,
    moment: Moment,
    (marks, is_early): (Vec<Mark>, bool),
) -> Result<(), Error> {
    let mutex = waits_mutex(&linked.program, place.site);
    if !rewriter.has_call(linked, place.site)? || (moment == Moment::Released && mutex.is_none()) {
        let alone = marks.into_iter().map(|mark| Mark { access: Access::SelfRace, ..mark });
        return rewriter.on_entry(linked, place, &markers.call(alone.collect(), is_early));
    }
    let marker = markers.call(marks, is_early);
    let hook = match (moment, mutex) {
        (Moment::Released, Some((family, timed_out))) => Hook::Around {
            before: String::new(),
            // After any other result the mutex may not be held, or must not be released.
            after: format!(
                "if ($result == 0 || $result == {timed_out}) \
                 {{ {family}_unlock($1); {marker}; {family}_lock($1); }}"
            ),
        },
        _ => Hook::Before(marker),
    };
    rewriter.hook(linked, place, hook).map(drop)
}

/// For a call that names a condition wait: how its mutex's functions start, and the result of a
/// time-out.
fn waits_mutex(program: &Program, site: Site) -> Option<(&'static str, u8)> {
    match callee_name(program, site)? {
        "pthread_cond_wait" | "pthread_cond_timedwait" | "pthread_cond_clockwait" => {
            Some(("pthread_mutex", 110))
        }
        "cnd_wait" | "cnd_timedwait" => Some(("mtx", 4)),
        _ => None,
    }
}

/// A signal handler cannot safely start a thread, so `main` starts its markers' helper for it.
struct EarlyHelper {
    main: FunctionId,
    in_handlers: FxHashSet<FunctionId>,
}

impl EarlyHelper {
    /// `None` if a marker might be reached before `main`.
    fn new(program: &Program, analysis: &Analysis) -> Option<Self> {
        let has_constructors = program.functions.iter().any(|f| f.constructor.is_some());
        let main = program.function_named("main").filter(|_| !has_constructors)?;
        let points = analysis.points.iter().filter(|point| point.in_signal_handler);
        Some(Self { main, in_handlers: points.map(|point| point.site.function).collect() })
    }

    fn serves(&self, function: FunctionId) -> bool {
        self.in_handlers.contains(&function)
    }
}
