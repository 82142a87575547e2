//! Tells callers apart.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::problem::{Problem, Result};
use super::{App, extract};
use crate::codes::ErrorCode;

const LONGEST_OWNER: usize = 255;

pub(crate) enum Owners {
    /// Every caller is the same owner.
    Anonymous,
    Keys(Vec<Key>),
    /// A gateway has checked the caller, and names it in this header.
    Header(HeaderName),
}

/// What the server knows of a bearer key, written `OWNER:SHA256`. Keys are random, so a fast hash is enough.
#[derive(Clone)]
pub(crate) struct Key {
    owner: String,
    hash: [u8; 32],
}

impl Key {
    /// A new secret, and what the server should know of it.
    pub fn generate(owner: &str) -> std::result::Result<(String, Self), String> {
        let secret = format!("sssa_{}", hex::encode(rand::random::<[u8; 32]>()));
        let key = Self::new(owner, Sha256::digest(&secret).into())?;
        Ok((secret, key))
    }

    fn new(owner: &str, hash: [u8; 32]) -> std::result::Result<Self, String> {
        let fits = |letter: char| letter.is_alphanumeric() || "-_.@+".contains(letter);
        if owner.is_empty() || owner.len() > LONGEST_OWNER || !owner.chars().all(fits) {
            return Err(format!("an owner's name is 1 to {LONGEST_OWNER} letters, digits or any of -_.@+"));
        }
        Ok(Self { owner: owner.to_owned(), hash })
    }
}

impl FromStr for Key {
    type Err = String;

    /// Its error does not quote the text, which may be a secret given by mistake.
    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let mut hash = [0; 32];
        match text.trim().split_once(':') {
            Some((owner, digits)) if hex::decode_to_slice(digits, &mut hash).is_ok() => Self::new(owner, hash),
            _ => Err("it must be OWNER:HASH, with the key's SHA-256 in hex, as `sssa key OWNER` prints it".to_owned()),
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}", self.owner, hex::encode(self.hash))
    }
}

/// The caller.
pub(super) struct Owner(pub String);

impl FromRequestParts<Arc<App>> for Owner {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let owner = match &app.config.owners {
            Owners::Anonymous => Ok(""),
            Owners::Keys(keys) => by_key(keys, &parts.headers),
            Owners::Header(name) => by_header(name, &parts.headers),
        };
        let owner = owner.map_err(|detail| Problem::new(ErrorCode::Unauthorized, detail))?;
        Ok(Self(owner.to_owned()))
    }
}

fn by_key<'a>(keys: &'a [Key], headers: &HeaderMap) -> std::result::Result<&'a str, String> {
    let (_, secret) = extract::text(headers, "authorization")
        .and_then(|value| value.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .ok_or("This server needs a key. Send the header `Authorization: Bearer KEY`.")?;
    let hash = Sha256::digest(secret.trim());
    // Every key is compared, so the time tells nothing.
    let found = keys.iter().fold(None, |found, key| if key.hash.ct_eq(&hash).into() { Some(key) } else { found });
    Ok(&found.ok_or("The key in the Authorization header is not known. Ask the operator for one.")?.owner)
}

fn by_header<'a>(name: &HeaderName, headers: &'a HeaderMap) -> std::result::Result<&'a str, String> {
    // Two values would mean that the gateway added its own to one that the caller sent.
    let owner = match headers.get_all(name).iter().collect::<Vec<_>>()[..] {
        [only] => str::from_utf8(only.as_bytes()).ok(),
        _ => None,
    };
    owner.filter(|owner| (1..=LONGEST_OWNER).contains(&owner.len())).ok_or_else(|| {
        format!("The header {name} must name the caller once, in 1 to {LONGEST_OWNER} bytes. Call through the gateway.")
    })
}
