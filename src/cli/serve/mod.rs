//! `wherefore serve`: serves a monitor over HTTP, with both the monitor's own protocol and the
//! OpenID AuthZEN API.
//!
//! [`listen`] accepts connections, [`routes`] checks and dispatches each request, and [`ops`] or
//! [`authzen`] answers it. Work that may search, or wait for the journal, runs on separate threads,
//! within the quotas that [`lanes`] sets.

mod authzen;
mod body;
mod header_deadline;
mod hosts;
mod json;
mod lanes;
mod listen;
mod metrics;
mod ops;
mod public_url;
mod refusal;
mod repoll;
mod routes;
mod signals;
mod state;
mod tokens;

use std::io::Write;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use crate::Budget;
use tokio::net::TcpListener;

use crate::cli::opening::MonitorArgs;
use crate::cli::session::{Exit, PolicyArgs, Result, Session};
use hosts::Hosts;
use lanes::Lanes;
use metrics::Metrics;
use public_url::PublicUrl;
use state::Service;
use tokens::{TokenArgs, Tokens};

/// The default time limit on one request's search.
const SEARCH_TIMEOUT: Duration = Duration::from_secs(1);
/// The time limit on processing workflows and rules during a load, a reload or a change. If the
/// limit on a search is longer than this, the longer limit applies.
const LOAD_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    policy: PolicyArgs,
    /// Where to listen; any address but loopback needs a token, and port 0 takes a free port
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8181")]
    listen: String,
    #[command(flatten)]
    monitor: MonitorArgs,
    #[command(flatten)]
    tokens: TokenArgs,
    /// Judge a request at the time that it gives, so that a caller can backdate one
    #[arg(long)]
    trust_time: bool,
    /// The URL at which callers reach the service, for AuthZEN's metadata [default: as they asked]
    #[arg(long, value_name = "URL")]
    public_url: Option<PublicUrl>,
}

pub(crate) fn run(session: &mut Session, args: &Args) -> Result<Exit> {
    let tokens = Tokens::read(&args.tokens)?;
    let addresses = addresses(&args.listen, &tokens)?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .max_blocking_threads(lanes::most_threads())
        .enable_all()
        .build()?;
    let _in_runtime = runtime.enter();
    // Install the SIGHUP handler before loading the policy. Otherwise a SIGHUP during a long load
    // would end the process.
    let hangups = signals::Hangups::new()?;

    let search_timeout = session.timeout().unwrap_or(SEARCH_TIMEOUT);
    // Each search uses only one thread, so that the other cores stay free for other requests.
    let budget = Budget::default().threads(1).giving_way().timeout(search_timeout);
    let budget = budget.load_timeout(LOAD_TIMEOUT.max(search_timeout));
    let monitor = args.monitor.open(session, &args.policy, budget)?;
    session.finish(Exit::Clean)?;
    let service = Arc::new(Service {
        monitor,
        hosts: Hosts::new(&args.listen, args.public_url.clone()),
        tokens,
        lanes: Lanes::new(),
        metrics: Metrics::default(),
        search_timeout,
        trusts_time: args.trust_time,
        fixed_time: args.policy.reading.at,
        public_url: args.public_url.clone(),
        has_journal_failed: AtomicBool::new(false),
        reported_compaction_failures: AtomicU64::new(0),
    });

    let stop = signals::stop()?;
    let listener = runtime
        .block_on(TcpListener::bind(&addresses[..]))
        .map_err(|cause| format!("cannot listen on {}: {cause}", args.listen))?;
    session.out.line(format!("Listening on http://{}", listener.local_addr()?))?;
    session.out.flush()?;
    runtime.spawn(hangups.reload_on_each(Arc::clone(&service)));
    runtime.spawn(Arc::clone(&service).watch_compactions());
    runtime.block_on(runtime.spawn(listen::serve(listener, Arc::clone(&service), stop)))?;
    service.report_compaction_failure();
    service.check_journal().map_err(|refusal| refusal.message)?;
    // Dropping `runtime` waits for unfinished work, even work whose client has hung up.
    Ok(Exit::Clean)
}

fn addresses(listen: &str, tokens: &Tokens) -> Result<Vec<SocketAddr>> {
    let addresses: Vec<SocketAddr> = listen
        .to_socket_addrs()
        .map_err(|cause| {
            format!("cannot listen on {listen}: {cause}; write it like 127.0.0.1:8181")
        })?
        .collect();
    let is_loopback = addresses.iter().all(|address| address.ip().to_canonical().is_loopback());
    if !is_loopback && !tokens.is_required() {
        let advice = "give --token-file or set WHEREFORE_TOKEN";
        return Err(format!("{listen} is not loopback, so it needs a token: {advice}").into());
    }
    Ok(addresses)
}
