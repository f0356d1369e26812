//! A tower layer that guards a route. It needs the feature `tower`.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::request::Parts;
use http::{Request, Response, StatusCode};
use tower_layer::Layer;
use tower_service::Service;

use super::{Identity, ObjectPath};
use crate::actors::Store;
use crate::events::Code;

type Locate = dyn Fn(&Parts) -> Option<ObjectPath> + Send + Sync;

/// Lets a request through only if its caller holds a privilege on the object that it is about.
///
/// The caller is the [`Identity`] in the request's extensions, which your authentication puts there first.
///
/// | Case | Answer, with an empty body |
/// |---|---|
/// | no `Identity` | 401 |
/// | the check is denied, the object does not exist, or the request names none | 403 |
/// | the store has closed | 503 |
/// | the profile lacks the privilege or the kind | 500 |
///
/// ```
/// use grantlog::guard::RequireLayer;
/// use grantlog::{ObjectPath, Profile, Store};
///
/// let store = Store::in_memory(Profile::postgres())?;
/// let may_read = RequireLayer::new(&store, "SELECT", |request| {
///     let table = request.uri.path().strip_prefix("/tables/")?;
///     Some(ObjectPath::new("table", ["public", table]))
/// });
/// // With axum: Router::new().route("/tables/{name}", get(read).route_layer(may_read))
/// # Ok::<(), grantlog::Error>(())
/// ```
#[derive(Clone)]
pub struct RequireLayer(Arc<Rule>);

struct Rule {
    store: Store,
    privilege: String,
    locate: Box<Locate>,
}

impl RequireLayer {
    /// `object` says what a request is about. It must read the request just as the handler will, percent-decoding
    /// included, or the check is about another object than the one served.
    pub fn new(
        store: &Store,
        privilege: &str,
        object: impl Fn(&Parts) -> Option<ObjectPath> + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(Rule { store: store.clone(), privilege: privilege.into(), locate: Box::new(object) }))
    }
}

impl Rule {
    fn judge(&self, request: &Parts) -> Result<(), StatusCode> {
        let caller = request.extensions.get::<Identity>().ok_or(StatusCode::UNAUTHORIZED)?;
        let object = (self.locate)(request).ok_or(StatusCode::FORBIDDEN)?;
        match self.store.view().and_then(|view| view.check(caller, &self.privilege, &object)) {
            Ok(true) => Ok(()),
            Ok(false) => Err(StatusCode::FORBIDDEN),
            Err(error) => {
                tracing::error!("a request is refused because it cannot be checked: {error}");
                let is_closed = error.code == Code::STORE_CLOSED;
                Err(if is_closed { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::INTERNAL_SERVER_ERROR })
            }
        }
    }
}

impl<S> Layer<S> for RequireLayer {
    type Service = Require<S>;

    fn layer(&self, inner: S) -> Require<S> {
        Require { rule: self.0.clone(), inner }
    }
}

/// A service behind a [`RequireLayer`].
#[derive(Clone)]
pub struct Require<S> {
    rule: Arc<Rule>,
    inner: S,
}

impl<S, In, Out> Service<Request<In>> for Require<S>
where
    S: Service<Request<In>, Response = Response<Out>>,
    Out: Default,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let (parts, body) = request.into_parts();
        match self.rule.judge(&parts) {
            Ok(()) => ResponseFuture {
                inner: Some(self.inner.call(Request::from_parts(parts, body))),
                status: StatusCode::OK,
            },
            Err(status) => ResponseFuture { inner: None, status },
        }
    }
}

pin_project_lite::pin_project! {
    /// The guarded service's response, or the refusal.
    pub struct ResponseFuture<F> {
        #[pin]
        inner: Option<F>,
        status: StatusCode,
    }
}

impl<F: Future<Output = Result<Response<Out>, E>>, Out: Default, E> Future for ResponseFuture<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<F::Output> {
        let this = self.project();
        let Some(inner) = this.inner.as_pin_mut() else {
            let mut refusal = Response::new(Out::default());
            *refusal.status_mut() = *this.status;
            return Poll::Ready(Ok(refusal));
        };
        inner.poll(context)
    }
}
