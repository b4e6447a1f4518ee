//! `wherefore graph`: prints a purpose's automaton and duties as Graphviz DOT, Mermaid or JSON, or
//! the automaton alone as CSV.

use std::io;

use crate::{Graph, GraphEdge, GraphLimit};
use itertools::Itertools;

use crate::base::table::Table;
use crate::cli::output::escape;
use crate::cli::output::{Format, Out, Rows};
use crate::cli::session::{Exit, PolicyArgs, Result, Session, purpose};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// The purpose to draw [default: the policy's only one]
    #[arg(long)]
    purpose: Option<String>,
    /// The most states that are worth drawing
    #[arg(long, value_name = "N", default_value_t = 100)]
    max_states: usize,
}

/// How a kind of duty is drawn.
struct Style {
    label: &'static str,
    colour: &'static str,
}

/// A separation or binding. `a` and `b` are indexes into the list of tasks that [`duties`] returns.
struct Duty {
    a: usize,
    b: usize,
    style: Style,
}

const SOD: Style = Style { label: "sod: different people", colour: "#b3261e" };
const BOD: Style = Style { label: "bod: the same person", colour: "#1d7044" };

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let (format, policy) =
        (session.format(&[Format::Dot, Format::Mermaid])?, session.policy(&args.policy)?);
    let purpose = purpose(policy, args.purpose.as_deref())?;
    let (graph, out) = (policy.graph(purpose, args.max_states)?, &mut session.out);
    match format {
        Format::Json => session.json_with_warnings(&graph)?,
        Format::Mermaid => mermaid(out, &graph)?,
        Format::Csv => csv(out, &graph)?,
        _ => dot(out, purpose, &graph)?,
    }
    Ok(Exit::Clean)
}

/// Prints a row for each task on each edge of the automaton.
fn csv(out: &mut Out, graph: &Graph) -> io::Result<()> {
    let accepting = graph.accepting.clone();
    let table = Table::<(&GraphEdge, &str)>::new()
        .integer("from", |(edge, _)| edge.from as u64)
        .text("task", |(_, task)| task)
        .integer("to", |(edge, _)| edge.to as u64)
        .flag("accepting", move |(edge, _)| Some(accepting[edge.to]));
    let rows = graph.edges.iter().flat_map(|edge| edge.tasks.iter().map(move |&task| (edge, task)));
    Rows::csv(out, table)?.extend(rows)
}

/// Returns the tasks that are in a separation or a binding, and those duties.
fn duties<'a>(graph: &Graph<'a>) -> (Vec<&'a str>, Vec<Duty>) {
    let mut tasks = indexmap::IndexSet::new();
    let all =
        graph.sod.iter().map(|pair| (pair, SOD)).chain(graph.bod.iter().map(|pair| (pair, BOD)));
    let mut duties = Vec::new();
    for (&[a, b], style) in all {
        let (a, _) = tasks.insert_full(a);
        let (b, _) = tasks.insert_full(b);
        duties.push(Duty { a, b, style });
    }
    (tasks.into_iter().collect(), duties)
}

/// Returns a label for each limit on the number of subjects who do a group of tasks.
fn limits(graph: &Graph) -> Vec<String> {
    let label = |limit: &GraphLimit| {
        let tasks = limit.tasks.join(", ");
        format!("{}, by at most {}: {tasks}", limit.group, limit.subjects)
    };
    graph.at_most.iter().map(label).collect()
}

fn dot(out: &mut Out, purpose: &str, graph: &Graph) -> io::Result<()> {
    let quote = |text: &str| escape(text).replace('\\', "\\\\").replace('"', "\\\"");
    out.line(format!("digraph \"{}\" {{", quote(purpose)))?;
    out.line("  node [shape=circle];")?;
    out.line("  start [shape=point];")?;
    out.line("  start -> q0;")?;
    for (state, &accepting) in graph.accepting.iter().enumerate() {
        out.line(format!(
            "  q{state} [label=\"{state}\"{}];",
            if accepting { ", shape=doublecircle" } else { "" }
        ))?;
    }
    for edge in &graph.edges {
        out.line(format!(
            "  q{} -> q{} [label=\" {}\"];",
            edge.from,
            edge.to,
            edge.tasks.iter().map(|task| quote(task)).join("\\n ")
        ))?;
    }
    let (tasks, duties) = duties(graph);
    if !duties.is_empty() {
        out.line("  subgraph cluster_duties {")?;
        out.line("    label=\"duties\";")?;
        for (number, task) in tasks.iter().enumerate() {
            out.line(format!("    t{number} [shape=box, label=\"{}\"];", quote(task)))?;
        }
        for Duty { a, b, style: Style { label, colour } } in duties {
            out.line(format!("    t{a} -> t{b} [dir=none, style=dashed, label=\" {label}\", color=\"{colour}\", fontcolor=\"{colour}\"];"))?;
        }
        out.line("  }")?;
    }
    for (number, label) in limits(graph).iter().enumerate() {
        out.line(format!("  m{number} [shape=note, label=\"{}\"];", quote(label)))?;
    }
    out.line("}")
}

fn mermaid(out: &mut Out, graph: &Graph) -> io::Result<()> {
    let entity = |c: char| {
        if c.is_alphanumeric() || " _.,-".contains(c) {
            c.to_string()
        } else {
            format!("#{};", u32::from(c))
        }
    };
    let quote = |text: &str| text.chars().map(entity).join("");
    out.line("flowchart TD")?;
    out.line("  start([start]) --> q0")?;
    for (state, &accepting) in graph.accepting.iter().enumerate() {
        out.line(if accepting {
            format!("  q{state}((({state})))")
        } else {
            format!("  q{state}(({state}))")
        })?;
    }
    for edge in &graph.edges {
        out.line(format!(
            "  q{} -->|\"{}\"| q{}",
            edge.from,
            edge.tasks.iter().map(|task| quote(task)).join("<br>"),
            edge.to
        ))?;
    }
    let (tasks, duties) = duties(graph);
    if !duties.is_empty() {
        out.line("  subgraph duties")?;
        for (number, task) in tasks.iter().enumerate() {
            out.line(format!("    t{number}[\"{}\"]", quote(task)))?;
        }
        for Duty { a, b, style } in duties {
            out.line(format!("    t{a} -.-|\"{}\"| t{b}", style.label))?;
        }
        out.line("  end")?;
    }
    for (number, label) in limits(graph).iter().enumerate() {
        out.line(format!("  m{number}[\"{}\"]", quote(label)))?;
    }
    Ok(())
}
