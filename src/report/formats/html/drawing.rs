//! The lock graph as SVG.

use super::escape;
use super::layout::Layout;
use crate::report::formats::graph::{Graph, Mark, Marked};
use std::collections::BTreeSet;

/// Past this many edges a drawing shows nothing, so the least important are left out.
const MOST_EDGES: usize = 40;
const MOST_CHARACTERS: usize = 40;
const CHARACTER_WIDTH: f64 = 7.9;
const BOX_HEIGHT: f64 = 28.0;
const NODE_ROW: f64 = 54.0;
const WAYPOINT_ROW: f64 = 12.0;
const COLUMN_GAP: f64 = 60.0;
/// A wider drawing scrolls instead of shrinking further.
const SMALLEST_SCALE: f64 = 0.65;
const MARGIN: f64 = 16.0;
const MARKS: [(Mark, &str); 4] = [
    (Mark::Finding, "finding"),
    (Mark::Suppressed, "set aside"),
    (Mark::Refuted, "refuted cycle"),
    (Mark::Plain, "on no cycle"),
];

#[derive(Clone, Copy, Default)]
struct Slot {
    left: f64,
    right: f64,
    middle: f64,
}

pub fn figure(mut graph: Graph<'_>) -> String {
    if graph.locks.is_empty() {
        return "<p>No thread takes a lock while it holds another.</p>\n".to_owned();
    }
    let left_out = thin_out(&mut graph);
    let names: Vec<_> = graph.locks.keys().copied().collect();
    let index = |name| names.partition_point(|&other| other < name);
    let edges: Vec<_> = graph.edges.keys().map(|&(from, to)| (index(from), index(to))).collect();
    let layout = Layout::new(names.len(), &edges);
    let (slots, width, height) = measure(&layout, &names);

    let mut arrows: Vec<_> = graph.edges.iter().zip(edges.iter().zip(&layout.routes)).collect();
    arrows.sort_by_key(|((_, marked), _)| marked.mark);
    let mut shapes = String::new();
    for ((&(held, wanted), marked), (&(from, _), route)) in arrows {
        let two_way = graph.edges.contains_key(&(wanted, held));
        let forward = route[0] == from;
        let shift = if !two_way {
            0.0
        } else if forward {
            -6.0
        } else {
            6.0
        };
        let path = format!(
            "<path d=\"{}\" marker-{}=\"url(#head-{})\"/>",
            curve(route, &slots, shift),
            if forward { "end" } else { "start" },
            marked.mark.name(),
        );
        shapes += &group("edge", marked, &format!("holds {held}, wants {wanted}"), &path);
    }
    for ((name, marked), Slot { left, right, middle }) in graph.locks.iter().zip(&slots) {
        let shape = format!(
            "<rect x=\"{left:.0}\" y=\"{:.0}\" width=\"{:.0}\" height=\"{BOX_HEIGHT}\" rx=\"5\"/>\
             <text x=\"{:.0}\" y=\"{middle:.0}\">{}</text>",
            middle - BOX_HEIGHT / 2.0,
            right - left,
            (left + right) / 2.0,
            escape(&label(name)),
        );
        shapes += &group("lock", marked, name, &shape);
    }
    let heads = MARKS.map(|(mark, _)| arrowhead(mark)).concat();
    let legend = MARKS
        .map(|(mark, meaning)| format!("<span class=\"key {}\">{meaning}</span> ", mark.name()))
        .concat();
    let smallest = width * SMALLEST_SCALE;
    let omission = match left_out {
        0 => String::new(),
        _ => format!("<br>{left_out} more edges are not drawn; <code>--format dot</code> has all."),
    };
    format!(
        "<figure>\n<div tabindex=\"0\"><svg width=\"{width:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\" \
         style=\"min-width: {smallest:.0}px\" \
         aria-label=\"The lock graph\">\n<defs>{heads}</defs>\n{shapes}</svg></div>\n<figcaption>An \
         arrow leads from a held lock to one that is wanted. {legend}{omission}</figcaption>\n</figure>\n"
    )
}

/// Gives the number of edges that it removes.
fn thin_out(graph: &mut Graph<'_>) -> usize {
    let mut edges: Vec<_> = std::mem::take(&mut graph.edges).into_iter().collect();
    edges.sort_by_key(|(_, marked)| marked.rank());
    let left_out = edges.len().saturating_sub(MOST_EDGES);
    graph.edges = edges.into_iter().take(MOST_EDGES).collect();
    let ends: BTreeSet<_> = graph.edges.keys().flat_map(|&(from, to)| [from, to]).collect();
    graph.locks.retain(|name, marked| {
        ends.contains(name) || (left_out == 0 && marked.mark != Mark::Plain)
    });
    left_out
}

/// The place of each slot, and the width and height of the whole.
fn measure(layout: &Layout, names: &[&str]) -> (Vec<Slot>, f64, f64) {
    let row = |&slot: &usize| if slot < names.len() { NODE_ROW } else { WAYPOINT_ROW };
    let extent = |column: &Vec<usize>| column.iter().map(row).sum::<f64>();
    let height = layout.columns.iter().map(extent).fold(0.0, f64::max) + 2.0 * MARGIN;
    let mut slots = vec![Slot::default(); layout.columns.iter().map(Vec::len).sum()];
    let mut left = MARGIN;
    for column in &layout.columns {
        let lengths =
            column.iter().filter_map(|&slot| Some(label(names.get(slot)?).chars().count()));
        let right = left + lengths.max().unwrap_or(0).max(4) as f64 * CHARACTER_WIDTH + 20.0;
        let mut top = (height - extent(column)) / 2.0;
        for slot in column {
            slots[*slot] = Slot { left, right, middle: top + row(slot) / 2.0 };
            top += row(slot);
        }
        left = right + COLUMN_GAP;
    }
    (slots, left - COLUMN_GAP + MARGIN, height)
}

/// `shift` keeps the two arrows between one pair of locks apart.
fn curve(route: &[usize], slots: &[Slot], shift: f64) -> String {
    let start = slots[route[0]];
    if route.len() == 1 {
        let (x, y) = ((start.left + start.right) / 2.0 - 12.0, start.middle - BOX_HEIGHT / 2.0);
        return format!("M{x:.0} {y:.0}c-8 -28 32 -28 24 0");
    }
    let mut y = start.middle + shift;
    let mut path = format!("M{:.0} {y:.0}", start.right);
    for (position, &slot) in route.iter().enumerate().skip(1) {
        let Slot { left, right, middle } = slots[slot];
        let is_last = position + 1 == route.len();
        let (bend, next_y) = (left - COLUMN_GAP / 2.0, middle + if is_last { shift } else { 0.0 });
        path += &format!("C{bend:.0} {y:.0} {bend:.0} {next_y:.0} {left:.0} {next_y:.0}");
        if !is_last {
            path += &format!("H{right:.0}");
        }
        y = next_y;
    }
    path
}

/// A shape with a tooltip, which links to its cycle if it is on one.
fn group(class: &str, marked: &Marked<'_>, title: &str, shape: &str) -> String {
    let (mark, title) = (marked.mark.name(), escape(title));
    let group = format!("<g class=\"{class} {mark}\"><title>{title}</title>{shape}</g>");
    match marked.id {
        "" => group + "\n",
        id => format!("<a href=\"#{}\">{group}</a>\n", escape(id)),
    }
}

fn arrowhead(mark: Mark) -> String {
    format!(
        "<marker id=\"head-{0}\" class=\"{0}\" markerUnits=\"userSpaceOnUse\" markerWidth=\"10\" \
         markerHeight=\"10\" refX=\"9\" refY=\"5\" orient=\"auto-start-reverse\">\
         <path d=\"M0 0L10 5L0 10z\"/></marker>",
        mark.name()
    )
}

fn label(name: &str) -> String {
    match name.char_indices().rev().nth(MOST_CHARACTERS - 1) {
        Some((start @ 1.., _)) => format!("…{}", &name[start..]),
        _ => name.to_owned(),
    }
}
