//! The `wherefore` command: parses arguments, calls the library, prints results and sets the exit
//! status.
//!
//! The binary and the Python package both call [`run`]. Nothing here is a stable API.

mod args;
mod commands;
pub mod lab;
mod opening;
mod output;
pub mod results;
#[cfg(feature = "serve")]
mod serve;
mod session;

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser};

use args::{Cli, Command};
use session::{Exit, Result, Session};

/// Runs a command line, whose first word is the program, and returns the exit status. On a usage
/// error, `--help` or `--version`, clap exits the process instead.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Cli { common, command } = Cli::parse_from(arguments);
    let mut session = Session::new(common);
    let status = dispatch(&mut session, command).and_then(|status| session.finish(status));
    status.unwrap_or_else(|failure| session.fail(&*failure)).into()
}

fn dispatch(session: &mut Session, command: Command) -> Result<Exit> {
    session.start()?;
    match command {
        Command::Init(args) => commands::init::run(session, &args),
        Command::Audit(args) => commands::audit::run(session, &args),
        Command::Usage(args) => commands::usage::run(session, &args),
        Command::Conflicts(args) => commands::conflicts::run(session, &args),
        Command::Check(args) => commands::check::run(session, &args),
        Command::Monitor(args) => commands::monitor::run(session, &args),
        #[cfg(feature = "serve")]
        Command::Serve(args) => serve::run(session, &args),
        Command::Test(args) => commands::test::run(session, &args),
        Command::Explain(args) => commands::explain::run(session, &args),
        Command::Derive(args) => commands::derive::run(session, &args),
        Command::Plans(args) => commands::plans::run(session, &args),
        Command::Query(args) => commands::query::run(session, &args),
        Command::Diff(args) => commands::diff::run(session, &args),
        Command::Graph(args) => commands::graph::run(session, &args),
        Command::Wsp(args) => commands::wsp::run(session, &args),
        Command::Generate(args) => lab::generate::run(session, &args),
        Command::Bench(args) => lab::bench::run(session, &args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "wherefore", &mut script);
            session.out.write_all(&script)?;
            Ok(Exit::Clean)
        }
    }
}
