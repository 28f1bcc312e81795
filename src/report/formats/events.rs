//! A step as the sequence of calls that its thread makes.

use crate::report::{Frame, Step, words};

pub struct Event<'a> {
    pub frame: &'a Frame,
    /// "calls `f`", "takes `a`" or "blocks on `b`".
    pub text: String,
    /// The number of callers.
    pub depth: usize,
    pub is_call: bool,
    /// Whether the first lock is held by now.
    pub is_wanting: bool,
}

/// Calls that lead to both locks appear once.
pub fn of(step: &Step) -> Vec<Event<'_>> {
    let (takes, blocks) = words::actions(step);
    let shared = step.stack().len() - step.own_stacks().1.len();
    let halves = [(step.held_stack(), 0, takes, false), (step.stack(), shared, blocks, true)];
    let mut events = Vec::new();
    for (stack, skipped, action, is_wanting) in halves {
        for (depth, (index, frame)) in stack.iter().enumerate().rev().enumerate().skip(skipped) {
            let text = match index.checked_sub(1) {
                Some(callee) => format!("calls `{}`", stack[callee].function),
                None => action.clone(),
            };
            events.push(Event { frame, text, depth, is_call: index > 0, is_wanting });
        }
    }
    events
}
