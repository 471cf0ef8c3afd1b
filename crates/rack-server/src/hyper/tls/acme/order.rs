//! One attempt to obtain a certificate.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use instant_acme::{
    Account, AuthorizationStatus, ChallengeType, Identifier, Key, NewOrder, Order, OrderStatus,
    RetryPolicy,
};
use rack::{Error, Log};
use rcgen::{CertificateParams, DistinguishedName, KeyPair, PKCS_ECDSA_P256_SHA256};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer};
use rustls::sign::CertifiedKey;

use super::challenge::{Answer, Challenge};
use super::client::Client;
use super::settings::Settings;
use crate::hyper::tls::identity::Identity;
use crate::hyper::tls::provider;

/// How the authority is asked whether it has finished a step.
const POLLING: RetryPolicy = RetryPolicy::new()
    .initial_delay(Duration::from_millis(200))
    .backoff(1.5)
    .timeout(Duration::from_secs(120));
/// The most characters of a reason, which may quote the authority.
const MAX_REASON: usize = 600;

pub(super) struct Authority {
    pub(super) settings: Settings,
    pub(super) account_key: PrivatePkcs8KeyDer<'static>,
    pub(super) challenge: Arc<Challenge>,
    pub(super) errors: Log,
}

pub(super) struct Issued {
    pub(super) identity: Identity,
    /// The private key, and then the chain.
    pub(super) pem: String,
}

pub(super) struct Failure {
    /// Whether the authority is up, and would count another attempt against its limits.
    pub(super) is_refusal: bool,
    /// One line of text.
    pub(super) reason: String,
}

impl Failure {
    pub(super) fn new(is_refusal: bool, reason: &str) -> Self {
        let line = reason.chars().map(|c| if c.is_control() { ' ' } else { c });
        Self { is_refusal, reason: line.take(MAX_REASON).collect() }
    }

    fn refusal(error: Error) -> Self {
        Self::new(true, &format!("{error:#}"))
    }

    /// Until the authority has taken an order, its outages cost nothing.
    fn before_order(error: instant_acme::Error) -> Self {
        let has_refused = matches!(&error, instant_acme::Error::Api(problem)
            if problem.status.is_none_or(|status| status < 500));
        let failure = Self::from(error);
        Self { is_refusal: failure.is_refusal && has_refused, ..failure }
    }
}

/// An order counts against the limits however it fails, and so may a certificate that was issued and
/// never fetched. A stale nonce is bad luck, which the next attempt will hardly have too.
impl From<instant_acme::Error> for Failure {
    fn from(error: instant_acme::Error) -> Self {
        let is_stale = matches!(&error, instant_acme::Error::Api(problem)
            if problem.r#type.as_deref() == Some("urn:ietf:params:acme:error:badNonce"));
        Self::new(!is_stale, &error.to_string())
    }
}

impl Authority {
    /// Orders a certificate for `name`, by the first of the `ways` that the authority offers.
    pub(super) async fn order(
        &self,
        client: Client,
        name: &str,
        ways: &[ChallengeType],
    ) -> Result<Issued, Failure> {
        let mut order = self.place(client, name).await.map_err(Failure::before_order)?;
        self.validate(&mut order, name, ways).await?;

        let (key, request) = signing_request(name).map_err(Failure::refusal)?;
        order.finalize_csr(&request).await?;
        let chain = order.poll_certificate(&POLLING).await?;
        let pem = key.serialize_pem() + &chain;
        Ok(Issued { identity: accept(name, &chain, key).map_err(Failure::refusal)?, pem })
    }

    /// It finds the key's account or makes it, so an authority that has lost it is no obstacle.
    async fn place(&self, client: Client, name: &str) -> Result<Order, instant_acme::Error> {
        let Settings { directory, contact, .. } = &self.settings;
        let key = Key::from_pkcs8_der(self.account_key.clone_key())?;
        let (account, _) = Account::builder_with_http(Box::new(client))
            .create_from_key((key, self.account_key.clone_key().into()), directory.clone())
            .await?;
        if let Some(contact) = contact
            && let Err(error) = account.update_contacts(&[contact]).await
        {
            let Failure { reason, .. } = error.into();
            self.errors.warn(format_args!("the authority did not take the acme_email: {reason}"));
        }
        account.new_order(&NewOrder::new(&[Identifier::Dns(name.into())])).await
    }

    async fn validate(
        &self,
        order: &mut Order,
        name: &str,
        ways: &[ChallengeType],
    ) -> Result<(), Failure> {
        let mut authorizations = order.authorizations();
        let _offer = match authorizations.next().await.transpose()? {
            Some(mut authorization) if authorization.status == AuthorizationStatus::Pending => {
                let is_offered =
                    |way: &&_| authorization.challenges.iter().any(|it| it.r#type == **way);
                let way = ways.iter().find(is_offered).cloned();
                let Some(way) = way else { return Err(no_challenge()) };
                let mut challenge = authorization.challenge(way).ok_or_else(no_challenge)?;
                let proof = challenge.key_authorization();
                let offer = self.challenge.offer(if challenge.r#type == ChallengeType::Http01 {
                    Answer::Http { token: challenge.token.clone(), text: proof.as_str().into() }
                } else {
                    Answer::over_tls(name, &proof).map_err(Failure::refusal)?
                });
                challenge.set_ready().await?;
                Some(offer)
            }
            // The authority remembers an earlier validation.
            _ => None,
        };
        if order.poll_ready(&POLLING).await? == OrderStatus::Ready {
            return Ok(());
        }
        let mut reason = "the validation failed".to_owned();
        if let Some(Ok(mut authorization)) = order.authorizations().next().await
            && let Ok(state) = authorization.refresh().await
            && let Some(problem) = state.challenges.iter().find_map(|it| it.error.as_ref())
        {
            reason = format!("{reason}: {problem}");
        }
        Err(Failure::new(true, &reason))
    }
}

fn no_challenge() -> Failure {
    Failure::new(true, "the authority offers no challenge that this server can answer")
}

/// A new P-256 key, and the request to certify it for `name`.
fn signing_request(name: &str) -> Result<(KeyPair, Vec<u8>), Error> {
    let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
    let mut params = CertificateParams::new([name.to_owned()])?;
    params.distinguished_name = DistinguishedName::new();
    let request = params.serialize_request(&key)?.der().to_vec();
    Ok((key, request))
}

/// Makes sure that `chain` is what was ordered, before it replaces a certificate that works.
fn accept(name: &str, chain: &str, key: KeyPair) -> Result<Identity, Error> {
    let chain = CertificateDer::pem_slice_iter(chain.as_bytes()).collect::<Result<_, _>>()?;
    let identity = Identity::new(CertifiedKey::from_der(chain, key.into(), &provider())?);
    if !identity.is_issued_for(name) {
        return Err(Error::internal("the authority sent a certificate for another name"));
    }
    if identity.validity.as_ref().is_some_and(|times| *times.end() < SystemTime::now()) {
        return Err(Error::internal("the new certificate has expired; is the clock right?"));
    }
    Ok(identity)
}
