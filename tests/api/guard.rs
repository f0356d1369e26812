use std::convert::Infallible;
use std::future::{Ready, ready};
use std::task::{Context, Poll};

use grantlog::Identity;
use grantlog::command::revoke_role;
use grantlog::guard::RequireLayer;
use http::{Request, Response};
use tower_layer::Layer;
use tower_service::Service;

use crate::{acme, office};

struct Handler;

impl Service<Request<()>> for Handler {
    type Response = Response<String>;
    type Error = Infallible;
    type Future = Ready<Result<Response<String>, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Request<()>) -> Self::Future {
        ready(Ok(Response::new("the secret".into())))
    }
}

#[tokio::test]
async fn only_a_holder_reaches_the_handler() {
    let (store, _) = office();
    let get = async |privilege, caller: Option<&str>, path| {
        let folder =
            |request: &http::request::Parts| Some(acme().child("folder", request.uri.path().strip_prefix("/f/")?));
        let mut request = Request::get(path).body(()).unwrap();
        caller.map(|name| request.extensions_mut().insert(Identity::new(name)));
        let response = RequireLayer::new(&store, privilege, folder).layer(Handler).call(request).await.unwrap();
        assert_eq!(response.body().is_empty(), response.status() != 200);
        response.status().as_u16()
    };
    assert_eq!(get("view", Some("bob"), "/f/plans").await, 200);
    assert_eq!(get("view", None, "/f/plans").await, 401);
    assert_eq!(get("view", Some("cat"), "/f/plans").await, 403);
    assert_eq!(get("view", Some("bob"), "/f/missing").await, 403);
    assert_eq!(get("view", Some("bob"), "/elsewhere").await, 403);
    assert_eq!(get("read", Some("bob"), "/f/plans").await, 500);
    store.commit([revoke_role("staff").from("bob")]).await.unwrap();
    assert_eq!(get("view", Some("bob"), "/f/plans").await, 403);
}
