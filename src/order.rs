//! `lock2race order`: the lock order that the program keeps today, as configuration.

use crate::exit::Exit;
use crate::input::InputArgs;
use crate::report::{Report, words};
use crate::{output, progress};
use anyhow::Result;
use lock2race_typesys::analyse;
use petgraph::Direction::{Incoming, Outgoing};
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::{DiGraphMap, UnGraphMap};
use std::collections::BTreeSet;

const EXAMPLES: &str = "\
Examples:
  lock2race order main.c util.c
  lock2race order -p build >> lock2race.toml    From now on, `check` enforces this order";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
}

pub fn run(args: &Args) -> Result<Exit> {
    let mut input = args.input.load()?;
    input.options.declared_order.clear();
    let report = Report::new(input.each_program(|linked| {
        let analysis = progress::phase("analysing", || analyse(&linked.program, &input.options));
        Ok(input.survey(&linked.program, &analysis))
    })?);
    output::print(declaration(&report.edges))?;
    for item in &report.unanalysed {
        let text = words::at(&item.file, item.line, &item.reason);
        output::warning(format_args!("not analysed: {text}"));
    }
    Ok(if report.unanalysed.is_empty() { Exit::Success } else { Exit::Unknown })
}

/// One chain for each group of locks that are ever held together.
fn declaration(edges: &BTreeSet<(String, String)>) -> String {
    let proper = edges.iter().filter(|(held, wanted)| held != wanted);
    let mut graph = DiGraphMap::from_edges(proper.map(|(a, b)| (a.as_str(), b.as_str())));
    // The empty line ends a last line of the file that this is appended to.
    let mut text =
        "\n# Outermost first: a thread that holds a lock takes only later ones.\n".to_owned();
    if graph.edge_count() == 0 {
        text += "# No thread takes a lock while it holds another.\n";
    }
    while let Some((lock, others)) = most_tangled(&graph) {
        let comment =
            format!("`{lock}` is left out: it is on a cycle with {}", words::list(&others));
        text += &format!("# {}\n", output::printable(&comment).replace('\n', " "));
        graph.remove_node(lock);
    }
    let mut groups = kosaraju_scc(&UnGraphMap::<_, ()>::from_edges(graph.all_edges()));
    groups.sort_by_key(|group| group.iter().min().copied());
    for group in groups {
        text += "[[order]]\nlocks = [\n";
        for lock in outermost_first(&graph, group) {
            text += &format!("  {},\n", toml::Value::from(lock));
        }
        text += "]\n";
    }
    text
}

/// A lock whose removal is likely to break most cycles, and the others of its component.
fn most_tangled<'a>(graph: &DiGraphMap<&'a str, ()>) -> Option<(&'a str, Vec<String>)> {
    let components = kosaraju_scc(graph).into_iter().filter(|locks| locks.len() > 1);
    let component = components.map(BTreeSet::from_iter).min()?;
    let degree = |lock, direction| {
        graph.neighbors_directed(lock, direction).filter(|other| component.contains(other)).count()
    };
    let lock = *component.iter().max_by_key(|l| degree(l, Incoming) * degree(l, Outgoing))?;
    Some((lock, component.iter().filter(|&&other| other != lock).map(|&s| s.to_owned()).collect()))
}

/// A topological order, with ties broken by name.
fn outermost_first<'a>(graph: &DiGraphMap<&'a str, ()>, group: Vec<&'a str>) -> Vec<&'a str> {
    let mut waiting = BTreeSet::from_iter(group);
    let mut order = Vec::new();
    while let Some(&lock) = waiting
        .iter()
        .find(|lock| graph.neighbors_directed(lock, Incoming).all(|held| !waiting.contains(held)))
    {
        waiting.remove(lock);
        order.push(lock);
    }
    order
}
