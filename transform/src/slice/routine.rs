//! The C of one routine of a slice.

use super::Sliced;
use super::names::Scope;
use crate::string_literal;
use lock2race_ir::{FileId, Location};
use lock2race_typesys::slice::{Node, Routine, Statement};
use std::collections::BTreeSet;
use std::ops::Range;

/// Deeper choices are written with `goto`; C promises a parser only so many levels.
const DEEPEST: usize = 8;
/// The most that `#line` takes.
const LAST_LINE: u32 = i32::MAX as u32;

struct Writer<'a> {
    sliced: &'a Sliced<'a>,
    scope: &'a Scope,
    nodes: &'a [Node],
    text: String,
    /// The place that the compiler gives the next line.
    place: Option<(FileId, u32)>,
    labels: BTreeSet<usize>,
}

pub fn definition(sliced: &Sliced, scope: &Scope, routine: &Routine, name: &str) -> String {
    let mut labels = BTreeSet::new();
    let mut text = String::new();
    // The first round finds the labels that are jumped to.
    for _ in 0..2 {
        let mut writer =
            Writer { sliced, scope, nodes: &routine.nodes, text: "\n".into(), place: None, labels };
        routine
            .function
            .into_iter()
            .for_each(|id| writer.at(sliced.program.functions[id].location));
        writer.line(0, &format!("static void {name}(void) {{"));
        match routine.in_any_order {
            true => writer.any_order(),
            false => writer.block(0..routine.nodes.len(), 1),
        }
        writer.line(0, "}");
        (text, labels) = (writer.text, writer.labels);
    }
    text
}

/// A statement that starts a thread which nobody joins.
pub fn unjoined(function: &str) -> String {
    format!("{{ pthread_t l2r_unjoined; pthread_create(&l2r_unjoined, 0, {function}, 0); }}")
}

impl Writer<'_> {
    fn line(&mut self, depth: usize, text: &str) {
        self.text += &format!("{}{text}\n", "    ".repeat(depth));
        self.place = self.place.map(|(file, line)| (file, line + 1));
    }

    fn at(&mut self, Location { file, line, .. }: Location) {
        let line = line.clamp(1, LAST_LINE);
        match self.place.replace((file, line)) {
            Some(old) if old == (file, line) => {}
            Some(old) if old.0 == file => self.text += &format!("#line {line}\n"),
            _ => {
                let name = string_literal(&self.sliced.program.files[file]);
                self.text += &format!("#line {line} {name}\n");
            }
        }
    }

    /// Writes the node's statement between `before` and `after`.
    fn statement(&mut self, node: &Node, depth: usize, (before, after): (&str, &str)) {
        let Some(statement) = node.statement else { return };
        let scope = self.scope;
        let lock = |gate: usize, mutex: &str, rwlock: &str| match self.sliced.slice.gates[gate]
            .has_readers
        {
            true => format!("pthread_rwlock_{rwlock}(&{});", scope.gates[&gate]),
            false => format!("pthread_mutex_{mutex}(&{});", scope.gates[&gate]),
        };
        let text = match statement {
            Statement::Mark(marker) => format!("{}();", scope.markers[&marker]),
            Statement::Lock(gate) => lock(gate, "lock", "wrlock"),
            Statement::LockForReading(gate) => lock(gate, "lock", "rdlock"),
            Statement::Unlock(gate) => lock(gate, "unlock", "unlock"),
            Statement::Call(routine) => format!("{}();", scope.routines[routine]),
            Statement::Spawn { routine, handle: None } => unjoined(&scope.threads[&routine]),
            Statement::Spawn { routine, handle: Some(handle) } => {
                let (handle, thread) = (&scope.handles[&handle], &scope.threads[&routine]);
                format!("pthread_create(&{handle}, 0, {thread}, 0);")
            }
            Statement::Join(handle) => format!("pthread_join({}, 0);", scope.handles[&handle]),
            Statement::ExitThread => "pthread_exit(0);".to_owned(),
            Statement::Return => "return;".to_owned(),
        };
        node.site.into_iter().for_each(|site| self.at(self.sliced.program.location_of(site)));
        self.line(depth, &format!("{before}{text}{after}"));
    }

    /// Markers change nothing, so one of each is as good as any order of them.
    fn any_order(&mut self) {
        let nodes = self
            .nodes
            .iter()
            .filter(|node| !matches!(node.statement, None | Some(Statement::Return)));
        if nodes.clone().flat_map(|node| node.statement).all(|it| self.scope.only_marks(it)) {
            return nodes.for_each(|node| self.statement(node, 1, ("", "")));
        }
        let frame =
            if nodes.clone().count() == 1 { ("", "") } else { ("if (l2r_choice()) { ", " }") };
        self.line(1, "while (l2r_choice()) {");
        nodes.for_each(|node| self.statement(node, 2, frame));
        self.line(1, "}");
    }

    /// Control that leaves the block at its end goes on at the node after it.
    fn block(&mut self, nodes: Range<usize>, depth: usize) {
        let mut id = nodes.start;
        while id < nodes.end {
            let (node, following) = (&self.nodes[id], id + 1);
            if self.labels.contains(&id) {
                self.line(0, &format!("l2r_at_{id}:;"));
            }
            if node.statement != Some(Statement::Return) || following < self.nodes.len() {
                self.statement(node, depth, ("", ""));
            }
            let mut others =
                Vec::from_iter(node.next.iter().copied().filter(|to| *to != following));
            let falls_through = node.next.contains(&following);
            let skip = others.iter().rposition(|to| (following..=nodes.end).contains(to));
            let skip =
                skip.filter(|_| falls_through && depth < DEEPEST).map(|at| others.remove(at));
            let last = if falls_through { None } else { others.pop() };
            for to in others {
                let jump = self.jump(to);
                self.line(depth, &format!("if (l2r_choice()) {{ {jump} }}"));
            }
            if let Some(to) = last {
                let jump = self.jump(to);
                self.line(depth, &jump);
            } else if node.next.is_empty()
                && !matches!(node.statement, Some(Statement::Return | Statement::ExitThread))
            {
                self.line(depth, "for (;;) { /* nothing further bears on the cycles */ }");
            }
            if let Some(end) = skip {
                self.line(depth, "if (l2r_choice()) {");
                self.block(following..end, depth + 1);
                self.line(depth, "}");
            }
            id = skip.unwrap_or(following);
        }
    }

    fn jump(&mut self, to: usize) -> String {
        self.labels.insert(to);
        format!("goto l2r_at_{to};")
    }
}
