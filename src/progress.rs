//! The phases of a run: a progress bar on terminals, and `--timings`.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::IsTerminal;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Runs shorter than this show no bar.
const QUIET_TIME: Duration = Duration::from_millis(300);

struct State {
    started: Option<Instant>,
    show_timings: bool,
    timings: Vec<(String, Duration)>,
    /// The stages of the current phase, and when each began.
    stages: Vec<(&'static str, Instant)>,
    bar: Option<ProgressBar>,
}

impl State {
    fn add_time(&mut self, name: String, time: Duration) {
        match self.timings.iter_mut().find(|(earlier, _)| *earlier == name) {
            Some((_, total)) => *total += time,
            None => self.timings.push((name, time)),
        }
    }
}

static STATE: Mutex<State> = Mutex::new(State {
    started: None,
    show_timings: false,
    timings: Vec::new(),
    stages: Vec::new(),
    bar: None,
});

fn state() -> MutexGuard<'static, State> {
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn start(show_timings: bool) {
    let mut state = state();
    state.started = Some(Instant::now());
    state.show_timings = show_timings;
}

/// Does `work` under a name, which the bar shows and `--timings` lists. Phases do not nest.
pub fn phase<T>(name: &'static str, work: impl FnOnce() -> T) -> T {
    let began = Instant::now();
    if std::io::stderr().is_terminal() {
        show_bar_soon(name);
    }
    let result = work();
    clear();
    let mut state = state();
    let ended = Instant::now();
    state.add_time(name.to_owned(), ended - began);
    let stages = std::mem::take(&mut state.stages);
    let ends = stages.iter().skip(1).map(|(_, began)| *began).chain([ended]);
    for ((stage, began), ended) in stages.iter().zip(ends) {
        state.add_time(format!("  {stage}"), ended - *began);
    }
    result
}

/// Begins a part of the current phase, and ends the part before it.
pub fn stage(name: &'static str) {
    let mut state = state();
    state.stages.push((name, Instant::now()));
    state.bar.iter().for_each(|bar| bar.set_prefix(format!(": {name}")));
}

/// Says how far the current phase has come.
pub fn advance(done: usize, total: usize) {
    let Some(bar) = state().bar.clone() else { return };
    if bar.length().is_none() {
        bar.set_style(style("{msg} [{wide_bar}] {pos}/{len} {elapsed}").progress_chars("=> "));
        bar.set_length(total as u64);
    }
    bar.set_position(done as u64);
}

/// Takes the bar off the screen, so that text can be written.
pub fn clear() {
    let bar = state().bar.take();
    if let Some(bar) = bar {
        bar.finish_and_clear();
    }
}

pub fn finish() {
    clear();
    let timings = {
        let mut state = state();
        let total = state.started.filter(|_| state.show_timings).map(|start| start.elapsed());
        let Some(total) = total else { return };
        state.timings.push(("total".to_owned(), total));
        std::mem::take(&mut state.timings)
    };
    for (name, time) in timings {
        crate::output::note(format_args!("{:>9.3} s  {name}", time.as_secs_f64()));
    }
}

fn show_bar_soon(name: &'static str) {
    let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::hidden())
        .with_style(style("{msg}{prefix} {spinner} {elapsed}"))
        .with_message(name);
    let running_for = {
        let mut state = state();
        state.bar = Some(bar.clone());
        state.started.map_or(Duration::ZERO, |start| start.elapsed())
    };
    std::thread::spawn(move || {
        std::thread::sleep(QUIET_TIME.saturating_sub(running_for));
        // The lock keeps `clear` from running between the test and the first drawing.
        let state = state();
        if state.bar.is_some() && !bar.is_finished() {
            bar.set_draw_target(ProgressDrawTarget::stderr());
            bar.enable_steady_tick(Duration::from_millis(100));
        }
    });
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}
