//! Lending an env to a tower service.
//!
//! A service takes an owned request and may pass it to another task, so `&mut Env` cannot go with
//! it. The env moves to a slot instead, which the request's [`RequestInfo`] leads to. An
//! [`AppService`](super::AppService) further in takes it from there and puts it back.

use std::mem;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use http::{Extensions, Request};

use super::client_address::ClientAddress;
use super::{RequestBody, target};
use crate::env::Input;
use crate::error::lock;
use crate::handler::{Connection, Peer};
use crate::macros::debug_fields;
use crate::{Body, Env, Error};

/// What a tower service cannot tell from the request itself. It is among the extensions of every
/// request that comes from a stack: in axum, extract `Extension<RequestInfo>`.
#[derive(Clone)]
pub struct RequestInfo(Arc<Shared>);

struct Shared {
    script_name: Box<str>,
    ip: Option<IpAddr>,
    address: ClientAddress,
    connection: Arc<Connection>,
    slot: Mutex<Slot>,
}

#[derive(Default)]
struct Slot {
    env: Option<Env>,
    /// The input, if the service dropped it unread.
    unread: Option<Body>,
    visited: bool,
    /// The loan has ended, so nothing can be returned to the lender.
    closed: bool,
}

impl RequestInfo {
    /// Where the service is mounted. The request's URI holds only the path below it.
    pub fn script_name(&self) -> &str {
        &self.0.script_name
    }

    /// The client's address, as [`Env::ip`] gives it.
    pub fn ip(&self) -> Option<IpAddr> {
        self.0.ip
    }

    /// The other end of the connection, which may be a proxy.
    pub fn peer(&self) -> Peer {
        self.0.connection.peer
    }

    /// Completes when the server starts to shut down, as [`Env::shutting_down`] does.
    pub fn shutting_down(&self) -> impl Future<Output = ()> + Send + 'static + use<> {
        self.0.connection.shutdown.requested()
    }

    /// Takes this out of a request that comes back from tower, with the address that came with it.
    pub(super) fn take_from(extensions: &mut Extensions) -> Option<Self> {
        extensions.remove::<Self>().inspect(|info| info.0.address.remove(extensions))
    }

    pub(super) fn connection(&self) -> &Arc<Connection> {
        &self.0.connection
    }

    /// Takes the env, unless another call has it or the lender has gone on.
    pub(super) fn visit(&self) -> Option<Visit> {
        let mut slot = lock(&self.0.slot);
        let env = slot.env.take()?;
        slot.visited = true;
        Some(Visit { env: Some(env), rewindable: None, info: self.clone() })
    }

    pub(super) fn return_unread(&self, body: Option<Body>) {
        let mut slot = lock(&self.0.slot);
        if !slot.closed {
            slot.unread = body;
        }
    }
}

debug_fields!(RequestInfo, script_name(), ip());

/// The lender's side. Dropping it brings the env back.
///
/// Meanwhile a stand-in holds the request's head and the finish callbacks of outer layers. If the
/// app is still running in another task when the loan ends, those layers go on with the stand-in.
pub(super) struct Loan<'a> {
    home: &'a mut Env,
    info: RequestInfo,
}

impl<'a> Loan<'a> {
    /// Lends `env`, and gives the request to call the service with.
    pub(super) fn new(env: &'a mut Env) -> Result<(Self, Request<RequestBody>), Error> {
        let uri = target::below_mount(env)?;
        let ip = env.ip();
        let mut head = env.copy_head();
        let info = RequestInfo(Arc::new(Shared {
            script_name: env.script_name().into(),
            ip,
            address: ClientAddress::add(ip, env.peer(), &mut head.extensions),
            connection: env.connection().clone(),
            slot: Mutex::default(),
        }));
        head.uri = uri;
        head.extensions.insert(info.clone());
        #[cfg(feature = "router")]
        if let Some(route) = crate::MatchedRoute::of(env) {
            head.extensions.insert(route.clone());
        }
        let request = Request::from_parts(head, RequestBody::lend(env, &info));

        lock(&info.0.slot).env = Some(env.lend());
        Ok((Self { home: env, info }, request))
    }
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        let slot =
            mem::replace(&mut *lock(&self.info.0.slot), Slot { closed: true, ..Slot::default() });
        let Some(env) = slot.env else { return };
        self.home.take_back(env, slot.visited);
        if let (Some(body), Input::Consumed) = (slot.unread, self.home.input()) {
            self.home.replace_input(Input::Once(body));
        }
    }
}

/// The borrower's side. Dropping it puts the env back, or finishes it if the loan has ended.
pub(super) struct Visit {
    env: Option<Env>,
    /// Input that outer layers can still read, though a tower layer gave inner ones another.
    rewindable: Option<Input>,
    info: RequestInfo,
}

impl Visit {
    /// The env, with `body` as its input.
    pub(super) fn enter(&mut self, mut body: RequestBody) -> &mut Env {
        let env = self.env.as_mut().expect("the env stays until the visit is dropped");
        if let Some(body) = body.replacement() {
            match env.replace_input(Input::Consumed) {
                // The body was read already, and a layer has only wrapped it, so a parsed form holds.
                Input::Consumed if body.size().is_none() => {
                    drop(env.replace_input(Input::Once(body)))
                }
                earlier => {
                    self.rewindable = matches!(earlier, Input::Rewindable(_)).then_some(earlier);
                    env.set_input(body);
                }
            }
        }
        env
    }
}

impl Drop for Visit {
    fn drop(&mut self) {
        if let (Some(env), Some(input)) = (&mut self.env, self.rewindable.take()) {
            env.replace_input(input);
        }
        let mut slot = lock(&self.info.0.slot);
        if !slot.closed {
            slot.env = self.env.take();
        }
    }
}
