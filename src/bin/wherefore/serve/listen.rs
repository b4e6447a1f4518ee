//! Takes connections until it is told to stop, and then lets them finish.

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

use super::{Service, routes};
use crate::report::diagnostics;

/// How long a client may take to send its headers, to send its body, or to take more of a reply.
pub(super) const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);
const MOST_CONNECTIONS: usize = 10_000;
const MOST_HEADER_BYTES: usize = 64 << 10;
/// How long a stop waits for replies to be delivered.
const GRACE: Duration = Duration::from_secs(90);
const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub(super) async fn serve(listener: TcpListener, service: Arc<Service>, stop: impl Future) {
    let router = TowerToHyperService::new(routes::router(Arc::clone(&service)));
    let answer = service_fn(move |request: Request<Incoming>| {
        let started = Instant::now();
        let id = request.headers().get(REQUEST_ID).cloned();
        let service = Arc::clone(&service);
        let responding = router.call(request);
        async move {
            responding.await.map(|mut response| {
                add_headers(&mut response, id);
                service.metrics.count_response(response.status(), started.elapsed());
                response
            })
        }
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(CLIENT_TIMEOUT);
    http.max_buf_size(MOST_HEADER_BYTES).half_close(true);

    let room = Arc::new(Semaphore::new(MOST_CONNECTIONS));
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
                // Mostly there are too many open files, and it takes a while for some to close.
                diagnostics::note(&format!("warning: cannot take a connection: {cause}"));
                tokio::time::sleep(Duration::from_millis(200)).await;
                continue;
            }
        };
        let Ok(permit) = Arc::clone(&room).try_acquire_owned() else { continue };
        tune(&stream);
        let connection = http.serve_connection(TokioIo::new(stream), answer.clone());
        let connection = connections.watch(connection);
        tokio::spawn(async move {
            // A connection that breaks concerns only its client.
            let _ = connection.await;
            drop(permit);
        });
    }
    drop(listener);
    if tokio::time::timeout(GRACE, connections.shutdown()).await.is_err() {
        diagnostics::note("warning: stopping although some replies were not delivered");
    }
}

fn add_headers(response: &mut Response, request_id: Option<HeaderValue>) {
    if let Some(id) = request_id {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    if response.status() == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
}

/// These fail only on a connection that is gone already.
fn tune(stream: &TcpStream) {
    let _ = stream.set_nodelay(true);
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(stream).set_tcp_user_timeout(Some(CLIENT_TIMEOUT));
}
