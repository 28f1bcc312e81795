//! Draws the lock graph for the page, with its locks on a circle.

use super::document::Edge;
use super::page::escape;
use std::f64::consts::TAU;

/// More would be unreadable. Edges on cycles come first, so they are the ones that stay.
const MAX_LOCKS: usize = 16;
/// The width of a character of a label.
const LETTER: f64 = 8.5;
const DOT: f64 = 6.0;

type Point = (f64, f64);

pub fn draw(edges: &[Edge]) -> String {
    let mut locks: Vec<&str> = Vec::new();
    for name in edges.iter().flat_map(|edge| [&edge.held, &edge.wanted]) {
        if locks.len() < MAX_LOCKS && !locks.contains(&name.as_str()) {
            locks.push(name);
        }
    }
    let radius = 50.0 + 8.0 * locks.len() as f64;
    let direction = |index: usize| {
        let angle = TAU * index as f64 / locks.len() as f64;
        (-angle.cos(), -angle.sin())
    };
    let place = |name: &str| {
        let (x, y) = direction(locks.iter().position(|&lock| lock == name)?);
        Some((x * radius, y * radius))
    };
    let (mut shapes, mut described) = (String::new(), Vec::new());
    for edge in edges {
        let Some((from, to)) = place(&edge.held).zip(place(&edge.wanted)) else { continue };
        let class = if edge.on_cycle { "cycle" } else { "edge" };
        shapes += &format!("<g class=\"{class}\">{}</g>\n", arrow(from, to));
        described.push(format!("{} to {}", edge.held, edge.wanted));
    }
    for (index, name) in locks.iter().enumerate() {
        let (x, y) = direction(index);
        let anchor = if x < 0.0 { "end" } else { "start" };
        let [cx, cy] = [x * radius, y * radius];
        let [tx, ty] = [x * (radius + 14.0), y * (radius + 16.0) + 5.0];
        shapes += &format!(
            "<circle cx=\"{cx:.0}\" cy=\"{cy:.0}\" r=\"{DOT}\"/>\
             <text x=\"{tx:.0}\" y=\"{ty:.0}\" text-anchor=\"{anchor}\">{}</text>\n",
            escape(name)
        );
    }
    let longest = locks.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    let x = radius + 20.0 + LETTER * longest as f64;
    let y = if locks.len() > 2 { radius + 32.0 } else { 40.0 };
    let left_out = match edges.len() - described.len() {
        0 => String::new(),
        count => format!(" {count} more edges are not drawn."),
    };
    format!(
        "<figure class=\"graph\"><svg role=\"img\" aria-label=\"Edges: {}\" width=\"{width:.0}\" \
         viewBox=\"-{x:.0} -{y:.0} {width:.0} {:.0}\">\n{shapes}</svg>\
         <figcaption>Thick red edges lie on a cycle.{left_out}</figcaption></figure>",
        escape(&described.join(", ")),
        2.0 * y,
        width = 2.0 * x,
    )
}

/// A curve, so that the edges there and back do not cover each other. A loop points inward.
fn arrow(from: Point, to: Point) -> String {
    let bend = |along: f64, aside: f64, (dx, dy): Point| {
        (from.0 + dx * along + dy * aside, from.1 + dy * along - dx * aside)
    };
    let (first, second) = if from == to {
        let inward = (-from.0, -from.1);
        (bend(0.9, 0.7, inward), bend(0.9, -0.7, inward))
    } else {
        let onward = (to.0 - from.0, to.1 - from.1);
        (bend(0.3, 0.15, onward), bend(0.7, 0.15, onward))
    };
    let length = (to.0 - second.0).hypot(to.1 - second.1);
    let (dx, dy) = ((to.0 - second.0) / length, (to.1 - second.1) / length);
    let back = |distance: f64, aside: f64| {
        (to.0 - dx * distance + dy * aside, to.1 - dy * distance - dx * aside)
    };
    let show = |points: &[Point]| {
        Vec::from_iter(points.iter().map(|(x, y)| format!("{x:.1},{y:.1}"))).join(" ")
    };
    format!(
        "<path d=\"M{} C{}\"/><polygon points=\"{}\"/>",
        show(&[from]),
        show(&[first, second, back(DOT + 10.0, 0.0)]),
        show(&[back(DOT + 1.0, 0.0), back(DOT + 13.0, 5.0), back(DOT + 13.0, -5.0)]),
    )
}
