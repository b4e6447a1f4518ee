//! `wherefore graph`.

use std::io;

use itertools::Itertools;
use wherefore::{Graph, GraphLimit};

use crate::report::escape;
use crate::report::{Format, Out, Rows};
use crate::session::{Exit, PolicyArgs, Result, Session, purpose};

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

/// A duty between two tasks, by their numbers.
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
        Format::Csv => {
            let mut rows = Rows::csv_with(out, &["from", "task", "to", "accepting"])?;
            for (edge, task) in
                graph.edges.iter().flat_map(|edge| edge.tasks.iter().map(move |task| (edge, task)))
            {
                rows.push([
                    &*edge.from.to_string(),
                    task,
                    &edge.to.to_string(),
                    &graph.accepting[edge.to].to_string(),
                ])?;
            }
        }
        _ => dot(out, purpose, &graph)?,
    }
    Ok(Exit::Clean)
}

/// The tasks that are in duties, and each duty between two of them by their numbers.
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

/// A label for each limit on the subjects of a group.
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
