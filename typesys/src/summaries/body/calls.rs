//! What each call of a body can do, as far as that is known before it is solved.

use crate::models::{Model, Timing};
use crate::regions::{CallId, InstanceId, Target};
use crate::summaries::events::CalleesId;
use crate::summaries::schedule::Known;
use crate::survey::footprints::Deeds;

pub struct CallPlan {
    pub id: CallId,
    /// The targets whose summaries are applied.
    pub summarised: Option<CalleesId>,
    /// The targets that only write memory and leave, in one way or another.
    pub passed_over: Vec<InstanceId>,
    pub deeds_passed_over: Deeds,
    /// The targets without a body, or with a model.
    pub library: Vec<Target>,
    /// Whether it calls a primitive whose outcome depends on its arguments.
    pub is_primitive: bool,
    /// Whether it does more than write memory and return.
    pub bears: bool,
}

impl CallPlan {
    pub fn new(known: Known, id: CallId) -> Self {
        let survey = known.all.domain.survey;
        let (footprints, resolved) = (&survey.footprints, survey.regions.resolved(id));
        let (mut summarised, mut passed_over, mut library) = (Vec::new(), Vec::new(), Vec::new());
        for target in &resolved.targets {
            match *target {
                Target::Body(callee) if footprints.has_effect(callee) => summarised.push(callee),
                Target::Body(callee) => passed_over.push(callee),
                other => library.push(other),
            }
        }
        summarised.sort_unstable();
        let deeds_passed_over = footprints.of_all(&passed_over);
        let functions = || {
            library.iter().filter_map(|it| {
                if let Target::Library(function) = it { Some(*function) } else { None }
            })
        };
        let mut models = functions().filter_map(|function| survey.regions.models.of(function));
        let is_primitive = models.any(|model| footprints.is_primitive(id, model));
        let calls_back = |callback: &(_, InstanceId)| {
            footprints.has_effect(callback.1) || footprints.of_all(&[callback.1]).leaves_abruptly()
        };
        let is_notable = |function| {
            footprints.of_library(function).leaves_abruptly()
                || footprints.uses_stream(function)
                || survey.regions.models.of(function).is_some_and(is_notable)
        };
        let bears = is_primitive
            || !summarised.is_empty()
            || !passed_over.is_empty()
                && (deeds_passed_over.leaves_abruptly() || !deeds_passed_over.returns())
            || functions().any(is_notable)
            || resolved.callbacks.iter().any(calls_back)
            || resolved.targets.is_empty();
        let summarised =
            (!summarised.is_empty()).then(|| known.all.callees.intern(summarised.into()));
        Self { id, summarised, passed_over, deeds_passed_over, library, is_primitive, bears }
    }

    /// Applies the summary of a small function that has no effect, for the values that it gives.
    pub fn follow_values(&mut self, known: Known) -> Option<InstanceId> {
        let callee = self.helper(known)?;
        self.summarised = Some(known.all.callees.intern([callee].into()));
        self.passed_over.clear();
        Some(callee)
    }

    pub fn helper(&self, known: Known) -> Option<InstanceId> {
        let is_direct = self.summarised.is_none() && self.library.is_empty();
        match self.passed_over[..] {
            [callee] if is_direct && known.all.domain.survey.footprints.is_helper(callee) => {
                Some(callee)
            }
            _ => None,
        }
    }

    pub fn callees<'a>(&self, known: Known<'a, '_>) -> &'a [InstanceId] {
        self.summarised.map_or(&[], |callees| &known.all.callees[callees])
    }
}

/// Whether a model matters though no argument of it does.
fn is_notable(model: Model) -> bool {
    matches!(
        model,
        Model::NeverReturns
            | Model::ExitProcess
            | Model::ExitThread
            | Model::LongJump
            | Model::ContinueUnwinding
            | Model::InstallHandler { .. }
            | Model::CallsBack { timing: Timing::Now, .. }
            | Model::Outside("semaphore" | "barrier")
    )
}
