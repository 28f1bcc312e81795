//! Puts guards around the locks of cycles, so that those cannot close.

mod hooks;
mod primitives;

use crate::c::{Error, Layout, Output, Place, Rewriter, Support};
use hooks::Hooks;
use lock2race_frontend::{Lexer, Linked, TokenKind};
use lock2race_ir::Site;
use lock2race_runtime_stubs::{AVOID_DECLARATIONS, AVOID_DEFINITIONS};
use lock2race_typesys::future::{self, Action, Guard, Locks, Obstacle, Standing};
use lock2race_typesys::{Activation, ActivationId, Analysis, LockId, Options};
use primitives::Primitives;
use std::collections::BTreeMap;

/// The keywords that the run-time uses; every other name in it gets the prefix.
const KEYWORDS: &[&str] = &[
    "const", "continue", "do", "else", "enum", "extern", "for", "if", "int", "long", "return",
    "sizeof", "static", "struct", "typedef", "union", "unsigned", "void", "volatile", "while",
];

/// A program with guards.
pub struct Guarded {
    pub output: Output,
    pub guards: Vec<Guard>,
    /// The places that claim all of some locks, as they cannot tell which will be taken.
    pub unnamed: BTreeMap<Site, Locks>,
}

impl Guarded {
    /// How long a yielding guard makes a thread wait, until the first time that one gives up.
    pub const PATIENCE_MILLISECONDS: u32 = 2000;

    /// `analysis` must have been made under `options`, with its effects recorded.
    pub fn new(
        linked: &Linked,
        analysis: &Analysis,
        options: &Options,
        layout: &Layout,
    ) -> Result<Self, Error> {
        let program = &linked.program;
        let primitives = Primitives { program, options };
        let preprocessed =
            matches!(layout, Layout::File(path) if path.extension().is_some_and(|end| end == "i"));
        let call_graph = call_graph(analysis);
        let mut ties = Vec::new();
        let mut refusals: Vec<Obstacle> = Vec::new();
        // Each round joins two guards, or adds a lock to one, or takes a lock out.
        loop {
            let guards = future::guards(program, analysis, &ties, &refusals);
            let operand = |function| Some(primitives.shape(function)?.operand());
            let actions = future::actions(program, analysis, &guards, &operand);
            let Ok(actions) = actions.map_err(|obstacle| refusals.push(obstacle)) else { continue };
            let labels = (actions.into_iter())
                .map(|(context, site, action)| (ActivationId::new(context.index()), site, action));
            let mut rewriter = Rewriter::new([linked], layout.clone())?;
            let places = rewriter.place(linked, &call_graph, labels)?;

            let known_ties = ties.len();
            ties.extend(confusions(&places, &guards));
            if ties.len() > known_ties {
                continue;
            }
            let mut hooks = Hooks::new(linked, analysis, &primitives, &guards);
            let known_refusals = refusals.len();
            for (place, actions) in &places {
                refusals.extend(hooks.add(&mut rewriter, *place, actions)?);
            }
            if refusals.len() == known_refusals {
                let unnamed = hooks.unnamed;
                let support = if places.is_empty() {
                    Support::default()
                } else {
                    support(&rewriter, &guards)
                };
                return Ok(Self {
                    output: rewriter.finish(&support, preprocessed)?,
                    guards,
                    unnamed,
                });
            }
        }
    }
}

/// The contexts in the form that the rewriter clones by.
fn call_graph(analysis: &Analysis) -> Analysis {
    let activations = analysis.contexts.iter().map(|context| Activation {
        function: context.function,
        is_root: context.is_root,
        calls: (context.calls.iter())
            .map(|&(site, transfer, callee)| (site, transfer, ActivationId::new(callee.index())))
            .collect(),
    });
    Analysis {
        activations: activations.collect(),
        entries: analysis.entries.clone(),
        ..Analysis::default()
    }
}

/// Pairs of locks, not under one guard, that a call takes which cloning could not keep apart.
fn confusions(places: &[(Place, Vec<Action>)], guards: &[Guard]) -> Vec<(LockId, LockId)> {
    let mut pairs = Vec::new();
    for (_, actions) in places {
        let regions = actions.iter().filter_map(|action| match action {
            Action::Acquire { region, .. } | Action::Unguarded { region } => Some(region),
            _ => None,
        });
        let guard = actions.iter().find_map(|action| match action {
            Action::Acquire { guard, .. } => Some(&guards[*guard].locks),
            _ => None,
        });
        if let Some((locks, &first)) = guard.and_then(|locks| Some((locks, locks.first()?))) {
            let strangers = regions.flatten().filter(|lock| !locks.contains(lock));
            pairs.extend(strangers.map(|&lock| (first, lock)));
        }
    }
    pairs
}

fn support(rewriter: &Rewriter, guards: &[Guard]) -> Support {
    let patience = guards.iter().filter_map(|guard| match guard.standing {
        Standing::Sure => Some("0".to_owned()),
        Standing::Yielding(_) => Some(Guarded::PATIENCE_MILLISECONDS.to_string()),
        Standing::Obstructed(_) => None,
    });
    let definitions = AVOID_DEFINITIONS.replace("L2R_GUARDS", &Vec::from_iter(patience).join(", "));
    let prefix = rewriter.prefix();
    let declarations = AVOID_DECLARATIONS.replace("l2r_", prefix);
    let storage = format!("{} __attribute__((__unused__))", rewriter.storage());
    Support {
        declarations: declarations.replace("L2R_API", &storage),
        definitions: prefixed(&definitions, prefix),
        ..Support::default()
    }
}

/// Keeps the names in `text` clear of the program's macros, types and variables.
fn prefixed(text: &str, prefix: &str) -> String {
    let mut result = String::new();
    let mut done = 0;
    for token in Lexer::new(text.as_bytes()).filter(|token| token.kind == TokenKind::Identifier) {
        let (start, end) = (token.span.start as usize, token.span.end as usize);
        let name = &text[start..end];
        if !name.starts_with("__") && !KEYWORDS.contains(&name) {
            result.extend([&text[done..start], prefix, name.trim_start_matches("l2r_")]);
            done = end;
        }
    }
    result + &text[done..]
}
