//! P-256 keys for ES256. The shelf keeps the public key alone.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use p256::AffinePoint;
use p256::ecdsa::signature::Verifier;
use p256::ecdsa::{Signature, SigningKey, VerifyingKey};

use super::random_bytes;
use crate::actors::Secret;
use crate::events::{Result, random_token};

const CHALLENGE_BYTES: usize = 512;

/// A new P-256 key pair, as the members of a JSON Web Key: each is 43 base64url characters.
///
/// The store keeps `x` and `y`. `d` is for the client, and cannot be had again.
#[derive(Clone)]
#[non_exhaustive]
pub struct Jwk {
    /// The public key's first coordinate.
    pub x: String,
    /// The public key's second coordinate.
    pub y: String,
    /// The private key.
    pub d: String,
}

/// Without the private key.
impl fmt::Debug for Jwk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Jwk").field("x", &self.x).field("y", &self.y).finish_non_exhaustive()
    }
}

impl Jwk {
    /// With what is shelved for it.
    pub(crate) fn generate() -> Result<(Self, Secret)> {
        // About one draw in four thousand million is not a scalar of the curve.
        let key = loop {
            if let Ok(key) = SigningKey::from_slice(&random_bytes::<32>()?) {
                break key;
            }
        };
        let point = key.verifying_key().to_sec1_point(false);
        let (x, y) = point.as_bytes()[1..].split_at(32);
        let [x, y, d] = [x, y, &key.to_bytes()[..]].map(|part| URL_SAFE_NO_PAD.encode(part));
        Ok((Self { x, y, d }, Secret { key: random_token()?, bytes: point.as_bytes().into() }))
    }
}

/// Random bytes for a client to sign. A login uses it up, so a signature that was overheard is of no use.
#[derive(Debug)]
pub struct Challenge([u8; CHALLENGE_BYTES]);

impl Challenge {
    /// A fresh one.
    pub fn new() -> Result<Self> {
        Ok(Self(random_bytes()?.map(|byte| b'0' + byte % 64)))
    }

    /// What to send: 512 printable ASCII characters, so a line break can end them.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The signature is DER, or its two numbers in 64 bytes.
    pub(super) fn is_signed_by(&self, public_key: &[u8], signature: &[u8]) -> bool {
        let Ok(key) = VerifyingKey::from_sec1_bytes(public_key) else { return false };
        let readings = [Signature::from_slice(signature), Signature::from_der(signature)];
        readings.iter().flatten().any(|signature| key.verify(&self.0, signature).is_ok())
    }

    /// Does the work of a test, so that a name without a key is refused no sooner than one with.
    pub(super) fn take_as_long(&self, signature: &[u8]) {
        if let Ok(anyone) = VerifyingKey::from_affine(AffinePoint::GENERATOR) {
            std::hint::black_box(self.is_signed_by(anyone.to_sec1_point(false).as_bytes(), signature));
        }
    }
}
