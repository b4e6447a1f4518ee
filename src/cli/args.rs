//! Lists the subcommands for clap. The doc comments here are the text of `--help`. A subcommand's
//! options are in the file that runs it.

use clap::{Parser, Subcommand};

use crate::cli::commands::{
    audit, check, conflicts, derive, diff, explain, graph, init, monitor, plans, query, test,
    usage, wsp,
};
use crate::cli::lab::{bench, generate};
use crate::cli::session::Common;

/// May this person do this task on that person's data, for this purpose, and can the purpose still
/// be achieved if they do?
#[derive(Parser)]
#[command(
    name = "wherefore",
    version,
    max_term_width = 100,
    after_help = "\
Example:
  wherefore audit facts/purchase-to-pay/policy facts/purchase-to-pay/log.csv

Exit status: 0 nothing wrong; 1 findings, denials, an unachievable purpose, a difference or unsat;
2 bad input or usage, or a warning under --strict; 3 undecided within the time limit."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) common: Common,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Look at exports and diagrams, and start a policy folder that audits them
    #[command(after_help = "\
Example:
  wherefore init my-policy facts/four-eyes/export.csv")]
    Init(init::Args),
    /// Find the faults in a log of what has happened
    #[command(after_help = "\
Examples:
  wherefore audit facts/purchase-to-pay/policy facts/purchase-to-pay/log.csv --closed
  wherefore audit facts/four-eyes/policy facts/four-eyes/export.csv --open-world --format html")]
    Audit(audit::Args),
    /// Say what was done with whose data, for which purpose, and whether it was allowed
    #[command(after_help = "\
Examples:
  wherefore usage facts/shop/policy facts/shop/log.csv --owner kim --format html
  wherefore usage facts/shop/policy facts/shop/log.csv --by purpose")]
    Usage(usage::Args),
    /// Review access: who could do both sides of a separation, and through which roles
    #[command(after_help = "\
Example:
  wherefore conflicts facts/access-review/policy --at 2026-06-01")]
    Conflicts(conflicts::Args),
    /// Say whether each purpose can be achieved for each owner, and by whom
    #[command(after_help = "\
Examples:
  wherefore check facts/job-hunting/policy
  wherefore check facts/purchase-to-pay/policy --absent 1")]
    Check(check::Args),
    /// Grant or deny requests as they come
    #[command(after_help = "\
Example:
  wherefore monitor facts/job-hunting/policy facts/job-hunting/log.csv")]
    Monitor(monitor::Args),
    /// Grant or deny requests over HTTP, also by the AuthZEN API
    #[cfg(feature = "serve")]
    #[command(after_help = "\
Here --timeout is 1 second by default.

Example:
  wherefore serve facts/job-hunting/policy --journal cases.jsonl")]
    Serve(crate::cli::serve::Args),
    /// Run the requests in a policy's tests folder, and compare with what they expect
    #[command(after_help = "\
Example:
  wherefore test facts/job-hunting/policy")]
    Test(test::Args),
    /// Say why: for a tuple, a purpose and owner, or a case of a log
    #[command(after_help = "\
Examples:
  wherefore explain facts/clinic/policy --subject ada --task examine --owner pat --purpose treatment
  wherefore explain facts/job-hunting/policy --owner lee
  wherefore explain facts/job-hunting/policy facts/job-hunting/log.csv --case w2")]
    Explain(explain::Args),
    /// List who may do which task on whose data for which purpose
    #[command(after_help = "\
Example:
  wherefore derive facts/job-hunting/policy --subject adam --owner sam")]
    Derive(derive::Args),
    /// List the ways to give a purpose's duty tasks to subjects
    #[command(after_help = "\
Example:
  wherefore plans facts/purchase-to-pay/policy --purpose purchase --limit 5")]
    Plans(plans::Args),
    /// Ask any stored, derived or user's relation
    #[command(after_help = "\
Example:
  wherefore query facts/clinic/policy 'has_role(S, Role), !can(S, \"prescribe\")'")]
    Query(query::Args),
    /// Show what a change of policy does
    #[command(after_help = "\
Example:
  wherefore diff facts/clinic/policy facts/clinic/policy --old-at 2026-01-01 --at 2026-06-01")]
    Diff(diff::Args),
    /// Draw a purpose's automaton and duties, as Graphviz DOT or Mermaid
    #[command(after_help = "\
Example:
  wherefore graph facts/job-hunting/policy --purpose jobHunting --format mermaid")]
    Graph(graph::Args),
    /// Solve a workflow satisfiability instance in the common text format
    #[command(after_help = "\
Examples:
  wherefore wsp facts/wsp/purchase.txt --stats
  wherefore wsp facts/wsp/short-staffed.txt --core
  wherefore wsp facts/wsp/short-staffed.txt --export dimacs")]
    Wsp(wsp::Args),
    /// Write a seeded random instance, as a WSP file or a policy folder
    #[command(after_help = "\
Example:
  wherefore generate --steps 30 --users 300 --density 0.1 --at-most 15 --seed 7")]
    Generate(generate::Args),
    /// Measure how the solver scales, into a CSV file and an SVG plot
    #[command(after_help = "\
Here --timeout is 1 second by default.

Examples:
  wherefore bench --sweep steps --steps 4,6,8 --exhaustive --timeout 0.1 --out results
  wherefore bench --count --sweep steps --steps 4,6 --samples 3 --out results")]
    Bench(bench::Args),
    /// Print a completion script for a shell
    #[command(after_help = "\
Example:
  wherefore completions bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}
