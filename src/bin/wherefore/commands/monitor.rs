//! `wherefore monitor`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::ValueEnum;
use serde_json::Value;
use wherefore::{Batch, Incoming, Monitor, Place, Request, RequestReader};

use super::protocol::{self, Asked, Reply};
use crate::report::text::name;
use crate::report::{Format, Out, Rows, diagnostics};
use crate::session::{EventArgs, Exit, PolicyArgs, Result, Session, source};

/// The most lines that are answered after one write to the journal.
const GROUP: usize = 1024;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Input {
    Auto,
    Json,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// The requests, as CSV or JSON Lines
    #[arg(default_value = "-")]
    requests: PathBuf,
    /// Put each grant, change and close in this file before answering, and restore them on start
    #[arg(long, value_name = "FILE")]
    journal: Option<PathBuf>,
    /// Start even if the journal has live changes that no longer fit, and drop them for good
    #[arg(long, requires = "journal")]
    drop_unfit_changes: bool,
    /// Take the input as JSON Lines even if its first line is not an object
    #[arg(long, value_enum, default_value = "auto")]
    input: Input,
    #[command(flatten)]
    events: EventArgs,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let policy = session.builder(&args.policy.policy, &args.policy.reading).build()?;
    session.warn(policy.warnings());
    let (options, requests) = (args.events.options(&args.policy)?, source(&args.requests)?);
    let purposes: Vec<String> = policy.purposes().map(str::to_owned).collect();
    let monitor = match &args.journal {
        Some(path) if args.drop_unfit_changes => {
            Monitor::with_journal_dropping_unfit(policy, path)?
        }
        Some(path) => Monitor::with_journal(policy, path)?,
        None => Monitor::new(policy),
    };
    let monitor = args.policy.reading.at.into_iter().fold(monitor, Monitor::at);
    session.warn(monitor.warnings());

    let mut reader = RequestReader::new(
        requests,
        &options,
        purposes.iter().map(String::as_str),
        args.input == Input::Json,
    )?;
    let format = if reader.is_json() && !session.has_format() { Format::Json } else { format };
    let exit = serve(&monitor, &mut reader, Printer::new(&mut session.out, format)?);
    session.warn(&reader.warnings());
    exit
}

fn serve(monitor: &Monitor, reader: &mut RequestReader, mut printer: Printer) -> Result<Exit> {
    let mut exit = Exit::Clean;
    while !printer.flush()? {
        let mut group = Vec::from_iter(reader.read()?);
        if group.is_empty() {
            break;
        }
        while group.len() < GROUP && reader.has_more() {
            group.extend(reader.read()?);
        }
        let mut replies = Vec::new();
        let committed = monitor.batch(|batch| {
            replies.extend(
                group
                    .into_iter()
                    .map(|line| answer(line, (monitor, batch), reader.default_purpose())),
            )
        });
        for (id, reply) in replies {
            let reply = match (&committed, reply) {
                (Ok(()), reply) => reply,
                (Err(error), Reply::Decided(request, ..) | Reply::Failed(request, _)) => {
                    Reply::Failed(request, error.to_string())
                }
                (Err(error), Reply::Other(..)) => {
                    Reply::Failed(Request::default(), error.to_string())
                }
            };
            if let (Ok(()), Reply::Failed(_, error)) = (&committed, &reply) {
                diagnostics::note(&format!("error: {error}"));
            }
            exit = exit.max(reply.exit());
            printer.print(id, reply)?;
        }
        committed?;
    }
    Ok(exit)
}

fn answer(
    (place, incoming): (Place, Incoming),
    (monitor, batch): (&Monitor, &Batch),
    purpose: Option<&str>,
) -> (Option<Value>, Reply) {
    let (id, asked) = match incoming {
        Incoming::Request(request) => (None, Ok(Asked::Decide(request))),
        Incoming::Json(line) => protocol::parse(&line, purpose),
        Incoming::Bad(request, error) => return (None, Reply::Failed(request, error.to_string())),
        _ => (None, Err("this is not a request".into())),
    };
    let reply = asked.map(|asked| asked.answer(monitor, batch, &place));
    (
        id,
        reply
            .unwrap_or_else(|error| Reply::Failed(Request::default(), format!("{place}: {error}"))),
    )
}

enum Printer<'a> {
    Text(&'a mut Out),
    Json(&'a mut Out),
    Csv(Rows<'a>),
}

impl<'a> Printer<'a> {
    fn new(out: &'a mut Out, format: Format) -> io::Result<Self> {
        Ok(match format {
            Format::Csv => Self::Csv(Rows::csv_with(out, &Reply::COLUMNS)?),
            Format::Json => Self::Json(out),
            _ => Self::Text(out),
        })
    }

    fn print(&mut self, id: Option<Value>, reply: Reply) -> io::Result<()> {
        match self {
            Self::Json(out) => out.json(&reply.json(id)),
            Self::Csv(rows) => rows.push(reply.row().iter().map(String::as_str)).map(drop),
            Self::Text(out) => {
                let [case, subject, task, .., decision, verdict, reason, detail] = reply.row();
                out.line(match (&*decision, &*reason) {
                    ("", _) => detail,
                    (_, "error") => format!("deny   error: {detail}"),
                    (_, "") => format!("grant  {case}: {} does {task} ({verdict})", name(&subject)),
                    _ => format!(
                        "deny   {case}: {} may not do {task} ({reason}: {detail})",
                        name(&subject)
                    ),
                })
            }
        }
    }

    /// Sends what has been printed, and says whether the reader has gone.
    fn flush(&mut self) -> io::Result<bool> {
        let (Self::Text(out) | Self::Json(out) | Self::Csv(Rows { out, .. })) = self;
        out.flush().map(|()| out.closed)
    }
}
