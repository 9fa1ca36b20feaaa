//! Fresh identifiers, and what is keyed by the secret that stays outside the database.

use anyhow::{Result, ensure};
use rand::RngExt;
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use zeroize::Zeroizing;

const SHORTEST: usize = 32;

/// `N` random bytes in hexadecimal, from a generator that the operating system seeds.
pub fn random_hex<const N: usize>() -> String {
    hex::encode(rand::rng().random::<[u8; N]>())
}

/// The id of a dataset, upload, job or attempt.
pub fn new_id() -> String {
    random_hex::<16>()
}

/// Whether [`new_id`] could have made this.
pub fn is_id(text: &str) -> bool {
    text.len() == 32 && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

pub fn new_token() -> String {
    format!("sst_{}", random_hex::<32>())
}

/// What is stored of a token. Tokens are long and random, so a fast hash is enough.
pub fn token_hash(token: &str) -> [u8; 32] {
    blake3::derive_key("safestats token, format 1", token.as_bytes())
}

/// Keys derived from `secret_file`.
pub struct Secret {
    upload_key: Zeroizing<[u8; 32]>,
    result_key: LessSafeKey,
}

impl Secret {
    pub fn new(secret: &str) -> Result<Self> {
        ensure!(
            secret.len() >= SHORTEST,
            "secret_file must hold at least {SHORTEST} random characters"
        );
        let key = |purpose: &str| Zeroizing::new(blake3::derive_key(purpose, secret.as_bytes()));
        let result_key = UnboundKey::new(&CHACHA20_POLY1305, &*key("safestats results, format 1"))
            .map_err(|_| anyhow::anyhow!("bad key length"))?;
        Ok(Self {
            upload_key: key("safestats upload MAC, format 1"),
            result_key: LessSafeKey::new(result_key),
        })
    }

    /// Recognises a repeated upload. A plain digest would let a small file be guessed from the
    /// database.
    pub fn upload_mac(&self) -> blake3::Hasher {
        blake3::Hasher::new_keyed(&self.upload_key)
    }

    /// Encrypts a job's results, which can be values of the data, or its noise. They open only for the
    /// same `subject`.
    pub fn seal(&self, subject: &str, mut results: Vec<u8>) -> Vec<u8> {
        let nonce: [u8; NONCE_LEN] = rand::rng().random();
        let sealed = self.result_key.seal_in_place_append_tag(
            Nonce::assume_unique_for_key(nonce),
            Aad::from(subject),
            &mut results,
        );
        sealed.expect("results are far shorter than the cipher's limit");
        results.extend(nonce);
        results
    }

    /// `None` if they are damaged, or were sealed under another secret.
    pub fn unseal(&self, subject: &str, mut sealed: Vec<u8>) -> Option<Vec<u8>> {
        let nonce = sealed.split_off(sealed.len().checked_sub(NONCE_LEN)?);
        let len = self
            .result_key
            .open_in_place(
                Nonce::try_assume_unique_for_key(&nonce).ok()?,
                Aad::from(subject),
                &mut sealed,
            )
            .ok()?
            .len();
        sealed.truncate(len);
        Some(sealed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_open_only_under_their_secret_and_job() {
        let [own, other] = [(); 2].map(|()| Secret::new(&new_token()).unwrap());
        let sealed = own.seal("job", b"61.5".to_vec());
        assert_eq!(own.unseal("job", sealed.clone()).unwrap(), b"61.5");
        assert_eq!(
            [
                own.unseal("other", sealed.clone()),
                other.unseal("job", sealed),
                own.unseal("job", vec![1])
            ],
            [None, None, None]
        );
    }
}
