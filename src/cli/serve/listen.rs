//! Accepts connections until the service is told to stop, and then lets the open ones finish.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use axum::http::header::WWW_AUTHENTICATE;
use axum::http::{HeaderName, HeaderValue, Request, StatusCode};
use axum::response::Response;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;

use super::body::CLIENT_TIMEOUT;
use super::header_deadline::{HeaderDeadline, Stage};
use super::state::Service;
use super::{repoll, routes};
use crate::base::codes::Code;
use crate::base::error::Diagnostic;
use crate::cli::output::diagnostics;

const MAX_CONNECTIONS: usize = 10_000;
const MAX_HEADER_BYTES: usize = 64 << 10;
/// How long a connection may be idle. This must be longer than the idle limit of any reverse proxy
/// in front of the service (two minutes, for Caddy). Otherwise the service could close a connection
/// just as the proxy sends a request on it, and that request would be lost.
const IDLE_TIMEOUT: Duration = Duration::from_secs(180);
/// How long a shutdown waits for replies to be delivered.
const GRACE: Duration = Duration::from_secs(90);
const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub(super) async fn serve(listener: TcpListener, service: Arc<Service>, stop: impl Future) {
    let router = TowerToHyperService::new(routes::router(Arc::clone(&service)));
    let answer = move |request: Request<Incoming>, stage: Arc<Stage>| {
        let started = Instant::now();
        stage.begin_answer();
        let id = request.headers().get(REQUEST_ID).cloned();
        let service = Arc::clone(&service);
        let routed = match routes::reject_foreign_host(&service, &request) {
            Some(refusal) => Err(refusal),
            None => Ok(router.call(request)),
        };
        async move {
            let mut response = match routed {
                Ok(responding) => responding.await?,
                Err(refusal) => refusal,
            };
            add_headers(&mut response, id);
            service.metrics.count_response(response.status(), started.elapsed());
            stage.end_answer();
            Ok::<_, Infallible>(response)
        }
    };
    let mut http = http1::Builder::new();
    // hyper's header timeout also runs while a connection is idle, so it must be long.
    // `HeaderDeadline` sets a shorter limit on the headers alone.
    http.timer(TokioTimer::new()).header_read_timeout(IDLE_TIMEOUT);
    http.max_buf_size(MAX_HEADER_BYTES).half_close(true);

    let room = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let connections = GracefulShutdown::new();
    let mut stop = pin!(stop);
    loop {
        let next = poll_fn(|context| match stop.as_mut().poll(context) {
            Poll::Ready(_) => Poll::Ready(None),
            Poll::Pending => listener.poll_accept(context).map(Some),
        });
        let stream = match next.await {
            None => break,
            Some(Ok((stream, _))) => stream,
            Some(Err(cause)) => {
                // The usual cause is too many open files, so wait for some connections to close.
                warn(Code::ConnectionFailed, format!("cannot take a connection: {cause}"));
                tokio::time::sleep(Duration::from_millis(200)).await;
                continue;
            }
        };
        // At `MAX_CONNECTIONS`, drop the new stream, which closes it.
        let Ok(permit) = Arc::clone(&room).try_acquire_owned() else { continue };
        tune(&stream);
        let stage = Arc::new(Stage::default());
        let stream = TokioIo::new(HeaderDeadline::new(stream, Arc::clone(&stage)));
        let (answer, watched) = (answer.clone(), Arc::clone(&stage));
        let answer = service_fn(move |request| answer(request, Arc::clone(&stage)));
        let connection = http.serve_connection(stream, answer);
        let connection = connections.watch(connection);
        tokio::spawn(async move {
            // Ignore the error: a broken connection affects only its own client.
            let _ = repoll::run(connection, || watched.is_answering()).await;
            drop(permit);
        });
    }
    drop(listener);
    if tokio::time::timeout(GRACE, connections.shutdown()).await.is_err() {
        warn(Code::UndeliveredReplies, "stopping although some replies were not delivered");
    }
}

fn warn(code: Code, message: impl Into<String>) {
    diagnostics::print(diagnostics::Level::Warning, &Diagnostic::unplaced(code, message));
}

fn add_headers(response: &mut Response, request_id: Option<HeaderValue>) {
    if let Some(id) = request_id {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    if response.status() == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
}

/// Sets socket options. Errors are ignored, since they mean that the connection has already closed.
fn tune(stream: &TcpStream) {
    let _ = stream.set_nodelay(true);
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(stream).set_tcp_user_timeout(Some(CLIENT_TIMEOUT));
}
