//! `wherefore monitor`: reads requests and other commands, and prints a reply to each. If there is
//! a journal, each granted request, policy change and closing of a case is written to it before the
//! reply is printed.

use std::borrow::Cow;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::PathBuf;

use crate::protocol::{self, Command, DecisionFields, Message, Reply};
use crate::{Batch, Diagnostic, Incoming, Monitor, Place, Request, RequestReader, Verdict};
use clap::ValueEnum;
use serde_json::Value;

use crate::base::codes::Code;
use crate::base::table::Table;
use crate::cli::opening::MonitorArgs;
use crate::cli::output::text::name;
use crate::cli::output::{Format, Out, Rows, diagnostics};
use crate::cli::session::{EventArgs, Exit, PolicyArgs, Result, Session, source};

/// The most input lines that share one commit to the journal.
const MAX_GROUP_LINES: usize = 1024;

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
    #[command(flatten)]
    monitor: MonitorArgs,
    /// Take the input as JSON Lines even if its first line is not an object
    #[arg(long, value_enum, default_value = "auto")]
    input: Input,
    #[command(flatten)]
    events: EventArgs,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let format = session.format(&[])?;
    let (options, requests) = (args.events.options(&args.policy)?, source(&args.requests)?);
    let budget = session.budget();
    let monitor = args.monitor.open(session, &args.policy, budget)?;
    let purposes: Vec<String> =
        monitor.with_policy(|policy| policy.purposes().map(str::to_owned).collect());

    let mut reader = RequestReader::new(
        requests,
        &options,
        purposes.iter().map(String::as_str),
        args.input == Input::Json,
    )?;
    let format = if reader.is_json() && !session.has_format() { Format::Json } else { format };
    // The warnings of a policy change are printed in its reply. Collecting the warnings as well
    // would use ever more memory in a long-running monitor, so collect them only under `--strict`,
    // which fails at the end if there were any.
    let is_strict = session.is_strict();
    let mut warnings = Vec::new();
    let printer = Printer::new(&mut session.out, format)?;
    let exit = serve(&monitor, &mut reader, printer, |of_change| {
        if is_strict {
            warnings.extend_from_slice(of_change);
        }
    });
    warnings.extend(reader.warnings());
    warnings
        .extend(monitor.compaction_failure().map(|error| error.to_warning(Code::CompactionFailed)));
    let warnings = monitor.with_policy(|policy| policy.allowed.filter(warnings));
    session.warn(&warnings);
    exit
}

/// A reply, and the `id` of the line that it answers.
struct Answer {
    id: Option<Value>,
    reply: Reply,
}

/// Answers the input until it ends or standard output is closed. Lines that have already arrived
/// are answered as a group, with one commit to the journal. If that commit fails, every reply in
/// the group becomes a failure.
fn serve(
    monitor: &Monitor,
    reader: &mut RequestReader,
    mut printer: Printer,
    mut warn: impl FnMut(&[Diagnostic]),
) -> Result<Exit> {
    let mut exit = Exit::Clean;
    loop {
        let is_closed = printer.flush()?;
        if is_closed {
            return Ok(exit);
        }
        let Some(first) = reader.read()? else { return Ok(exit) };
        let mut group = vec![first];
        while group.len() < MAX_GROUP_LINES && reader.has_more() {
            group.extend(reader.read()?);
        }
        let mut answers = Vec::new();
        let committed = monitor.batch(|batch| {
            for (place, incoming) in group {
                answers.push(answer(batch, &place, incoming, reader.default_purpose()));
            }
        });
        for Answer { id, mut reply } in answers {
            if let Err(error) = &committed {
                reply = Reply::failed(reply.request().cloned().unwrap_or_default(), error);
            } else if let Reply::Failed { error, .. } = &reply {
                diagnostics::note(&format!("error: {error}"));
            } else if let Reply::Changed(changed) = &reply {
                warn(&changed.warnings);
                changed.notes.iter().for_each(|note| diagnostics::note(&format!("note: {note}")));
            }
            exit = exit.max(exit_of(&reply));
            printer.print(id, &reply)?;
        }
        committed?;
    }
}

fn answer(batch: &Batch, place: &Place, incoming: Incoming, purpose: Option<&str>) -> Answer {
    let (id, mut reply) = match incoming {
        Incoming::Request(request) => (None, protocol::execute(batch, Command::Decide(request))),
        Incoming::Json(line) => {
            let Message { id, command, .. } = Message::parse(&line, purpose);
            match command {
                Ok(command) => (id, protocol::execute(batch, command)),
                Err(error) => (id, Reply::failed(Request::default(), error)),
            }
        }
        // This error already names its file and line, so skip the prefix that is added below.
        Incoming::Bad(request, error) => {
            return Answer { id: None, reply: Reply::failed(request, error) };
        }
    };
    if let Reply::Failed { error, .. } = &mut reply {
        *error = format!("{place}: {error}");
    }
    Answer { id, reply }
}

fn exit_of(reply: &Reply) -> Exit {
    let is_undecided = match reply {
        Reply::Decided { decision, .. } | Reply::DryRun { decision, .. } => {
            decision.verdict == Verdict::Unknown
        }
        Reply::Tasks { worklist, .. } | Reply::Subjects { worklist, .. } => {
            !worklist.undecided.is_empty()
        }
        Reply::Changed(changed) => !changed.undecided.is_empty(),
        _ => false,
    };
    match reply {
        _ if is_undecided => Exit::Undecided,
        Reply::Failed { .. } => Exit::BadInput,
        Reply::Decided { decision, .. } if !decision.granted => Exit::Faults,
        _ => Exit::Clean,
    }
}

/// Returns the decision, verdict and reason that text and CSV show. A failure shows as a denial.
/// All three are blank for a reply that is neither a decision nor a failure.
fn ruling(reply: &Reply) -> [&'static str; 3] {
    match reply {
        Reply::Decided { decision, .. } | Reply::DryRun { decision, .. } => [
            if decision.granted { "grant" } else { "deny" },
            decision.verdict.as_str(),
            decision.reason.map_or("", |fault| fault.as_str()),
        ],
        Reply::Failed { .. } => ["deny", "false", "error"],
        _ => [""; 3],
    }
}

/// Returns the detail that text and CSV show: a decision's detail, a failure's error, or else the
/// whole reply as JSON.
fn detail(reply: &Reply) -> Cow<'_, str> {
    match reply {
        Reply::Decided { decision, .. } | Reply::DryRun { decision, .. } => {
            decision.detail.as_str().into()
        }
        Reply::Failed { error, .. } => error.into(),
        _ => reply.to_json(None).to_string().into(),
    }
}

fn sentence(reply: &Reply) -> String {
    let ([_, verdict, reason], detail) = (ruling(reply), detail(reply));
    let Some(Request { case, subject, task, .. }) = reply.request() else { return detail.into() };
    let subject = name(subject);
    match reason {
        "" => format!("grant  {case}: {subject} does {task} ({verdict})"),
        "error" => format!("deny   error: {detail}"),
        _ => format!("deny   {case}: {subject} may not do {task} ({reason}: {detail})"),
    }
}

fn replies_table() -> Table<Reply> {
    Table::<Reply>::new()
        .text("case", |reply| reply.request().map_or("", |request| &request.case))
        .text("subject", |reply| reply.request().map_or("", |request| &request.subject))
        .text("task", |reply| reply.request().map_or("", |request| &request.task))
        .text("owner", |reply| reply.request().map_or("", |request| &request.owner))
        .text("purpose", |reply| reply.request().map_or("", |request| &request.purpose))
        .time("time", |reply| reply.request()?.time)
        .text("decision", |reply| ruling(reply)[0])
        .text("verdict", |reply| ruling(reply)[1])
        .text("reason", |reply| ruling(reply)[2])
        .formatted("detail", |reply, text| text.write_str(&detail(reply)))
}

enum Printer<'a> {
    Text(&'a mut Out),
    Json(&'a mut Out),
    Csv(Rows<'a, Reply>),
}

impl<'a> Printer<'a> {
    fn new(out: &'a mut Out, format: Format) -> io::Result<Self> {
        Ok(match format {
            Format::Csv => Self::Csv(Rows::csv(out, replies_table())?),
            Format::Json => Self::Json(out),
            _ => Self::Text(out),
        })
    }

    fn print(&mut self, id: Option<Value>, reply: &Reply) -> io::Result<()> {
        match self {
            Self::Json(out) => match reply {
                // Most replies are decisions, and writing one directly saves building a JSON map.
                Reply::Decided { request, decision } => {
                    out.json(&DecisionFields::of(request, decision).with_id(id))
                }
                _ => out.json(&reply.to_json(id)),
            },
            Self::Csv(rows) => rows.push(reply).map(drop),
            Self::Text(out) => out.line(sentence(reply)),
        }
    }

    /// Flushes standard output, and returns whether it is closed.
    fn flush(&mut self) -> io::Result<bool> {
        let (Self::Text(out) | Self::Json(out) | Self::Csv(Rows { out, .. })) = self;
        out.flush().map(|()| out.closed)
    }
}
